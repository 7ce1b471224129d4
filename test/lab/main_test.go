//go:build lab && linux

// Package lab tests the built splitdns binary against real servers.
package lab

import (
	"fmt"
	"testing"

	"splitdns/test/testbed"
)

func TestMain(m *testing.M) { testbed.Main(m) }

const (
	eth0     = testbed.OfficeLink
	internal = testbed.InternalAnswer
	public   = testbed.PublicAnswer
)

// payroll is the office's usual claim.
var payroll = testbed.Claim{
	Resolver:   testbed.LocalADN,
	Parent:     "acme.net",
	Subdomains: []string{"payroll", "secret.project"},
	Salt:       "a salt of the office",
}

// joinApproved offers a claim, publishes its record, and returns a daemon that
// has validated it.
func joinApproved(t *testing.T, o *testbed.Office, claim testbed.Claim, ttl int) *testbed.Daemon {
	t.Helper()
	o.Public.Add(claim.Record(ttl))
	o.Offer(testbed.DNRv4(o.Resolver()), claim.DHCPv4())
	d := o.Join("")
	d.AwaitClaim(eth0, "validated")
	return d
}

// eachProtocol runs a test over DoT and over DoH.
func eachProtocol(t *testing.T, test func(*testing.T, testbed.Protocol)) {
	t.Parallel()
	for _, p := range []testbed.Protocol{testbed.DoT, testbed.DoH} {
		t.Run(string(p), func(t *testing.T) {
			t.Parallel()
			test(t, p)
		})
	}
}

func wantAnswer(t *testing.T, r testbed.Reply, data ...string) {
	t.Helper()
	if !r.Is(data...) {
		t.Errorf("want %q, got:\n%v", data, r)
	}
}

func wantStatus(t *testing.T, r testbed.Reply, status string) {
	t.Helper()
	if r.Status != status {
		t.Errorf("want %s, got:\n%v", status, r)
	}
}

func wantExplainedFailure(t *testing.T, r testbed.Reply) {
	t.Helper()
	if r.Status != "SERVFAIL" || r.EDE == "" {
		t.Errorf("want SERVFAIL with an Extended DNS Error, got:\n%v", r)
	}
}

func wantRoute(t *testing.T, d *testbed.Daemon, name, route string) {
	t.Helper()
	if e := d.Explain(name); e.Route != route || e.Reason == "" {
		t.Errorf("explain %s: want route %s and a reason, got %+v", name, route, e)
	}
}

func awaitAnswer(t *testing.T, o *testbed.Office, d *testbed.Daemon, name, address string) {
	t.Helper()
	o.Eventually(func() error {
		if r := d.Dig(name); !r.Is(address) {
			return fmt.Errorf("want %s, got:\n%v", address, r)
		}
		return nil
	})
}

// awaitPlainResolver waits until the daemon has had the DHCP server's reply.
func awaitPlainResolver(t *testing.T, d *testbed.Daemon) {
	t.Helper()
	d.AwaitLink(eth0, "a plain resolver", func(l testbed.LinkStatus) bool { return len(l.Hints) > 0 })
}
