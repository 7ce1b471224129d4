package iterate

import (
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/miekg/dns"

	"splitdns/dnsname"
	"splitdns/internal/svcb"
)

const maxServers = 32 // of one zone

// A delegation is where a zone is served. It is immutable once it is remembered.
type delegation struct {
	zone    dnsname.Name
	kind    string // how it was found
	servers []server
	signed  bool // it seems to be; only the validator knows
	ttl     time.Duration
}

// A server has a name, addresses or both.
type server struct {
	name      dnsname.Name
	addresses []netip.Addr
	svcb.Params
}

func (s server) encrypted() bool { return len(s.ALPN) > 0 }

func (d *delegation) String() string {
	if len(d.servers) > 0 && d.servers[0].encrypted() {
		return d.kind + " over " + strings.Join(d.servers[0].ALPN, ", ")
	}
	return d.kind
}

func (d *delegation) add(s server) {
	if len(d.servers) < maxServers {
		d.servers = append(d.servers, s)
	}
}

// located reports whether some server's address is known.
func (d *delegation) located() bool {
	return slices.ContainsFunc(d.servers, func(s server) bool { return len(s.addresses) > 0 })
}

// byNS reads a zone's NS records. Glue counts only within the zone of the
// server that gave it, which has no say on other names.
func byNS(zone, bailiwick dnsname.Name, section, glue []dns.RR) *delegation {
	records := at(section, zone, dns.TypeNS)
	d := &delegation{zone: zone, kind: "NS", ttl: ttlOf(records)}
	for _, rr := range records {
		ns, ok := rr.(*dns.NS)
		if !ok {
			continue
		}
		s := server{name: dnsname.FromFQDN(ns.Ns)}
		if s.name.Within(bailiwick) {
			s.addresses = addressesOf(slices.Concat(at(glue, s.name, dns.TypeA), at(glue, s.name, dns.TypeAAAA)))
		}
		d.add(s)
	}
	return d
}

func addressesOf(records []dns.RR) (addresses []netip.Addr) {
	for _, rr := range records {
		if address, err := netip.ParseAddr(dns.Field(rr, 1)); err == nil {
			addresses = append(addresses, address.Unmap())
		}
	}
	return addresses
}
