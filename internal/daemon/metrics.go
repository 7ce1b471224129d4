package daemon

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"runtime/metrics"
	"strings"
	"time"

	"golang.org/x/net/netutil"

	"splitdns/agent"
	"splitdns/internal/meter"
	"splitdns/stubproxy"
)

const maxScrapers = 8

// serveMetrics serves Prometheus's text format, which is too plain to be worth
// its client library's megabytes.
func (d *Daemon) serveMetrics(ctx context.Context) error {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /metrics", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
		writeMetrics(w, backend{d}.Status(), d.proxy.Stats())
	})
	server := &http.Server{Handler: mux, ReadTimeout: 5 * time.Second, WriteTimeout: 5 * time.Second, MaxHeaderBytes: 8 << 10}
	defer context.AfterFunc(ctx, func() { server.Close() })()
	if err := server.Serve(netutil.LimitListener(d.metrics, maxScrapers)); !errors.Is(err, http.ErrServerClosed) {
		return fmt.Errorf("metrics: %w", err)
	}
	return nil
}

func writeMetrics(w io.Writer, status agent.Status, stub stubproxy.Stats) {
	route := func(r stubproxy.RouteStats) string { return label("route", r.Route) }
	family(w, "splitdns_queries_total", "counter", stub.Routes, route, func(r stubproxy.RouteStats) uint64 { return r.Queries })
	family(w, "splitdns_cache_hits_total", "counter", stub.Routes, route, func(r stubproxy.RouteStats) uint64 { return r.CacheHits })
	family(w, "splitdns_stale_answers_total", "counter", stub.Routes, route, func(r stubproxy.RouteStats) uint64 { return r.Stale })
	family(w, "splitdns_failures_total", "counter", stub.Routes, route, func(r stubproxy.RouteStats) uint64 { return r.Failures })
	histogram(w, "splitdns_miss_duration_seconds", stub.Routes, route, func(r stubproxy.RouteStats) meter.Latency { return r.Latency })

	resolvers := status.Stats.Resolvers
	resolver := func(r agent.ResolverStats) string { return label("resolver", r.Resolver) + "," + label("link", r.Link) }
	family(w, "splitdns_resolver_failures_total", "counter", resolvers, resolver, func(r agent.ResolverStats) uint64 { return r.Failures })
	histogram(w, "splitdns_resolver_duration_seconds", resolvers, resolver, func(r agent.ResolverStats) meter.Latency { return r.Latency })

	family(w, "splitdns_claims", "gauge", []agent.State{agent.Pending, agent.Validated, agent.Rejected, agent.Unverifiable},
		func(s agent.State) string { return label("state", string(s)) }, func(s agent.State) (n uint64) {
			for _, link := range status.Links {
				for _, c := range link.Claims {
					if c.State == s {
						n++
					}
				}
			}
			return n
		})

	single := func(name, kind string, value uint64) {
		fmt.Fprintf(w, "# TYPE %s %s\n%[1]s %[3]d\n", name, kind, value)
	}
	single("splitdns_refused_queries_total", "counter", stub.RefusedQueries)
	single("splitdns_cache_entries", "gauge", uint64(stub.CacheEntries))
	single("splitdns_cache_bytes", "gauge", uint64(stub.CacheBytes))
	samples := []metrics.Sample{{Name: "/sched/goroutines:goroutines"}, {Name: "/gc/heap/live:bytes"}}
	metrics.Read(samples)
	single("go_goroutines", "gauge", samples[0].Value.Uint64())
	single("go_memstats_heap_live_bytes", "gauge", samples[1].Value.Uint64())
	if fds, err := os.ReadDir("/proc/self/fd"); err == nil {
		single("process_open_fds", "gauge", uint64(len(fds)))
	}
}

var labelEscapes = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`)

func label(name, value string) string {
	return name + `="` + labelEscapes.Replace(strings.ToValidUTF8(value, "?")) + `"`
}

func family[T any](w io.Writer, name, kind string, items []T, labels func(T) string, value func(T) uint64) {
	fmt.Fprintf(w, "# TYPE %s %s\n", name, kind)
	for _, item := range items {
		fmt.Fprintf(w, "%s{%s} %d\n", name, labels(item), value(item))
	}
}

func histogram[T any](w io.Writer, name string, items []T, labels func(T) string, value func(T) meter.Latency) {
	fmt.Fprintf(w, "# TYPE %s histogram\n", name)
	for _, item := range items {
		l, labels := value(item), labels(item)
		for i, n := range l.Within {
			fmt.Fprintf(w, "%s_bucket{%s,le=\"%g\"} %d\n", name, labels, meter.Bounds[i].Seconds(), n)
		}
		fmt.Fprintf(w, "%[1]s_bucket{%[2]s,le=\"+Inf\"} %[3]d\n%[1]s_sum{%[2]s} %[4]g\n%[1]s_count{%[2]s} %[3]d\n",
			name, labels, l.Count, l.MeanMS*float64(l.Count)/1000)
	}
}
