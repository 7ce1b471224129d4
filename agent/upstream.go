package agent

import (
	"context"
	"fmt"
	"slices"
	"time"

	"splitdns/dnsname"
	"splitdns/internal/dnssec"
	"splitdns/internal/transport"
	"splitdns/stubproxy"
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
		state, _ := a.configured(0, u.endpoint).health()
		switch {
		case state == up && u.state != up:
			a.emit("upstream", "", "%s answers", u.url)
			a.retry(now, func(c *claim) bool { return c.state != Validated && c.attempt == nil })
			u.state = up
		case state == down && u.state != down:
			a.emit("upstream", "", "%s does not answer", u.url) // the reason, which status has, can name our address on this network
			u.state = down
		}
	}
}

func (a *Agent) upstreamsDown() bool {
	return !slices.ContainsFunc(a.upstream(), func(c *transport.Client) bool { return c.Health().State != down })
}

func (a *Agent) planUpstream(p *plan) {
	if len(a.upstreams) == 0 {
		return
	}
	validator, prefix := a.validator, *a.nat64.Load()
	id := fmt.Sprint("upstream ", prefix)
	checked := validating{group: a.upstream(), owns: a.ownedBy(id), validator: func(context.Context) (*dnssec.Validator, error) { return validator, nil }}
	to := target{Resolver: checked.group, name: a.upstreams[0].url, validating: &checked}
	if a.opts.ValidateUpstream {
		to.Resolver = checked
	}
	if to.Resolver = (clockTolerant{to.Resolver, a.timelessUpstream()}); prefix.IsValid() {
		to.Resolver = dns64{to.Resolver, prefix}
	}
	for _, u := range a.upstreams {
		if state, _ := a.configured(0, u.endpoint).health(); state != down {
			to.name = u.url
			break
		}
	}
	p.add(stubproxy.Route{ID: id, Kind: stubproxy.Upstream}, to,
		func(dnsname.Name) string { return "no rule or validated claim covers it" })
}
