package testnet

import (
	"cmp"
	"crypto"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/miekg/dns"

	"splitdns/dnsname"
)

// ZoneOptions says how a Zone is signed. The zero value gives NSEC and one new
// ECDSA P-256 key, with signatures that are valid from 1999 to 2060, which
// covers both the real clock and that of testing/synctest.
type ZoneOptions struct {
	Unsigned  bool
	Algorithm uint8
	Flags     uint16 // of the DNSKEY; 257 if zero
	KeyOf     *Zone  // sign with that zone's key and algorithm

	Inception, Expiration time.Time

	NSEC3      bool
	Iterations uint16
	Salt       string // in hex
	OptOut     bool   // leave delegations without DS out of the NSEC3 chain
	Compact    bool   // deny with one NSEC made for the question (RFC 9824)
}

// A Zone is an authoritative zone, signed with one key. It never changes.
type Zone struct {
	origin dnsname.Name
	opts   ZoneOptions
	key    *dns.DNSKEY
	signer crypto.Signer
	nodes  map[dnsname.Name]node // with the empty non-terminals
	chain  []link                // NSEC or NSEC3, ordered by owner
}

// A node holds the RRsets of a name, each followed by its signature.
type node map[uint16][]dns.RR

// NewZone reads text as a zone file and signs it. The TTL is 3600 unless the
// text says otherwise, and an apex without SOA or NS is given them.
func NewZone(origin, text string, opts ZoneOptions) (*Zone, error) {
	name, err := dnsname.Parse(origin)
	if err != nil {
		return nil, err
	}
	if opts.Inception.IsZero() {
		opts.Inception = time.Date(1999, 1, 1, 0, 0, 0, 0, time.UTC)
	}
	if opts.Expiration.IsZero() {
		opts.Expiration = time.Date(2060, 1, 1, 0, 0, 0, 0, time.UTC)
	}
	z := &Zone{origin: name, opts: opts, nodes: map[dnsname.Name]node{name: {}}}
	err = z.read(text)
	if err == nil && z.nodes[name][dns.TypeSOA] == nil {
		err = z.read("@ SOA ns hostmaster 1 3600 600 86400 3600")
	}
	if err == nil && z.nodes[name][dns.TypeNS] == nil {
		err = z.read("@ NS ns")
	}
	if err == nil && !opts.Unsigned {
		err = z.signAll()
	}
	if err != nil {
		return nil, fmt.Errorf("zone %s: %w", name, err)
	}
	return z, nil
}

// Origin returns the name of the zone.
func (z *Zone) Origin() dnsname.Name { return z.origin }

// Key returns the zone's key, or nil if it is unsigned.
func (z *Zone) Key() *dns.DNSKEY {
	if z.key == nil {
		return nil
	}
	key := *z.key
	return &key
}

// DS returns the SHA-256 digest of the zone's key, or nil if it is unsigned.
func (z *Zone) DS() *dns.DS {
	if z.key == nil {
		return nil
	}
	return z.key.ToDS(dns.SHA256)
}

// Delegation returns the lines that the parent's text needs: NS and, if the
// zone is signed, DS.
func (z *Zone) Delegation() string {
	var text strings.Builder
	for _, rr := range bare(z.nodes[z.origin][dns.TypeNS]) {
		fmt.Fprintln(&text, rr)
	}
	if ds := z.DS(); ds != nil {
		fmt.Fprintln(&text, ds)
	}
	return text.String()
}

// Sign returns rrset followed by the zone's signature, wherever its owner
// lies. It panics if the zone is unsigned or rrset cannot be packed.
func (z *Zone) Sign(rrset ...dns.RR) []dns.RR {
	sig := &dns.RRSIG{
		Hdr:        dns.RR_Header{Ttl: rrset[0].Header().Ttl},
		Algorithm:  z.key.Algorithm,
		KeyTag:     z.key.KeyTag(),
		SignerName: z.origin.FQDN(),
		Inception:  uint32(z.opts.Inception.Unix()),
		Expiration: uint32(z.opts.Expiration.Unix()),
	}
	if err := sig.Sign(z.signer, rrset); err != nil {
		panic(fmt.Sprintf("testnet: signing %s: %v", rrset[0].Header(), err))
	}
	return append(slices.Clone(rrset), sig)
}

func (z *Zone) read(text string) error {
	parser := dns.NewZoneParser(strings.NewReader(text), z.origin.FQDN(), "")
	parser.SetDefaultTTL(3600)
	for rr, ok := parser.Next(); ok; rr, ok = parser.Next() {
		h := rr.Header()
		owner := dnsname.FromFQDN(h.Name)
		if !owner.Within(z.origin) {
			return fmt.Errorf("%s is outside the zone", owner)
		}
		for name := owner; z.nodes[name] == nil; name = name.Parent() {
			z.nodes[name] = node{}
		}
		z.nodes[owner][h.Rrtype] = append(z.nodes[owner][h.Rrtype], rr)
	}
	return parser.Err()
}

func (z *Zone) makeKey() error {
	z.key = &dns.DNSKEY{
		Hdr:       header(z.origin, dns.TypeDNSKEY, z.nodes[z.origin][dns.TypeSOA][0].Header().Ttl),
		Flags:     cmp.Or(z.opts.Flags, dns.ZONE|dns.SEP),
		Protocol:  3,
		Algorithm: cmp.Or(z.opts.Algorithm, dns.ECDSAP256SHA256),
	}
	if other := z.opts.KeyOf; other != nil {
		z.key.Algorithm, z.key.PublicKey, z.signer = other.key.Algorithm, other.key.PublicKey, other.signer
		return nil
	}
	bits := map[uint8]int{dns.ECDSAP256SHA256: 256, dns.ECDSAP384SHA384: 384, dns.ED25519: 256}
	// The library refuses to sign with a key whose tag is zero.
	for z.signer == nil || z.key.KeyTag() == 0 {
		private, err := z.key.Generate(cmp.Or(bits[z.key.Algorithm], 1024))
		if err != nil {
			return err
		}
		z.signer, _ = private.(crypto.Signer)
	}
	return nil
}

func (z *Zone) signAll() error {
	if err := z.makeKey(); err != nil {
		return err
	}
	apex := z.nodes[z.origin]
	apex[dns.TypeDNSKEY] = append(apex[dns.TypeDNSKEY], z.key)

	// Glue and the NS RRset of a delegation go unsigned (RFC 4035 §2.2).
	var owners []dnsname.Name
	for _, name := range slices.SortedFunc(maps.Keys(z.nodes), dnsname.Compare) {
		if name != z.origin && z.delegated(name.Parent()) {
			continue
		}
		owners = append(owners, name)
		for rrtype, rrset := range z.nodes[name] {
			if !z.isCut(name) || rrtype == dns.TypeDS {
				z.nodes[name][rrtype] = z.Sign(rrset...)
			}
		}
	}
	if z.opts.NSEC3 {
		z.linkNSEC3(owners)
	} else {
		z.linkNSEC(owners)
	}
	return nil
}

func (z *Zone) isCut(name dnsname.Name) bool {
	return name != z.origin && z.nodes[name][dns.TypeNS] != nil
}

// delegated reports whether name is at or below a zone cut.
func (z *Zone) delegated(name dnsname.Name) bool {
	return slices.ContainsFunc(slices.Collect(name.Ancestry()), z.isCut)
}

func header(name dnsname.Name, rrtype uint16, ttl uint32) dns.RR_Header {
	return dns.RR_Header{Name: name.FQDN(), Rrtype: rrtype, Class: dns.ClassINET, Ttl: ttl}
}

// bare returns a signed RRset without its signature.
func bare(rrset []dns.RR) []dns.RR {
	return slices.DeleteFunc(slices.Clone(rrset), func(rr dns.RR) bool { return rr.Header().Rrtype == dns.TypeRRSIG })
}
