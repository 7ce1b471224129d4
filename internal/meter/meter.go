// Package meter counts exchanges, and how long they take.
package meter

import (
	"sync/atomic"
	"time"
)

// Bounds are the upper ends of the buckets of a Latency.
var Bounds = [...]time.Duration{
	time.Millisecond, 5 * time.Millisecond, 10 * time.Millisecond, 25 * time.Millisecond, 50 * time.Millisecond,
	100 * time.Millisecond, 250 * time.Millisecond, 500 * time.Millisecond, time.Second, 2 * time.Second,
}

// A Meter is safe for concurrent use. Its zero value is ready.
type Meter struct {
	buckets [len(Bounds) + 1]atomic.Uint64
	total   atomic.Int64
}

// Add counts one exchange.
func (m *Meter) Add(took time.Duration) {
	i := 0
	for i < len(Bounds) && took > Bounds[i] {
		i++
	}
	m.buckets[i].Add(1)
	m.total.Add(int64(took))
}

// Latency is a reading of a Meter.
type Latency struct {
	Count  uint64  `json:"count"`
	MeanMS float64 `json:"mean_ms"`
	// Within has, for 1, 5, 10, 25, 50, 100, 250, 500, 1000 and 2000 ms, how many took no longer.
	Within []uint64 `json:"within"`
}

// Read returns the counts so far.
func (m *Meter) Read() (l Latency) {
	for i := range m.buckets {
		if l.Count += m.buckets[i].Load(); i < len(Bounds) {
			l.Within = append(l.Within, l.Count)
		}
	}
	if l.Count > 0 {
		l.MeanMS = float64(m.total.Load()) / float64(l.Count) / float64(time.Millisecond)
	}
	return l
}
