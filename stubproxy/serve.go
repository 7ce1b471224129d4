package stubproxy

import (
	"context"
	"slices"

	"github.com/miekg/dns"
)

// Limits on queries in flight. No one route can have them all, or its silent
// resolver would take the others down with it.
const (
	maxInFlight = 4096
	maxUpstream = maxInFlight - 512
	maxPerRoute = maxInFlight / 2
	maxWaiting  = maxInFlight / 4
)

func (p *Proxy) overloaded() *answer {
	p.counters.refusedQueries.Add(1)
	return failure(dns.ExtendedErrorCodeOther, "too many queries are in flight")
}

// answerNow is the fast path. It appends the reply to r if that takes no
// waiting, and allocates nothing for a cache hit. Otherwise it returns false,
// having reserved a place in flight, and the caller must call answerLater.
func (p *Proxy) answerNow(b []byte, r *request, now instant) ([]byte, bool) {
	if r.rcode != dns.RcodeSuccess {
		return r.appendRefusal(b), true
	}
	if !p.passDE.Load() {
		r.ednsFlags &^= flagDE
	}
	if p.observer.Load() == nil {
		var key [maxKey]byte
		if a := p.cached(r.appendKey(key[:0]), now); a != nil && a.next == nil {
			p.counters.routes[a.scope.kind].hits.Add(1)
			return r.appendReply(b, a, now), true
		}
	}
	if p.inFlight.Add(1) > maxInFlight {
		p.inFlight.Add(-1)
		return r.appendReply(b, p.overloaded(), now), true
	}
	r.question = slices.Clone(r.question) // the caller reuses its buffer
	return b, false
}

// answerLater is the general path. It appends the reply to r.
func (p *Proxy) answerLater(ctx context.Context, b []byte, r request) []byte {
	defer p.inFlight.Add(-1)
	q, began := r.asks(), p.now()
	o := p.resolve(ctx, q)
	now := p.now()
	p.counters.count(o, now-began)
	if observe := p.observer.Load(); observe != nil {
		(*observe)(p.result(q, o, began))
	}
	return r.appendReply(b, o.answer, now)
}
