//go:build lab && linux

package lab

import (
	"strings"
	"testing"

	"splitdns/test/testbed"
)

func TestWildcardListenerRepliesFromTheAddressAsked(t *testing.T) {
	t.Parallel()
	o := testbed.NewOffice(t, testbed.OfficeConfig{})
	o.Laptop.IP("address add 10.0.0.3/24 dev "+eth0, "address add fd00:1::3/64 dev "+eth0)
	o.Join(`listen = ["0.0.0.0:53", "[::]:53"]`)
	for _, address := range []string{"10.0.0.2", "10.0.0.3", "fd00:1::2", "fd00:1::3"} {
		for range 2 { // a miss, then a hit
			wantAnswer(t, o.Router.Dig("@"+address, strings.NewReplacer(":", "-").Replace(address)+"x.acme.net"), public)
		}
	}
}

func TestTrafficIsCountedWithoutNames(t *testing.T) {
	t.Parallel()
	o := testbed.NewOffice(t, testbed.OfficeConfig{})
	o.Public.Add(payroll.Record(300))
	o.Offer(testbed.DNRv4(o.Resolver()), payroll.DHCPv4())
	d := o.Join(`metrics_listen = "127.0.0.1:9153"`)
	d.AwaitClaim(eth0, "validated")
	for range 3 {
		wantAnswer(t, d.Dig("payroll.acme.net"), internal)
	}

	metrics, status := o.Laptop.Run("curl", "-sf", "http://127.0.0.1:9153/metrics"), o.Laptop.Run("splitdns", "status")
	for _, want := range []string{
		`splitdns_queries_total{route="claim"} 3`, `splitdns_cache_hits_total{route="claim"} 2`,
		`splitdns_resolver_duration_seconds_count{resolver="tls://dns.acme.net",link="eth0"} 1`, `splitdns_claims{state="validated"} 1`,
	} {
		if !strings.Contains(metrics, want+"\n") || strings.Contains(metrics, "payroll") {
			t.Fatalf("want %s and no query name in:\n%s", want, metrics)
		}
	}
	if words := strings.Join(strings.Fields(status), " "); !strings.Contains(words, "route claim 3 2 0 ") || !strings.Contains(words, "on eth0 1 0 ") {
		t.Errorf("status:\n%s", status)
	}
}
