package agent

import (
	"errors"
	"fmt"
	"net/netip"
	"time"

	"splitdns/discovery"
	"splitdns/internal/transport"
)

// A resolver is an encrypted resolver that a link offers.
type resolver struct {
	discovery.Resolver
	source  discovery.Source
	expires time.Time
	rank    int // its place among the link's resolvers
}

// resolversOf returns the link's resolvers that a claim names, the preferred first.
func (l *link) resolversOf(c *claim) (resolvers []resolver) {
	for _, r := range l.resolvers {
		if r.ADN == c.Resolver() {
			resolvers = append(resolvers, r)
		}
	}
	return resolvers
}

// endpoints returns the ways to reach r through a link, or why there is none.
func (r resolver) endpoints(link string) (endpoints []transport.Endpoint, err error) {
	if len(r.Addresses) == 0 {
		return nil, errors.New("its addresses are not known")
	}
	err = fmt.Errorf("none of its protocols %q is supported", r.ALPN)
	for _, id := range r.ALPN {
		e := transport.Endpoint{Protocol: transport.Protocol(id), Host: r.ADN.String(), Addrs: r.Addresses, Port: r.Port, Link: link}
		switch e.Protocol {
		case transport.DoT:
			endpoints = append(endpoints, e)
		case transport.DoH:
			if e.Path = r.DoHPath; e.Path == "" {
				err = errors.New("it offers DoH without a dohpath")
			} else {
				endpoints = append(endpoints, e)
			}
		}
	}
	if len(endpoints) == 0 {
		return nil, err
	}
	return endpoints, nil
}

// encrypted returns the clients of some of a link's resolvers.
func (a *Agent) encrypted(l *link, resolvers ...resolver) (g group) {
	for _, r := range resolvers {
		endpoints, _ := r.endpoints(l.Name) // status tells why there are none
		for _, e := range endpoints {
			g = g.with(a.pool.client(l.Attachment, e))
		}
	}
	return g
}

// ordinary returns the resolver that the link's network would have us use. Its
// plain servers come first: they know the hosts that DHCP has named, while an
// encrypted one may be the provider's.
func (a *Agent) ordinary(l *link) (g group) {
	for _, server := range l.servers {
		g = append(g, a.pool.client(l.Attachment, transport.Endpoint{
			Protocol: transport.Do53, Host: server.String(), Addrs: []netip.Addr{server}, Link: l.Name,
		}))
	}
	if len(g) == 0 {
		return a.encrypted(l, l.resolvers...)
	}
	return g
}
