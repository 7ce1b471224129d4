package agent

import (
	"context"
	"slices"
	"time"

	"splitdns/internal/transport"
)

const (
	probeTimeout  = 4 * time.Second
	firstProbeGap = time.Second
	maxProbeGap   = time.Minute
)

// A chore is something that is done in the background, and again with backoff.
type chore struct {
	cancel context.CancelFunc // set while it runs
	due    time.Time          // zero: at once
	runs   int
}

// restart forgets the backoff, and any run in progress.
func (c *chore) restart() {
	if c.cancel != nil {
		c.cancel()
	}
	*c = chore{}
}

// tend starts a chore if it is due, and returns when it will be. Its work runs
// on a goroutine of its own, and returns what the agent's is then to do.
func (a *Agent) tend(ctx context.Context, c *chore, now time.Time, firstGap, maxGap time.Duration, work func(context.Context) func()) (wake time.Time) {
	if c.cancel != nil {
		return time.Time{}
	}
	if c.due.After(now) {
		return c.due
	}
	ctx, c.cancel = context.WithCancel(ctx)
	a.attempts.Go(func() {
		apply := work(ctx)
		a.do(func(now time.Time) {
			if ctx.Err() == nil {
				c.cancel()
				*c = chore{due: now.Add(min(firstGap<<min(c.runs, 16), maxGap)), runs: c.runs + 1}
				apply()
			}
		})
	})
	return time.Time{}
}

// probeUpstream finds out whether an upstream answers when that is not known,
// without waiting for a user's query to fail. Once one does, it rests.
func (a *Agent) probeUpstream(ctx context.Context, now time.Time) (wake time.Time) {
	g := a.upstream()
	state, _ := g.health()
	if state == up && a.probe.cancel == nil {
		a.probe.restart()
	}
	online := slices.ContainsFunc(a.links, func(l *link) bool { return len(l.routable()) > 0 })
	if state == up || len(g) == 0 || !online && a.window == nil {
		return time.Time{}
	}
	maxGap := maxProbeGap
	if a.window != nil {
		maxGap = firstProbeGap
	}
	return a.tend(ctx, &a.probe, now, firstProbeGap, maxGap, func(ctx context.Context) func() {
		g.answers(ctx, probeTimeout) // its clients remember the outcome
		return func() {}
	})
}

func (g group) answers(ctx context.Context, patience time.Duration) bool {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	return transport.Group(g).Answers(ctx)
}
