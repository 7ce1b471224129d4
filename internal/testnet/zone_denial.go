package testnet

import (
	"maps"
	"slices"

	"github.com/miekg/dns"

	"splitdns/dnsname"
)

// A link is one NSEC or NSEC3 record and its signature.
type link struct {
	owner  dnsname.Name
	signed []dns.RR
}

func (z *Zone) linkNSEC(owners []dnsname.Name) {
	owners = slices.DeleteFunc(owners, func(name dnsname.Name) bool { return len(z.nodes[name]) == 0 })
	for i, name := range owners {
		signed := z.nsec(name, owners[(i+1)%len(owners)], z.types(name))
		z.nodes[name][dns.TypeNSEC] = signed
		z.chain = append(z.chain, link{name, signed})
	}
}

func (z *Zone) nsec(name, next dnsname.Name, types []uint16) []dns.RR {
	return z.Sign(&dns.NSEC{
		Hdr:        header(name, dns.TypeNSEC, z.negativeTTL()),
		NextDomain: next.FQDN(),
		TypeBitMap: bitmap(append(types, dns.TypeRRSIG, dns.TypeNSEC)),
	})
}

func (z *Zone) linkNSEC3(owners []dnsname.Name) {
	var flags uint8
	if z.opts.OptOut {
		flags = 1
	}
	types := map[dnsname.Name][]uint16{}
	for _, name := range owners {
		insecure := z.isCut(name) && z.nodes[name][dns.TypeDS] == nil
		switch {
		case insecure && z.opts.OptOut:
		case insecure || len(z.nodes[name]) == 0:
			types[z.hashed(name)] = z.types(name)
		default:
			types[z.hashed(name)] = append(z.types(name), dns.TypeRRSIG)
		}
	}
	hashes := slices.SortedFunc(maps.Keys(types), dnsname.Compare)
	for i, name := range hashes {
		z.chain = append(z.chain, link{name, z.Sign(&dns.NSEC3{
			Hdr:        header(name, dns.TypeNSEC3, z.negativeTTL()),
			Hash:       dns.SHA1,
			Flags:      flags,
			Iterations: z.opts.Iterations,
			SaltLength: uint8(len(z.opts.Salt) / 2),
			Salt:       z.opts.Salt,
			HashLength: 20,
			NextDomain: hashes[(i+1)%len(hashes)].Labels()[0],
			TypeBitMap: bitmap(types[name]),
		})})
	}
}

// hashed returns the owner of name's NSEC3 record.
func (z *Zone) hashed(name dnsname.Name) dnsname.Name {
	return child(dns.HashName(name.FQDN(), dns.SHA1, z.opts.Iterations, z.opts.Salt), z.origin)
}

// types returns the types that the zone admits to at name (RFC 4035 §2.3).
func (z *Zone) types(name dnsname.Name) []uint16 {
	return slices.DeleteFunc(slices.Collect(maps.Keys(z.nodes[name])), func(rrtype uint16) bool {
		return z.isCut(name) && rrtype != dns.TypeNS && rrtype != dns.TypeDS
	})
}

func (z *Zone) negativeTTL() uint32 {
	soa, _ := z.nodes[z.origin][dns.TypeSOA][0].(*dns.SOA)
	return min(soa.Hdr.Ttl, soa.Minttl)
}

// find returns the record of the chain that matches name, or else covers it.
func (z *Zone) find(name dnsname.Name) (signed []dns.RR, matches bool) {
	if z.opts.Unsigned {
		return nil, true
	}
	if z.opts.NSEC3 {
		name = z.hashed(name)
	}
	i, matches := slices.BinarySearchFunc(z.chain, name, func(l link, name dnsname.Name) int {
		return dnsname.Compare(l.owner, name)
	})
	if !matches {
		i = (i + len(z.chain) - 1) % len(z.chain)
	}
	return z.chain[i].signed, matches
}

// proof returns the records that show which types name has, or that it does
// not exist: for NSEC3, a closest encloser proof (RFC 5155 §7.2.1).
func (z *Zone) proof(name dnsname.Name) []dns.RR {
	signed, matches := z.find(name)
	var nextCloser []dns.RR
	for z.opts.NSEC3 && !matches {
		name, nextCloser = name.Parent(), signed
		signed, matches = z.find(name)
	}
	return slices.Concat(signed, nextCloser)
}

// compactProof says that name has the types of source, or is absent if source
// is (RFC 9824 §3).
func (z *Zone) compactProof(name, source dnsname.Name) []dns.RR {
	types := z.types(source)
	if z.nodes[source] == nil {
		types = []uint16{dns.TypeNXNAME}
	}
	return z.nsec(name, child(`\000`, name), types)
}

func bitmap(types []uint16) []uint16 {
	slices.Sort(types)
	return slices.Compact(types)
}

// child returns label.parent, or the root if that is too long.
func child(label string, parent dnsname.Name) dnsname.Name {
	name, _ := dnsname.FromFQDN(label + ".").Join(parent)
	return name
}
