package testnet_test

import (
	"net/netip"
	"testing"

	"github.com/miekg/dns"

	"splitdns/internal/testnet"
	"splitdns/internal/transport"
)

func TestDialReachesOnlyItsOwnLink(t *testing.T) {
	ca, addr := testnet.NewCA(), netip.MustParseAddr("192.0.2.1")
	for backing, n := range map[string]*testnet.Network{"memory": testnet.NewNetwork(), "loopback": testnet.NewLoopbackNetwork()} {
		t.Cleanup(n.Close)
		if err := n.AddResolver("eth0", addr, testnet.NewResolver(), ca.Issue(addr.String())); err != nil {
			t.Fatal(err)
		}
		for _, p := range []transport.Protocol{transport.Do53, transport.DoT, transport.DoH} {
			for _, link := range []string{"eth0", "wlan0", ""} {
				c := transport.NewClient(
					transport.Endpoint{Protocol: p, Host: addr.String(), Addrs: []netip.Addr{addr}, Path: "/dns-query", Link: link},
					transport.Options{Dial: n.Dial, Roots: ca.Pool()})
				_, _, err := transport.Group{c}.Exchange(t.Context(), new(dns.Msg).SetQuestion("example.", dns.TypeA))
				if (err == nil) != (link == "eth0") {
					t.Errorf("%s, %s, link %q: error %v", backing, p, link, err)
				}
				c.Close()
			}
		}
	}
}

func TestResolverAnswersFromItsCurrentRecords(t *testing.T) {
	r := testnet.NewResolver()
	for _, zone := range []string{
		"www.a.example. A 192.0.2.1\ngone.example. A 192.0.2.2",
		"www.a.example. A 192.0.2.3\nalias.example. CNAME www.a.example.\nloop.example. CNAME loop.example.",
	} {
		if err := r.Set(zone); err != nil {
			t.Fatal(err)
		}
	}
	r.Remove("gone.example")
	type outcome struct{ rcode, answers, soas int }
	for name, want := range map[string]outcome{
		"WWW.a.example.": {dns.RcodeSuccess, 1, 0},
		"alias.example.": {dns.RcodeSuccess, 2, 0},
		"a.example.":     {dns.RcodeSuccess, 0, 1},
		"gone.example.":  {dns.RcodeNameError, 0, 1},
		"loop.example.":  {dns.RcodeServerFailure, 0, 0},
	} {
		reply := r.Answer(new(dns.Msg).SetQuestion(name, dns.TypeA))
		if got := (outcome{reply.Rcode, len(reply.Answer), len(reply.Ns)}); got != want {
			t.Errorf("%s: got %+v, want %+v", name, got, want)
		}
	}
}
