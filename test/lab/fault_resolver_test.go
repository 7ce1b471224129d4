//go:build lab && linux

package lab

import (
	"fmt"
	"testing"
	"time"

	"splitdns/test/testbed"
)

func TestFaultyResolverHarmsOnlyItsOwnRouteAndOnlyMeanwhile(t *testing.T) {
	for _, p := range []testbed.Protocol{testbed.DoT, testbed.DoH} {
		t.Run("upstream/"+string(p), func(t *testing.T) {
			t.Parallel()
			const address = "198.51.100.54"
			tr := newTrial(t, testbed.OfficeConfig{Upstream: p, UpstreamAddress: address})
			front := tr.Public.Front("eth0", address, tr.CA.Issue(testbed.PublicName))
			tr.start(tr.Resolver())
			tr.failEveryWay(front, p, tr.harm(upstreamDomain, "SERVFAIL"))
			tr.finish()
		})
		t.Run("local/"+string(p), func(t *testing.T) {
			t.Parallel()
			const address = "10.0.0.53"
			tr := newTrial(t, testbed.OfficeConfig{})
			front := tr.Local.Front("lan", address, tr.CA.Issue(testbed.LocalADN))
			tr.start(testbed.Resolver{Priority: 1, ADN: testbed.LocalADN, Addresses: []string{address}, Protocol: p})
			tr.failEveryWay(front, p, tr.harm(claimDomain, "SERVFAIL"))
			tr.finish()
		})
	}
}

// failEveryWay keeps each failure up until it has failed 40 queries. For those
// that are silent, that takes the daemon through its timeouts.
func (tr *trial) failEveryWay(front *testbed.Front, p testbed.Protocol, f *flow) {
	tr.t.Helper()
	failures := []testbed.Failure{testbed.DropsPackets, testbed.Resets, testbed.Stalls, testbed.SendsRubbish}
	if p == testbed.DoH {
		failures = append(failures, testbed.Answers429, testbed.Answers503)
	}
	for _, failure := range failures {
		front.Set(failure)
		began := time.Now()
		var outcomes map[string]int
		tr.Eventually(func() error {
			if outcomes = tally(f.Since(began)); outcomes["SERVFAIL"] < 40 {
				return fmt.Errorf("%s: want 40 failed queries, have %v", failure, outcomes)
			}
			return nil
		})
		if outcomes[f.answer] > 0 {
			tr.t.Errorf("%s: want no answer meanwhile, got %v", failure, outcomes)
		}
		front.Set(testbed.Works)
		tr.wantRecovery(f, string(failure), time.Now())
	}
}
