package stubproxy

import (
	"context"
	"slices"

	"github.com/miekg/dns"
)

const maxInFlight = 4096

// answerNow is the fast path. It appends the reply to r if that takes no
// waiting, and allocates nothing for a cache hit. Otherwise it returns false,
// having reserved a place in flight, and the caller must call answerLater.
func (p *Proxy) answerNow(b []byte, r *request, now instant) ([]byte, bool) {
	if r.rcode != dns.RcodeSuccess {
		return r.appendRefusal(b), true
	}
	if p.observer.Load() == nil {
		var key [maxKey]byte
		if a := p.cache.get(r.appendKey(key[:0]), now); a != nil && a.next == nil {
			return r.appendReply(b, a, now), true
		}
	}
	if p.inFlight.Add(1) > maxInFlight {
		p.inFlight.Add(-1)
		p.refused.queries.Add(1)
		return r.appendReply(b, failure(dns.ExtendedErrorCodeOther, "too many queries are in flight"), now), true
	}
	r.question = slices.Clone(r.question) // the caller reuses its buffer
	return b, false
}

// answerLater is the general path. It appends the reply to r.
func (p *Proxy) answerLater(ctx context.Context, b []byte, r request) []byte {
	defer p.inFlight.Add(-1)
	q, began := r.asks(), p.now()
	o := p.resolve(ctx, q)
	if observe := p.observer.Load(); observe != nil {
		(*observe)(p.result(q, o, began))
	}
	return r.appendReply(b, o.answer, p.now())
}
