package testnet

import (
	"slices"

	"github.com/miekg/dns"

	"splitdns/dnsname"
	"splitdns/internal/deleg"
)

// maxAliases ends a loop of aliases.
const maxAliases = 64

// Answer returns the reply of the zone's authoritative server.
func (z *Zone) Answer(query *dns.Msg) *dns.Msg {
	r := newResponse(query)
	if r.Rcode != dns.RcodeSuccess {
		return r.Msg
	}
	if !r.name.Within(z.origin) {
		r.Rcode = dns.RcodeRefused
		return r.Msg
	}
	var last outcome
	for range maxAliases {
		if last = z.lookUp(r); last != aliased || !r.name.Within(z.origin) {
			break
		}
	}
	r.Authoritative = last != referred || len(r.Answer) > 0
	return r.Msg
}

// Recursor returns a handler that replies as a recursive resolver would that
// does not validate and can reach only these zones.
func Recursor(zones ...*Zone) func(*dns.Msg) *dns.Msg {
	return func(query *dns.Msg) *dns.Msg {
		r := newResponse(query)
		r.RecursionAvailable = true
		if r.Rcode != dns.RcodeSuccess {
			return r.Msg
		}
		for range maxAliases {
			z := authority(zones, r.name, r.qtype)
			if z == nil {
				break
			}
			last := z.lookUp(r)
			if last == answered {
				return r.Msg
			}
			if last == referred {
				break
			}
		}
		r = newResponse(query)
		r.RecursionAvailable, r.Rcode = true, dns.RcodeServerFailure
		return r.Msg
	}
}

// authority returns the closest zone to name, or for DS the parent if known.
func authority(zones []*Zone, name dnsname.Name, qtype uint16) *Zone {
	if qtype == dns.TypeDS {
		if z := authority(zones, name.Parent(), dns.TypeSOA); z != nil {
			return z
		}
	}
	for origin := range name.Ancestry() {
		if i := slices.IndexFunc(zones, func(z *Zone) bool { return z.origin == origin }); i >= 0 {
			return zones[i]
		}
	}
	return nil
}

// A response is a reply in the making.
type response struct {
	*dns.Msg
	name  dnsname.Name // where the aliases have led so far
	qtype uint16
	do    bool
}

type outcome int

const (
	answered outcome = iota // or denied
	aliased
	referred
)

func newResponse(query *dns.Msg) *response {
	r := &response{Msg: new(dns.Msg).SetReply(query)}
	if opt := query.IsEdns0(); opt != nil {
		r.do = opt.Do()
		r.SetEdns0(1232, r.do)
	}
	if len(query.Question) != 1 {
		r.Rcode = dns.RcodeFormatError
		return r
	}
	r.name, r.qtype = dnsname.FromFQDN(query.Question[0].Name), query.Question[0].Qtype
	return r
}

// add appends copies of the records that section lacks, and signatures only
// under DO.
func (r *response) add(section *[]dns.RR, rrs []dns.RR) {
	if !r.do {
		rrs = bare(rrs)
	}
	for _, rr := range rrs {
		if !slices.ContainsFunc(*section, func(have dns.RR) bool { return dns.IsDuplicate(have, rr) }) {
			*section = append(*section, dns.Copy(rr))
		}
	}
}

func (r *response) prove(rrs []dns.RR) {
	if r.do {
		r.add(&r.Ns, rrs)
	}
}

// lookUp is one round of RFC 6672 §3.2, with the proofs of RFC 4035 §3.1.
func (z *Zone) lookUp(r *response) outcome {
	var encloser dnsname.Name
	for _, name := range slices.Backward(slices.Collect(r.name.Ancestry())) {
		if !name.Within(z.origin) {
			continue
		}
		switch n := z.nodes[name]; {
		case n == nil:
			return z.answerFrom(r, child("*", encloser), name)
		case z.isCut(name) && (name != r.name || r.qtype != dns.TypeDS):
			z.refer(r, name)
			return referred
		case n[dns.TypeDNAME] != nil && name != r.name:
			return r.substitute(name, n[dns.TypeDNAME])
		}
		encloser = name
	}
	return z.answerFrom(r, r.name, r.name)
}

// answerFrom answers with the records of source: the name itself, or the
// wildcard that applies because nextCloser does not exist.
func (z *Zone) answerFrom(r *response, source, nextCloser dnsname.Name) outcome {
	n := z.nodes[source]
	rrset := n[r.qtype]
	if r.qtype == dns.TypeANY {
		for _, rrtype := range bitmap(z.types(source)) {
			rrset = slices.Concat(rrset, n[rrtype])
		}
	}
	isAlias := rrset == nil
	if isAlias {
		rrset = n[dns.TypeCNAME]
	}
	if rrset == nil {
		z.deny(r, source)
		return answered
	}
	var owned []dns.RR
	for _, rr := range rrset {
		rr = dns.Copy(rr)
		rr.Header().Name = r.name.FQDN()
		owned = append(owned, rr)
	}
	r.add(&r.Answer, owned)
	if source != r.name {
		cover, _ := z.find(nextCloser)
		r.prove(cover)
	}
	if cname, ok := rrset[0].(*dns.CNAME); ok && isAlias {
		r.name = dnsname.FromFQDN(cname.Target)
		return aliased
	}
	return answered
}

func (z *Zone) deny(r *response, source dnsname.Name) {
	r.add(&r.Ns, z.nodes[z.origin][dns.TypeSOA])
	if z.opts.Compact && r.do {
		r.prove(z.compactProof(r.name, source))
		return
	}
	if z.nodes[source] == nil {
		r.Rcode = dns.RcodeNameError
	}
	r.prove(z.proof(r.name))
	r.prove(z.proof(source))
}

func (z *Zone) refer(r *response, cut dnsname.Name) {
	servers := z.nodes[cut][dns.TypeNS]
	r.add(&r.Ns, servers)
	ds := z.nodes[cut][dns.TypeDS]
	r.prove(ds)
	if ds == nil || z.opts.Flags&deleg.FlagADT != 0 {
		r.prove(z.proof(cut))
	}
	for _, rr := range servers {
		if ns, ok := rr.(*dns.NS); ok {
			host := z.nodes[dnsname.FromFQDN(ns.Ns)]
			r.add(&r.Extra, slices.Concat(host[dns.TypeA], host[dns.TypeAAAA]))
		}
	}
}

// substitute applies the DNAME at owner (RFC 6672 §2.2).
func (r *response) substitute(owner dnsname.Name, signed []dns.RR) outcome {
	r.add(&r.Answer, signed)
	dname, _ := signed[0].(*dns.DNAME)
	prefix, _ := r.name.CutSuffix(owner)
	target, err := prefix.Join(dnsname.FromFQDN(dname.Target))
	if err != nil {
		r.Rcode = dns.RcodeYXDomain
		return answered
	}
	r.add(&r.Answer, []dns.RR{&dns.CNAME{Hdr: header(r.name, dns.TypeCNAME, dname.Hdr.Ttl), Target: target.FQDN()}})
	if r.qtype == dns.TypeCNAME {
		return answered
	}
	r.name = target
	return aliased
}
