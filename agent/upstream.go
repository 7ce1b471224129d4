package agent

import (
	"fmt"
	"slices"
	"time"

	"splitdns/internal/transport"
)

// The states of a resolver.
const (
	up       = transport.Up
	down     = transport.Down
	unusable = "unusable"
)

type upstream struct {
	url      string
	endpoint transport.Endpoint
	state    string // as last seen
}

func parseUpstreams(given []Upstream) (upstreams []*upstream, err error) {
	for _, u := range given {
		endpoint, err := transport.ParseEndpoint(u.URL, u.Addresses)
		if err != nil {
			return nil, fmt.Errorf("upstream: %w", err)
		}
		if endpoint.Protocol == transport.Do53 {
			return nil, fmt.Errorf("upstream: %s is plain DNS, which any network could read and forge", u.URL)
		}
		upstreams = append(upstreams, &upstream{url: u.URL, endpoint: endpoint})
	}
	return upstreams, nil
}

func (a *Agent) upstream() (g group) {
	for _, u := range a.upstreams {
		g = g.with(a.configured(0, u.endpoint)...)
	}
	return g
}

// configured returns the clients of a resolver from the configuration. One
// that is reached over UDP has a second, for networks that block that.
func (a *Agent) configured(attachment uint64, endpoint transport.Endpoint) group {
	g := group{a.pool.client(attachment, endpoint)}
	if fallback, ok := endpoint.Fallback(); ok {
		g = append(g, a.pool.client(attachment, fallback))
	}
	return g
}

// watchUpstreams retries what is not validated once an upstream answers again.
func (a *Agent) watchUpstreams(now time.Time) {
	for _, u := range a.upstreams {
		state, reason := a.configured(0, u.endpoint).health()
		switch {
		case state == up && u.state != up:
			a.emit("upstream", "", "%s answers", u.url)
			a.retry(now, func(c *claim) bool { return c.state != Validated && c.attempt == nil })
			u.state = up
		case state == down && u.state != down:
			a.emit("upstream", "", "%s does not answer: %s", u.url, reason)
			u.state = down
		}
	}
}

func (a *Agent) upstreamsDown() bool {
	return !slices.ContainsFunc(a.upstream(), func(c *transport.Client) bool { return c.Health().State != down })
}
