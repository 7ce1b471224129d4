package stubproxy

import (
	"sync/atomic"

	"splitdns/internal/meter"
)

// Stats are counts since the proxy was made. They hold no names.
type Stats struct {
	Routes         []RouteStats
	RefusedQueries uint64 // because too many were in flight
	RefusedClients uint64 // because too many TCP connections were busy
	CacheEntries   int
	CacheBytes     int
}

// RouteStats are the counts of one kind of route.
type RouteStats struct {
	Route     string  `json:"route"`
	Queries   uint64  `json:"queries"`
	CacheHits uint64  `json:"cache_hits"`
	Stale     uint64  `json:"stale"`
	Failures  uint64  `json:"failures"`
	Latency   Latency `json:"latency"` // of the queries that were not cache hits
}

// Latency is how long some queries took.
type Latency = meter.Latency

type counters struct {
	routes [Upstream + 1]struct {
		hits, stale, failures atomic.Uint64
		misses                meter.Meter
	}
	refusedQueries, refusedClients atomic.Uint64
}

func (c *counters) count(o outcome, took instant) {
	route := &c.routes[o.route]
	switch {
	case o.stale:
		route.stale.Add(1)
	case o.failed():
		route.failures.Add(1)
	case o.cached:
		route.hits.Add(1)
		return
	}
	route.misses.Add(took)
}

// Stats returns the proxy's counters.
func (p *Proxy) Stats() Stats {
	s := Stats{RefusedQueries: p.counters.refusedQueries.Load(), RefusedClients: p.counters.refusedClients.Load()}
	s.CacheEntries, s.CacheBytes = p.cache.size()
	for kind := Local; kind <= Upstream; kind++ {
		c := &p.counters.routes[kind]
		hits, misses := c.hits.Load(), c.misses.Read()
		s.Routes = append(s.Routes, RouteStats{kind.String(), hits + misses.Count, hits, c.stale.Load(), c.failures.Load(), misses})
	}
	return s
}
