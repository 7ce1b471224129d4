package agent

import (
	"context"
	"time"

	"splitdns/claims"
	"splitdns/internal/clock"
	"splitdns/internal/verify"
)

const maxAttempts = 8 // at a time, per link

// An attempt is one run of the verification methods for one claim.
type attempt struct {
	cancel context.CancelFunc
}

// startAttempts verifies the link's claims that are due. Those that have held
// before go first, so that a flood of new claims cannot make them lapse.
func (a *Agent) startAttempts(ctx context.Context, l *link, now time.Time) {
	running := 0
	for _, c := range l.claims {
		if c.attempt != nil {
			running++
		}
	}
	for _, sealed := range []bool{true, false} {
		for _, c := range l.claims {
			if running < maxAttempts && c.sealed() == sealed && c.paired && c.attempt == nil && clock.Passed(c.due, now) {
				a.startAttempt(ctx, l, c, now)
				running++
			}
		}
	}
}

func (a *Agent) startAttempt(ctx context.Context, l *link, c *claim, began time.Time) {
	ctx, cancel := context.WithCancel(ctx)
	this, subject, methods := &attempt{cancel}, c.Claim, a.methods(l)
	c.attempt = this
	a.attempts.Go(func() {
		verdict := subject.Verify(ctx, methods)
		arrived := clock.Now()
		a.do(func(time.Time) {
			if c.attempt == this {
				c.abandon()
				a.decide(l, c, verdict, arrived.Sub(began), arrived)
			}
		})
	})
}

// abandon ends the attempt in progress, whose verdict is then ignored.
func (c *claim) abandon() {
	if c.attempt != nil {
		c.attempt.cancel()
		c.attempt = nil
	}
}

func (a *Agent) methods(l *link) []claims.Method {
	means := verify.Means{
		Upstream: a.upstream().exchange,
		Network:  a.encrypted(l, l.resolvers...).with(a.ordinary(l)...).exchange, NetworkValidator: l.validator,
		Iterator: a.iterator, DE: a.opts.Deleg,
	}
	if a.opts.ValidateUpstream {
		means.UpstreamValidator = a.validator
	}
	methods, _ := means.Methods(a.opts.Methods) // configure has checked the names
	return methods
}

// retry verifies the chosen claims again now, with their backoff forgotten.
func (a *Agent) retry(now time.Time, chosen func(*claim) bool) {
	for _, l := range a.links {
		l.retry(now, chosen)
	}
}

// retry leaves a first attempt alone: its transport moves to the new network by
// itself, and another link's flapping must not keep it from ever ending.
func (l *link) retry(now time.Time, chosen func(*claim) bool) {
	for _, c := range l.claims {
		if !c.paired || !chosen(c) {
			continue
		}
		if c.state != Pending {
			c.abandon()
		}
		c.due, c.failures = now, 0
	}
}
