package stubproxy

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/miekg/dns"
)

func TestPopularNameIsRefreshedOnlyWhileItIsAskedFor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		public := newFake(t, "a.net. 100 A 192.0.2.1")
		p := proxyWith(upstreamRoute(public))
		for range 250 {
			expect(t, p, "a.net", "NOERROR 192.0.2.1")
			time.Sleep(time.Second)
		}
		time.Sleep(time.Hour)
		expectAsked(t, public, 3)
		if up := p.Stats().Routes[Upstream-Local]; up.Queries != 250 || up.CacheHits != 249 {
			t.Errorf("only the first query should have waited: %+v", up)
		}
	})
}

func TestRareNameIsLeftToExpire(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		public := newFake(t, "a.net. 100 A 192.0.2.1")
		p := proxyWith(upstreamRoute(public))
		expect(t, p, "a.net", "NOERROR 192.0.2.1")
		time.Sleep(99 * time.Second)
		expect(t, p, "a.net", "NOERROR 192.0.2.1")
		synctest.Wait()
		expectAsked(t, public, 1)
	})
}

// A fickle resolver can fall silent.
type fickle struct {
	*fake
	silent atomic.Bool
}

func (f *fickle) Resolve(ctx context.Context, query *dns.Msg) (*dns.Msg, string, error) {
	if f.silent.Load() {
		return silent{}.Resolve(ctx, query)
	}
	return f.fake.Resolve(ctx, query)
}

func TestStaleAnswerStandsInOnlyForASilentUpstream(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := &fickle{fake: newFake(t, "a.net. 10 A 192.0.2.1\nb.net. 10 A 192.0.2.2\napp.corp.net. 10 A 10.0.0.1")}
		routes := []Route{upstreamRoute(r), claimRoute(r, "corp.net")}
		p := proxyWith(routes...)
		expect(t, p, "a.net", "NOERROR 192.0.2.1")
		expect(t, p, "b.net", "NOERROR 192.0.2.2")
		expect(t, p, "app.corp.net", "NOERROR 10.0.0.1")
		time.Sleep(time.Minute)
		r.silent.Store(true)

		for _, wait := range []time.Duration{stalePatience, stalePatience / 10} {
			began := time.Now()
			reply := expect(t, p, "a.net", "NOERROR 192.0.2.1")
			ede := reply.IsEdns0().Option[0].(*dns.EDNS0_EDE)
			if took := time.Since(began); took != wait || reply.Answer[0].Header().Ttl != staleTTL || ede.InfoCode != dns.ExtendedErrorCodeStaleAnswer {
				t.Errorf("after %s, want %s:\n%s", took, wait, reply)
			}
			expect(t, p, "app.corp.net", "SERVFAIL")
		}

		p.SetTable(NewTable([]Route{routes[0], claimRoute(r, "b.net")}, nil))
		p.SetTable(NewTable(routes, nil))
		expect(t, p, "b.net", "SERVFAIL")

		r.silent.Store(false)
		r.tamper = func(reply *dns.Msg) { reply.Rcode = dns.RcodeServerFailure }
		expect(t, p, "a.net", "SERVFAIL") // a reply, such as Bogus, is not silence

		r.silent.Store(true)
		time.Sleep(maxStale)
		expect(t, p, "a.net", "SERVFAIL")
	})
}

func TestSilentRouteCannotTakeEveryPlaceInFlight(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := proxyWith(upstreamRoute(silent{}), claimRoute(newFake(t, "app.corp.net. A 10.0.0.1"), "corp.net"))
		var clients sync.WaitGroup
		for i := range maxInFlight {
			clients.Go(func() { expect(t, p, fmt.Sprint(i, ".net"), "SERVFAIL") })
		}
		synctest.Wait()
		expect(t, p, "app.corp.net", "NOERROR 10.0.0.1")
		if refused := p.Stats().RefusedQueries; refused != maxInFlight-maxUpstream {
			t.Errorf("%d were refused", refused)
		}
		clients.Wait()
	})
}
