//go:build lab && linux

package lab

import (
	"fmt"
	"testing"
	"time"

	"github.com/miekg/dns"

	"splitdns/test/testbed"
)

func TestFaultyClientsThatHoldTCPOpenLockNobodyOut(t *testing.T) {
	const limit = 256
	tr := newTrial(t, testbed.OfficeConfig{})
	tr.start(tr.Resolver())

	query, err := new(dns.Msg).SetQuestion("held."+upstreamDomain+".", dns.TypeA).Pack()
	if err != nil {
		t.Fatal(err)
	}
	frame := append([]byte{0, byte(len(query))}, query...)
	// What the clients send before they fall silent. None reads or closes.
	openings := [][]byte{nil, frame[:1], frame[:10], {0xff, 0xff, 0}, frame}
	for i := range 3 * limit {
		if _, err := tr.Laptop.Dial("tcp", testbed.Stub+":53").Write(openings[i%len(openings)]); err != nil {
			t.Fatal(err)
		}
	}

	for domain, f := range tr.flows {
		began := time.Now()
		wantAnswer(t, tr.daemon.Dig("+tcp", "tcp."+domain), f.answer)
		if took := time.Since(began); took > recoveryLimit {
			t.Errorf("%s: a new TCP client waited %v", domain, took)
		}
	}
	const inFlight = 16 // sockets of the load's own queries
	held := func() int { return tr.daemon.Usage().Descriptors - tr.baseline.Descriptors }
	if n := held(); n < limit/2 || n > limit+inFlight {
		t.Errorf("the clients hold %d descriptors, want about %d", n, limit)
	}
	tr.Eventually(func() error {
		if n := held(); n > inFlight {
			return fmt.Errorf("the daemon has not hung up on %d idle clients", n)
		}
		return nil
	})
	tr.finish()
}
