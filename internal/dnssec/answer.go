package dnssec

import (
	"cmp"
	"slices"

	"github.com/miekg/dns"

	"splitdns/dnsname"
)

// resolve follows q through its aliases, and judges each set of records on the way.
func (r *run) resolve(q Query) error {
	name, asked := q.Name, q.Name
	for aliases := 0; aliases <= maxAliases; {
		reply, err := r.ask(asked, q.Type)
		if err != nil {
			return err
		}
		if q.Type == dns.TypeRRSIG {
			r.reply.Rcode = reply.Rcode
			r.reply.Answer = slices.DeleteFunc(slices.Clone(reply.Answer), func(rr dns.RR) bool {
				return rr.Header().Rrtype != dns.TypeRRSIG || ownerOf(rr) != name
			})
			r.lower(Indeterminate, "signatures are not themselves signed")
			return nil
		}
		answer, authority := group(reply.Answer), group(reply.Ns)

		target, aliased, err := r.alias(name, q.Type, answer, authority)
		switch {
		case err != nil:
			return err
		case aliased && (q.Type == dns.TypeCNAME || q.Follow != nil && !q.Follow(target)):
			return nil
		case aliased:
			name, aliases = target, aliases+1
			continue
		}
		found := answer.where(func(s *rrset) bool { return s.owner == name && (s.rrtype == q.Type || q.Type == dns.TypeANY) })
		for _, set := range found {
			if err := r.accept(set, home(name, set.rrtype), authority); err != nil {
				return err
			}
		}
		switch {
		case len(found) > 0:
			return nil
		case name != asked && !slices.ContainsFunc(authority, func(s *rrset) bool { return s.rrtype == dns.TypeSOA && name.Within(s.owner) }):
			asked = name // the reply stops at an alias
		default:
			r.reply.Rcode = reply.Rcode
			return r.acceptDenial(question{name, q.Type}, reply.Rcode, authority)
		}
	}
	return bogus(q.Name, dns.ExtendedErrorCodeOther, "it leads through more than %d aliases", maxAliases)
}

// alias judges the DNAME or CNAME that applies to name, if there is one, and returns its target.
func (r *run) alias(name dnsname.Name, qtype uint16, answer, authority rrsets) (target dnsname.Name, ok bool, err error) {
	anchor, anchored := r.anchorFor(name)
	for _, owner := range slices.Backward(slices.Collect(name.Ancestry())[1:]) {
		set := answer.find(owner, dns.TypeDNAME)
		if set == nil || anchored && !owner.Within(anchor) { // one from above would overrule the anchor
			continue
		}
		if err := r.accept(set, owner, authority); err != nil {
			return target, false, err
		}
		// The CNAME that comes with it is unsigned, so we make our own (RFC 6672 §5.3.1).
		prefix, _ := name.CutSuffix(owner)
		if target, err = prefix.Join(targetOf(set)); err != nil {
			return target, false, bogus(owner, dns.ExtendedErrorCodeOther, "its DNAME fails: %v", err)
		}
		header := dns.RR_Header{Name: name.FQDN(), Rrtype: dns.TypeCNAME, Class: dns.ClassINET, Ttl: set.records[0].Header().Ttl}
		r.reply.Answer = append(r.reply.Answer, &dns.CNAME{Hdr: header, Target: target.FQDN()})
		return target, true, nil
	}
	set := answer.find(name, dns.TypeCNAME)
	if set == nil || qtype == dns.TypeANY || answer.find(name, qtype) != nil && qtype == dns.TypeNSEC {
		return target, false, nil
	}
	return targetOf(set), true, r.accept(set, home(name, qtype), authority)
}

func targetOf(alias *rrset) dnsname.Name {
	switch rr := alias.records[0].(type) {
	case *dns.CNAME:
		return dnsname.FromFQDN(rr.Target)
	case *dns.DNAME:
		return dnsname.FromFQDN(rr.Target)
	}
	return alias.owner
}

// accept judges a set of records that answers a question for the zone that
// holds name, and adds it to the reply.
func (r *run) accept(set *rrset, name dnsname.Name, authority rrsets) error {
	err := r.judge(name, set.sigs, func(z *zone) error {
		labels, err := r.verify(set, z.name, z.keys)
		if err != nil || !expanded(set.owner, labels) {
			return err
		}
		return r.acceptProof(authority, z, func(d *denial) (proof, error) { return d.noCloserMatch(set.owner, labels) })
	})
	r.expires = earlier(r.expires, r.now.Add(set.ttl()))
	r.reply.Answer = appendNew(r.reply.Answer, set)
	return err
}

// acceptDenial judges a negative answer, and adds its proof to the reply.
func (r *run) acceptDenial(q question, rcode int, authority rrsets) error {
	var sigs []*dns.RRSIG
	for _, set := range authority.where(isDenialType) {
		sigs = append(sigs, set.sigs...)
	}
	err := r.judge(home(q.name, q.qtype), sigs, func(z *zone) error {
		if soa := authority.find(z.name, dns.TypeSOA); soa != nil {
			if _, err := r.verify(soa, z.name, z.keys); err != nil {
				return err
			}
		}
		err := r.acceptProof(authority, z, func(d *denial) (proof, error) {
			if rcode == dns.RcodeNameError {
				return d.noName(q.name)
			}
			return d.noData(q.name, q.qtype)
		})
		if err == nil { // the rest is either in the reply by now, or unproven
			authority = authority.where(func(s *rrset) bool { return s.owner == z.name && s.rrtype == dns.TypeSOA })
		}
		return err
	})
	for _, set := range authority.where(isDenialType) {
		r.expires = earlier(r.expires, r.now.Add(set.ttl()))
		r.reply.Ns = appendNew(r.reply.Ns, set)
	}
	return err
}

func isDenialType(s *rrset) bool {
	return s.rrtype == dns.TypeSOA || s.rrtype == dns.TypeNSEC || s.rrtype == dns.TypeNSEC3
}

func (r *run) acceptProof(authority rrsets, z *zone, prove func(*denial) (proof, error)) error {
	d := r.denialIn(authority, z)
	p, err := prove(d)
	if err != nil {
		return err
	}
	if p.insecure != "" {
		r.lower(Insecure, "zone "+z.name.String()+": "+p.insecure)
	}
	r.expires = earlier(r.expires, r.now.Add(d.ttl()))
	for _, set := range d.sets {
		r.reply.Ns = appendNew(r.reply.Ns, set)
	}
	return nil
}

// judge has check prove something about a name with the keys of a zone that
// signed it. If none does, the name has to be proven Insecure: signatures that
// are missing or wrong prove nothing.
func (r *run) judge(name dnsname.Name, sigs []*dns.RRSIG, check func(*zone) error) error {
	var failure error
	for _, signer := range r.signers(name, sigs) {
		z, doubt, err := r.zoneAt(signer)
		switch {
		case err != nil:
		case z.state != Secure:
			r.rely(z)
			return nil
		case z.name != signer:
			err = cmp.Or(doubt, bogus(z.name, dns.ExtendedErrorCodeDNSBogus, "it does not delegate to %s, which has signed the answer", signer))
		default:
			if err = check(z); err == nil {
				r.rely(z)
				return nil
			}
		}
		r.trace(z)
		failure = cmp.Or(failure, err)
	}

	z, doubt, err := r.zoneAt(name)
	if err != nil {
		return cmp.Or(failure, err)
	}
	if r.rely(z); z.state != Secure {
		return nil
	}
	return cmp.Or(failure, doubt, bogus(z.name, dns.ExtendedErrorCodeRRSIGsMissing, "it is signed, but the answer for %s is not", name))
}

// signers returns the zones that may have made sigs, the lowest first. They lie
// between the name and its anchor, or one further up could overrule the anchor.
func (r *run) signers(name dnsname.Name, sigs []*dns.RRSIG) (signers []dnsname.Name) {
	anchor, anchored := r.anchorFor(name)
	named := make(map[dnsname.Name]bool)
	for _, sig := range sigs {
		named[signerOf(sig)] = true
	}
	for zone := range name.Ancestry() {
		if anchored && named[zone] && zone.Within(anchor) {
			signers = append(signers, zone)
		}
	}
	return signers
}

// appendNew adds a set to a section, unless that has it.
func appendNew(section []dns.RR, set *rrset) []dns.RR {
	if slices.ContainsFunc(section, func(rr dns.RR) bool { return rr.Header().Rrtype == set.rrtype && ownerOf(rr) == set.owner }) {
		return section
	}
	return append(section, set.all()...)
}
