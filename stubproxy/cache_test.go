package stubproxy

import (
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/miekg/dns"
)

func TestTTLCountsDownToTheNextExchange(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		public := newFake(t, "a.net. 30 A 192.0.2.1")
		p := proxyWith(upstreamRoute(public))
		for _, want := range []uint32{30, 20, 10, 30} {
			reply := expect(t, p, "a.net", "NOERROR 192.0.2.1")
			if ttl := reply.Answer[0].Header().Ttl; ttl != want || reply.IsEdns0().Hdr.Ttl != 0 {
				t.Errorf("TTL %d, want %d; OPT flags %#x, want none", ttl, want, reply.IsEdns0().Hdr.Ttl)
			}
			time.Sleep(10 * time.Second)
		}
		expectAsked(t, public, 2)
	})
}

func TestZeroTTLIsNeverStored(t *testing.T) {
	public := newFake(t, "a.net. 0 A 192.0.2.1")
	p := proxyWith(upstreamRoute(public))
	expect(t, p, "a.net", "NOERROR 192.0.2.1")
	expect(t, p, "a.net", "NOERROR 192.0.2.1")
	expectAsked(t, public, 2)
}

func TestDenialLastsForTheSOAMinimum(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		public := newFake(t, "net. 900 SOA ns. root. 1 1 1 1 5")
		p := proxyWith(upstreamRoute(public))
		for _, asked := range []int{1, 1, 2} {
			expect(t, p, "a.net", "NXDOMAIN")
			expectAsked(t, public, asked)
			time.Sleep(3 * time.Second)
		}
	})
}

func TestCachedAnswersFollowTheRoutes(t *testing.T) {
	public := newFake(t, "www.net. CNAME app.corp.net.\napp.corp.net. A 192.0.2.1\nother.net. A 192.0.2.2")
	office := newFake(t, "app.corp.net. A 10.0.0.1\nnew.corp.net. A 10.0.0.2")
	away, there := []Route{upstreamRoute(public)}, []Route{upstreamRoute(public), claimRoute(office, "corp.net")}
	p := proxyWith(away...)
	expect(t, p, "www.net", "NOERROR app.corp.net. 192.0.2.1")
	expect(t, p, "new.corp.net", "NXDOMAIN")
	expect(t, p, "other.net", "NOERROR 192.0.2.2")

	p.SetTable(NewTable(there, nil))
	expect(t, p, "other.net", "NOERROR 192.0.2.2")
	expectAsked(t, public, 3)
	expect(t, p, "www.net", "NOERROR app.corp.net. 10.0.0.1")
	expect(t, p, "new.corp.net", "NOERROR 10.0.0.2")

	p.SetTable(NewTable(there, nil)) // a renewal
	expect(t, p, "new.corp.net", "NOERROR 10.0.0.2")
	expectAsked(t, office, 2)

	p.SetTable(NewTable(away, nil))
	expect(t, p, "www.net", "NOERROR app.corp.net. 192.0.2.1")
	expect(t, p, "new.corp.net", "NXDOMAIN")
}

func TestFullCacheKeepsWhatIsInUse(t *testing.T) {
	public := newFake(t, "hot.net. A 192.0.2.1")
	p := proxyWith(upstreamRoute(public))
	expect(t, p, "hot.net", "NOERROR 192.0.2.1")
	public.Remove("hot.net.")
	filler := record("x. TXT %s", strings.Repeat(strings.Repeat("x", 255)+" ", 200))
	public.tamper = func(reply *dns.Msg) {
		filler.Header().Name = reply.Question[0].Name
		reply.Rcode, reply.Answer = dns.RcodeSuccess, []dns.RR{filler}
	}
	for i := range 1000 {
		send(t, p, queryFor(fmt.Sprint(i, ".net"), dns.TypeTXT))
		expect(t, p, "hot.net", "NOERROR 192.0.2.1")
	}
	if p.cache.bytes > cacheBytes || p.cache.bytes < cacheBytes/2 {
		t.Errorf("the cache holds %d bytes, want nearly %d", p.cache.bytes, cacheBytes)
	}
	if p.Flush(); p.cache.bytes != 0 {
		t.Errorf("a flush leaves %d bytes", p.cache.bytes)
	}
}
