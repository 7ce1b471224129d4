package stubproxy

import (
	"context"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/miekg/dns"

	"splitdns/dnsname"
	"splitdns/internal/clock"
)

func TestLongestSuffixWinsAndATieGoesToTheLowerKind(t *testing.T) {
	table := NewTable([]Route{
		{ID: "v", Kind: VPN, Domains: domains("acme.net vpn.acme.net")},
		{ID: "c", Kind: Claim, Domains: domains("acme.net mine.acme.net")},
		{ID: "f", Kind: Forward, Domains: domains("mine.acme.net corp.local onion nas")},
	}, nil)
	for name, want := range map[string]Kind{
		"acme.net": Claim, "A.B.Acme.Net": Claim, "x.vpn.acme.net": VPN, "mine.acme.net": Forward, "notacme.net": Upstream,
		"x.corp.local": Forward, "x.local": Local, "x.onion": Local, "localhost": Local, "nas": Forward, ".": Upstream,
		"printer": Network, "x.lan": Network, "x.home.arpa": Network, "x.internal": Network, "ipv4only.arpa": Network,
		"1.0.31.172.in-addr.arpa": Network, "1.0.32.172.in-addr.arpa": Upstream, "1.d.f.ip6.arpa": Network,
	} {
		if route, _ := table.Lookup(dnsname.MustParse(name), dns.TypeA); route.Kind != want {
			t.Errorf("%s goes %s, want %s", name, route.Kind, want)
		}
	}
	if route, _ := table.Lookup(dnsname.MustParse("com"), dns.TypeDS); route.Kind != Upstream {
		t.Errorf("com DS goes %s", route.Kind)
	}
}

func TestLocalAndNetworkNamesNeverGoUpstream(t *testing.T) {
	public := newFake(t, "")
	p := proxyWith(upstreamRoute(public))
	expect(t, p, "a.localhost", "NOERROR 127.0.0.1")
	expect(t, p, "_dns.resolver.arpa", "NOERROR")
	for _, name := range []string{"x.resolver.arpa", "x.onion", "x.alt", "x.invalid", "x.local", "printer", "nas.lan", "1.0.0.10.in-addr.arpa"} {
		expect(t, p, name, "NXDOMAIN")
	}
	expectAsked(t, public, 0)
	expect(t, p, "control.net", "NXDOMAIN")
	expectAsked(t, public, 1)
}

func TestAliasContinuesInTheOtherRoute(t *testing.T) {
	public := newFake(t, `
		www.acme.net. CNAME app.corp.acme.net.
		app.corp.acme.net. A 192.0.2.66
		cdn.net. A 192.0.2.1
		ping.net. CNAME pong.corp.acme.net.`)
	office := newFake(t, `
		app.corp.acme.net. A 10.0.0.1
		img.corp.acme.net. CNAME cdn.net.
		cdn.net. A 10.6.6.6
		gone.corp.acme.net. CNAME nowhere.net.
		pong.corp.acme.net. CNAME ping.net.`)
	p := proxyWith(upstreamRoute(public), claimRoute(office, "corp.acme.net"))
	for range 2 { // the second time from the cache
		expect(t, p, "www.acme.net", "NOERROR app.corp.acme.net. 10.0.0.1")
		expect(t, p, "img.corp.acme.net", "NOERROR cdn.net. 192.0.2.1")
		expect(t, p, "gone.corp.acme.net", "NXDOMAIN nowhere.net.")
		expect(t, p, "ping.net", "SERVFAIL")
	}
}

func TestDNAMEOutOfARouteIsKeptButNotItsTarget(t *testing.T) {
	office := newFake(t, "")
	office.tamper = func(reply *dns.Msg) {
		reply.Rcode, reply.Ns = dns.RcodeSuccess, nil
		reply.Answer = []dns.RR{record("corp.acme.net. DNAME bank.com."), record("www.corp.acme.net. CNAME www.bank.com."), record("www.bank.com. A 10.6.6.6")}
	}
	p := proxyWith(upstreamRoute(newFake(t, "www.bank.com. A 192.0.2.1")), claimRoute(office, "corp.acme.net"))
	expect(t, p, "www.corp.acme.net", "NOERROR bank.com. www.bank.com. 192.0.2.1")
}

func TestForeignRecordsAreDroppedFromEverySection(t *testing.T) {
	office := newFake(t, "app.corp.acme.net. A 10.0.0.1\nacme.net. SOA ns. root. 1 1 1 1 60")
	office.tamper = func(reply *dns.Msg) {
		reply.Answer = append(reply.Answer, record("bank.com. A 10.6.6.6"))
		reply.Ns = append(reply.Ns, record("com. NS evil.corp.acme.net."), record("bank.com. SOA ns. root. 1 1 1 1 60"))
		reply.Extra = append(reply.Extra, record("ns.bank.com. A 10.6.6.6"))
	}
	p := proxyWith(claimRoute(office, "corp.acme.net"))
	if reply := expect(t, p, "app.corp.acme.net", "NOERROR 10.0.0.1"); len(reply.Ns) != 0 || len(reply.Extra) != 1 {
		t.Errorf("foreign records came through:\n%s", reply)
	}
	if reply := expect(t, p, "no.corp.acme.net", "NXDOMAIN"); len(reply.Ns) != 1 || reply.Ns[0].Header().Name != "acme.net." {
		t.Errorf("want the zone's SOA alone:\n%s", reply)
	}
}

func TestHoldWaitsForTheNextTable(t *testing.T) {
	for _, tt := range []struct {
		name    string
		closed  bool
		verdict time.Duration
		want    string
		took    time.Duration
	}{
		{"verdict in time", false, time.Second, "NOERROR 10.0.0.1", time.Second},
		{"new claim", false, time.Minute, "NOERROR 192.0.2.1", holdWait},
		{"lapsed claim", true, time.Minute, "SERVFAIL", holdWait},
	} {
		synctest.Test(t, func(t *testing.T) {
			up, p, began := upstreamRoute(newFake(t, "app.corp.net. A 192.0.2.1")), New(), time.Now()
			p.SetTable(NewTable([]Route{up}, []Hold{{domains("corp.net"), true, tt.closed}}))
			validated := NewTable([]Route{up, claimRoute(newFake(t, "app.corp.net. A 10.0.0.1"), "corp.net")}, nil)
			defer time.AfterFunc(tt.verdict, func() { p.SetTable(validated) }).Stop()

			expect(t, p, "other.net", "NXDOMAIN")
			expect(t, p, "app.corp.net", tt.want)
			if took := time.Since(began); took != tt.took {
				t.Errorf("%s: took %s, want %s", tt.name, took, tt.took)
			}
		})
	}
}

func TestExpiredRouteServesNothingEvenIfNoTableReplacesIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		public, route := newFake(t, ""), claimRoute(newFake(t, "app.corp.net. 3600 A 10.0.0.1"), "corp.net")
		route.Expires = clock.Now().Add(time.Minute)
		p := proxyWith(upstreamRoute(public), route)
		if ttl := expect(t, p, "app.corp.net", "NOERROR 10.0.0.1").Answer[0].Header().Ttl; ttl != 60 {
			t.Errorf("clients may keep the answer for %d s, want the route's 60", ttl)
		}
		time.Sleep(time.Minute)
		expect(t, p, "app.corp.net", "SERVFAIL")
		expectAsked(t, public, 0)
	})
}

func TestAnswerInFlightEndsWithItsRoute(t *testing.T) {
	up, office := upstreamRoute(newFake(t, "app.corp.net. A 192.0.2.1")), newFake(t, "app.corp.net. A 10.0.0.1")
	p := proxyWith(up, claimRoute(office, "corp.net"))
	office.tamper = func(*dns.Msg) { p.SetTable(NewTable([]Route{up}, nil)) }
	expect(t, p, "app.corp.net", "NOERROR 192.0.2.1")
}

type silent struct{}

func (silent) Resolve(ctx context.Context, _ *dns.Msg) (*dns.Msg, string, error) {
	<-ctx.Done()
	return nil, "", ctx.Err()
}

func TestClaimedNameFailsWhenItsResolverIsDown(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		public := newFake(t, "app.corp.net. A 192.0.2.1")
		expect(t, proxyWith(upstreamRoute(public), claimRoute(silent{}, "corp.net")), "app.corp.net", "SERVFAIL")
		expectAsked(t, public, 0)
	})
}

func TestExchangeIsCalledOffWhenItsRouteEnds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		up, began := upstreamRoute(newFake(t, "app.corp.net. A 192.0.2.1")), time.Now()
		p := proxyWith(up, claimRoute(silent{}, "corp.net"))
		time.AfterFunc(time.Second, func() { p.SetTable(NewTable([]Route{up}, nil)) })
		expect(t, p, "app.corp.net", "NOERROR 192.0.2.1")
		if took := time.Since(began); took != time.Second {
			t.Errorf("the exchange went on for %s", took)
		}
	})
}

func TestIdenticalQueriesShareOneExchange(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		public := newFake(t, "a.net. 0 A 192.0.2.1")
		public.tamper = func(*dns.Msg) { time.Sleep(time.Second) }
		p := proxyWith(upstreamRoute(public))
		var clients sync.WaitGroup
		for range 10 {
			clients.Go(func() { expect(t, p, "a.net", "NOERROR 192.0.2.1") })
		}
		clients.Wait()
		expectAsked(t, public, 1)
	})
}
