package agent

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"syscall"
	"time"

	"github.com/miekg/dns"

	"splitdns/internal/nat64"
	"splitdns/internal/transport"
	"splitdns/stubproxy"
)

// watchNAT64 follows the prefix by which IPv4 is reached. A link's word on that
// counts only while no network gives us IPv4 itself.
func (a *Agent) watchNAT64(now time.Time) {
	var prefix netip.Prefix
	for _, l := range a.links {
		if !l.Unlisted && !a.isTunnel(l) && slices.ContainsFunc(l.routable(), func(p netip.Prefix) bool { return p.Addr().Is4() }) {
			prefix = netip.Prefix{}
			break
		}
		for _, offer := range l.offers {
			if len(offer.NAT64) > 0 && !prefix.IsValid() {
				prefix = offer.NAT64[0]
			}
		}
	}
	if prefix != *a.nat64.Load() {
		a.nat64.Store(&prefix)
		a.networkChanged(now)
	}
}

// throughNAT64 reaches IPv4 resolvers on a network that has only IPv6.
func (a *Agent) throughNAT64(dial transport.DialFunc) transport.DialFunc {
	if dial == nil {
		dial = transport.Dial
	}
	return func(ctx context.Context, link, network string, addr netip.AddrPort) (net.Conn, error) {
		// A network's prefix must not draw what a tunnel routes, nor a private
		// address whose tunnel is down.
		conn, err := dial(ctx, link, network, addr)
		if v6, ok := nat64.Embed(*a.nat64.Load(), addr.Addr()); ok && link == "" && !addr.Addr().IsPrivate() && errors.Is(err, syscall.ENETUNREACH) {
			return dial(ctx, link, network, netip.AddrPortFrom(v6, addr.Port()))
		}
		return conn, err
	}
}

// dns64 gives names that have only IPv4 addresses the IPv6 ones that reach them (RFC 6147 §5.1).
type dns64 struct {
	stubproxy.Resolver
	prefix netip.Prefix
}

func (d dns64) Resolve(ctx context.Context, query *dns.Msg) (*dns.Msg, string, error) {
	reply, from, err := d.Resolver.Resolve(ctx, query)
	validatesItself := query.CheckingDisabled && query.IsEdns0() != nil && query.IsEdns0().Do() // §5.5
	if err != nil || query.Question[0].Qtype != dns.TypeAAAA || reply.Rcode != dns.RcodeSuccess || validatesItself ||
		slices.ContainsFunc(reply.Answer, func(rr dns.RR) bool { return rr.Header().Rrtype == dns.TypeAAAA }) {
		return reply, from, err
	}
	query = query.Copy()
	query.Question[0].Qtype = dns.TypeA
	v4, from, err := d.Resolver.Resolve(ctx, query)
	if err != nil {
		return nil, "", err // the denial would be cached, and hide the host
	}
	if v4.Rcode != dns.RcodeSuccess && v4.Rcode != dns.RcodeNameError { // §5.1.6
		return nil, "", fmt.Errorf("%s answered %s for the IPv4 address", from, dns.RcodeToString[v4.Rcode])
	}

	ttl := uint32(600) // §5.1.7
	for _, rr := range reply.Ns {
		if soa, ok := rr.(*dns.SOA); ok {
			ttl = min(soa.Hdr.Ttl, soa.Minttl)
		}
	}
	synthesized, found := new(dns.Msg), false
	for _, rr := range v4.Answer {
		switch rr := rr.(type) {
		case *dns.CNAME, *dns.DNAME:
			synthesized.Answer = append(synthesized.Answer, rr)
		case *dns.A:
			addr, _ := netip.AddrFromSlice(rr.A.To4())
			if v6, ok := nat64.Embed(d.prefix, addr); ok {
				header := dns.RR_Header{Name: rr.Hdr.Name, Rrtype: dns.TypeAAAA, Class: dns.ClassINET, Ttl: min(ttl, rr.Hdr.Ttl)}
				synthesized.Answer, found = append(synthesized.Answer, &dns.AAAA{Hdr: header, AAAA: v6.AsSlice()}), true
			}
		}
	}
	if !found {
		return reply, from, nil
	}
	return synthesized, from, nil
}
