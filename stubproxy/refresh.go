package stubproxy

import (
	"context"
	"time"

	"github.com/miekg/dns"
)

const (
	// A name is refreshed early if it is asked for this often, the last time
	// shortly before it expires. So one that is no longer asked for just expires.
	popularHits    = 3
	minPrefetchTTL = 5 * time.Second

	// RFC 8767 §5.
	maxStale      = 24 * time.Hour
	staleTTL      = 30
	stalePatience = 1800 * time.Millisecond
	staleRecheck  = 30 * time.Second
)

// cached returns the answer under key, unless it or its route has expired.
func (p *Proxy) cached(key []byte, now instant) *answer {
	e := p.cache.get(key)
	if e == nil || now >= e.answer.expires || e.answer.scope.lapsed(now) {
		return nil
	}
	if e.hit() && e.answer.endsSoon(now) && e.claimRefresh() {
		go p.refresh(questionOf(e.key), e.answer.scope)
	}
	return e.answer
}

func (a *answer) endsSoon(now instant) bool {
	ttl := a.expires - a.fetched
	return ttl >= minPrefetchTTL && a.expires-now <= max(ttl/10, time.Second)
}

// refresh fetches an answer that nobody need wait for, if its route still is s.
func (p *Proxy) refresh(q question, s *scope) *answer {
	v := p.view.Load()
	route, held := v.match(q.name, q.qtype)
	if v.scopes[route.ID] != s || held != (hold{}) {
		return nil
	}
	return p.fetch(context.Background(), v, route, q, q.key())
}

// stale returns an answer of the upstream that has expired, but could stand in
// for a new one. The cache has none from before a change of the name's route.
func (p *Proxy) stale(key string, s *scope) *answer {
	if s.kind != Upstream {
		return nil
	}
	if e := p.cache.get([]byte(key)); e != nil && e.answer.scope == s && p.now() < e.answer.expires+maxStale {
		return e.answer
	}
	return nil
}

// fetchOrStale prefers a new answer, but gives the old one if the upstream is
// slow to reply or has lately not replied at all. It returns nil if the route has changed.
func (p *Proxy) fetchOrStale(q question, key string, old *answer) (a *answer, stale bool) {
	fresh := make(chan *answer, 1)
	go func() { fresh <- p.refresh(q, old.scope) }()
	patience := stalePatience
	if silent := instant(old.scope.silentAt.Load()); silent != 0 && p.now() < silent+staleRecheck {
		patience /= 10 // enough for an upstream that is back
	}
	select {
	case a := <-fresh:
		if a == nil || !a.unanswered {
			return a, false
		}
	case <-time.After(patience):
	}
	if p.stale(key, old.scope) == nil {
		return nil, false
	}
	return old.asStale(p.now()), true
}

func (a *answer) asStale(now instant) *answer {
	stale := *a
	stale.wire, stale.fetched = a.appendAged(nil, now), now
	for _, at := range stale.ttls {
		be.PutUint32(stale.wire[at:], staleTTL)
	}
	stale.wire[3] &^= flagAD // its signatures may have run out
	stale.ede = extendedError(dns.ExtendedErrorCodeStaleAnswer, "no upstream replies")
	if a.rcode() == dns.RcodeNameError {
		stale.ede.InfoCode = dns.ExtendedErrorCodeStaleNXDOMAINAnswer
	}
	return &stale
}
