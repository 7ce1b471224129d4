//go:build lab && linux

package testbed

import (
	"regexp"
	"strconv"
)

const metricsAddress = "127.0.0.1:9153"

// Metrics is the line of configuration that Daemon.Usage needs.
const Metrics = `metrics_listen = "` + metricsAddress + "\"\n"

// Usage is what a daemon holds.
type Usage struct{ Goroutines, Descriptors, HeapBytes int }

// Usage empties the daemon's cache, which also collects its garbage, and reads its metrics.
func (d *Daemon) Usage() Usage {
	l := d.Host.lab
	l.t.Helper()
	d.Host.Run("splitdns", "flush")
	text := d.Host.Run("curl", "--silent", "--show-error", "--fail", "http://"+metricsAddress+"/metrics")
	gauge := func(name string) int {
		m := regexp.MustCompile(`(?m)^` + name + ` ([1-9]\d*)$`).FindStringSubmatch(text)
		if m == nil {
			l.t.Fatalf("no %s above zero in:\n%s", name, text)
		}
		n, err := strconv.Atoi(m[1])
		l.check(err)
		return n
	}
	return Usage{gauge("go_goroutines"), gauge("process_open_fds"), gauge("go_memstats_heap_live_bytes")}
}
