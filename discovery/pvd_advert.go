package discovery

import (
	"errors"
	"net/netip"
	"slices"
	"time"

	"splitdns/dnsname"
)

// A pvdAdvert is what all the routers of one PvD say at present.
type pvdAdvert struct {
	id        dnsname.Name
	expires   time.Time // when the last router that sets H lapses; zero: never
	sequences []uint16  // of those routers; at least one
	delay     uint8
	prefixes  []netip.Prefix
	path      pvdPath
}

// A pvdPath is the configuration of a PvD, which alone may be used to fetch its
// information (RFC 8801 §4.1).
type pvdPath struct {
	link      string
	source    netip.Addr
	resolvers []Resolver
	servers   []netip.Addr
}

// pvdAdverts returns the PvDs that set the H flag, in the order of their IDs.
func pvdAdverts(link Link, known []Offer) (adverts []pvdAdvert) {
	var fetched, legacy []dnsname.Name
	for _, o := range known {
		if o.Source != RA || o.pvdID.IsRoot() || o.router == nil {
			continue
		}
		if o.router.fetch && !slices.Contains(fetched, o.pvdID) {
			fetched = append(fetched, o.pvdID)
		}
		if o.router.legacy && !slices.Contains(legacy, o.pvdID) {
			legacy = append(legacy, o.pvdID)
		}
	}
	slices.SortFunc(fetched, dnsname.Compare)
	for _, id := range fetched {
		adverts = append(adverts, newPvDAdvert(id, link, known, len(legacy) == 1 && legacy[0] == id))
	}
	return adverts
}

func newPvDAdvert(id dnsname.Name, link Link, known []Offer, dhcpv4 bool) pvdAdvert {
	a := pvdAdvert{id: id, path: pvdPath{link: link.Name}}
	dhcpv6 := false
	for _, o := range known {
		if o.Source != RA || o.pvdID != id {
			continue
		}
		a.path.add(o)
		if o.router == nil {
			continue
		}
		dhcpv6 = dhcpv6 || o.router.dhcpv6
		a.prefixes = append(a.prefixes, o.router.prefixes...)
		if o.router.fetch {
			if a.sequences == nil || outlasts(o.Expires, a.expires) {
				a.expires = o.Expires
			}
			a.sequences = append(a.sequences, o.router.sequence)
			a.delay = max(a.delay, o.router.delay)
		}
	}
	for _, o := range known { // RFC 8801 §3.4.1, §3.4.2
		if o.Source == DHCPv6 && dhcpv6 || o.Source == DHCPv4 && dhcpv4 {
			a.path.add(o)
		}
	}
	a.path.source = pvdSource(link, a.prefixes)
	return a
}

func (p *pvdPath) add(o Offer) {
	for _, r := range o.Resolvers {
		if len(r.Addresses) > 0 {
			p.resolvers = append(p.resolvers, r)
		}
	}
	for _, server := range o.Servers {
		p.servers = appendServer(p.servers, server)
	}
}

// pvdSource picks an address within prefixes, or none. It prefers a temporary
// one (RFC 8801 §4.1), and of those the newest, as the others are deprecated.
func pvdSource(link Link, prefixes []netip.Prefix) netip.Addr {
	var best Address
	for _, a := range link.Addresses {
		ip := a.Prefix.Addr()
		if !ip.IsGlobalUnicast() || !slices.ContainsFunc(prefixes, func(p netip.Prefix) bool { return p.Contains(ip) }) {
			continue
		}
		if !best.Prefix.IsValid() || a.Temporary && (!best.Temporary || outlasts(a.Expires, best.Expires)) {
			best = a
		}
	}
	return best.Prefix.Addr()
}

// outlasts reports whether deadline a is after b, where zero means never.
func outlasts(a, b time.Time) bool {
	return !b.IsZero() && (a.IsZero() || a.After(b))
}

// obstacle returns why no fetch can start, or nil.
func (a pvdAdvert) obstacle() error {
	switch {
	case !a.id.IsHostname():
		return errors.New("the PvD ID is not a host name")
	case !a.path.source.IsValid():
		return errors.New("waiting for an address within the PvD's prefixes")
	case len(a.path.resolvers)+len(a.path.servers) == 0:
		return errors.New("waiting for the PvD to offer a resolver")
	}
	return nil
}
