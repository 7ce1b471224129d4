package stubproxy

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/miekg/dns"

	"splitdns/internal/deleg"
)

func echoing(f *fake) *fake {
	f.tamper = deleg.SetDE
	return f
}

func expectDE(t *testing.T, p *Proxy, name string, set, want bool) {
	t.Helper()
	query := queryFor(name, dns.TypeA)
	if set {
		deleg.SetDE(query)
	}
	if reply := send(t, p, query); deleg.HasDE(reply) != want || len(reply.Answer) == 0 {
		t.Errorf("%s with DE %v: want an answer with DE %v, got\n%s", name, set, want, reply)
	}
}

func TestDEIsClearedByDefault(t *testing.T) {
	public := echoing(newFake(t, "a.net. 100 A 192.0.2.1"))
	p := proxyWith(upstreamRoute(public))
	expectDE(t, p, "a.net", true, false)
	expectDE(t, p, "a.net", false, false)
	expectAsked(t, public, 1)
	if deleg.HasDE(<-public.asked) {
		t.Error("the flag travelled on")
	}
}

func TestDEIsEchoedAsTheResolverDidAndCachedApart(t *testing.T) {
	for _, echoes := range []bool{true, false} {
		public := newFake(t, "a.net. 100 A 192.0.2.1")
		if echoes {
			echoing(public)
		}
		p := proxyWith(upstreamRoute(public))
		p.PassDE(true)
		for range 2 {
			expectDE(t, p, "a.net", true, echoes)
			expectDE(t, p, "a.net", false, false)
		}
		expectAsked(t, public, 2)
		if len(public.asked) == 2 && (!deleg.HasDE(<-public.asked) || deleg.HasDE(<-public.asked)) {
			t.Error("the resolver did not get the flag as the clients sent it")
		}
	}
}

func TestJoinedAliasHasDEOnlyIfEachResolverEchoedIt(t *testing.T) {
	for _, echoes := range [][2]bool{{true, true}, {true, false}, {false, true}} {
		legs := []*fake{newFake(t, "a.corp.net. 100 CNAME a.net."), newFake(t, "a.net. 100 A 192.0.2.1")}
		for i, leg := range legs {
			if echoes[i] {
				echoing(leg)
			}
		}
		p := proxyWith(claimRoute(legs[0], "corp.net"), upstreamRoute(legs[1]))
		p.PassDE(true)
		expectDE(t, p, "a.corp.net", true, echoes[0] && echoes[1])
		expectAsked(t, legs[1], 1)
	}
}

func TestStaleAnswerKeepsItsDE(t *testing.T) {
	for _, echoes := range []bool{true, false} {
		synctest.Test(t, func(t *testing.T) {
			public := &fickle{fake: newFake(t, "a.net. 100 A 192.0.2.1")}
			if echoes {
				echoing(public.fake)
			}
			p := proxyWith(upstreamRoute(public))
			p.PassDE(true)
			expectDE(t, p, "a.net", true, echoes)
			public.silent.Store(true)
			time.Sleep(time.Hour)
			expectDE(t, p, "a.net", true, echoes)
			time.Sleep(exchangeTimeout)
		})
	}
}
