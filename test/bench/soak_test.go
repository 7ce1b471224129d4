//go:build lab && linux

package bench

import (
	"fmt"
	"testing"
	"time"

	"splitdns/test/testbed"
)

// A mix is an endless list of queries, of which every tenth is for a new name.
type mix struct {
	rig     *rig
	count   int
	pending []byte
}

func (m *mix) Read(p []byte) (int, error) {
	for len(m.pending) < len(p) {
		m.pending = append(append(m.pending, m.name(m.count)...), " A\n"...)
		m.count++
	}
	n := copy(p, m.pending)
	m.pending = append(m.pending[:0], m.pending[n:]...)
	return n, nil
}

func (m *mix) name(i int) string {
	if i%10 == 0 {
		return m.rig.newName(i)
	}
	return popularName(i % popularNames)
}

func TestSoak(t *testing.T) {
	r := newRig(t, testbed.DoH)
	p := r.start(splitdns)

	var peaks []float64
	for range 3 {
		peaks = append(peaks, r.dnsperf(p, load{stream: &mix{rig: r}, inFlight: inFlight, limit: 2 * time.Second}).rate)
	}
	rate := int(median(peaks) / 2)
	before := residentMB(t, p.PID())
	s := r.dnsperf(p, load{stream: &mix{rig: r}, inFlight: inFlight, rate: rate, limit: *soakTime})

	// dnsperf slows down for a server that falls behind, which would hide that.
	met := s.failed == 0 && s.rate >= 0.98*float64(rate)
	var rep report
	rep.target(fmt.Sprintf("soak of %v at half of peak", *soakTime), "no query lost", met,
		"%d of %d lost or failed, at %.0f a second (peak %.0f); %.1f MB to %.1f MB",
		s.failed, s.sent, s.rate, median(peaks), before, residentMB(t, p.PID()))
	fmt.Print(&rep)
	if !met {
		t.Errorf("want every query answered, at %d a second", rate)
	}
}
