// Package discovery learns what a link offers: its resolvers, its claims and
// its hints, and until when. It judges the form of what it is told, never its
// truth.
package discovery

import (
	"net/netip"
	"time"

	"splitdns/claims"
	"splitdns/dnsname"
)

// A Source is the carrier that brought an offer.
type Source string

// The sources.
const (
	DHCPv4 Source = "dhcpv4"
)

// An Offer is what one source has said, as far as it shares one lifetime.
type Offer struct {
	Source  Source
	Origin  string    // who said it: a server's or router's address
	Expires time.Time // zero: as long as the link stays attached

	Resolvers []Resolver
	Claims    []claims.Claim
	Servers   []netip.Addr   // plain DNS servers
	Domains   []dnsname.Name // search domains: hints, which never route
	Portal    string         // the captive portal API's URI (RFC 8910)
	Ignored   []Ignored
}

// Ignored is a part of an offer that could not be used.
type Ignored struct {
	What   string // such as "option 162"
	Reason string
}

// A Resolver is an encrypted resolver that the network designates (RFC 9463).
type Resolver struct {
	ADN       dnsname.Name
	Priority  uint16       // the lowest is preferred
	Addresses []netip.Addr // in order of preference; none in ADN-only mode
	ALPN      []string     // as offered, known to us or not
	Port      uint16       // zero: each protocol's default
	DoHPath   string       // a URI template (RFC 9461 §5)
}
