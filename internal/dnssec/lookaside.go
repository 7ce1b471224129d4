package dnssec

import (
	"fmt"
	"slices"

	"github.com/miekg/dns"

	"splitdns/dnsname"
)

// A reply may bring so many sets of other DLV and NSEC records along (RFC 5074 §8).
const maxAdditional = 8

// A Registry is a DLV domain (RFC 5074): it vouches for zones at or below its
// target, where their parents do not.
type Registry struct {
	Target, Domain dnsname.Name
}

// orLookaside has judge decide about name by the trust anchors and then, unless
// that is Secure or Bogus, by the closest DLV record (§4, §5).
func (r *run) orLookaside(name dnsname.Name, judge func() error) error {
	// No registry vouches for a registry.
	if len(r.registries) == 0 || r.inRegistry || slices.ContainsFunc(r.registries, func(g Registry) bool { return name.Within(g.Domain) }) {
		return judge()
	}
	defer r.lower(r.state, r.reason) // what the rest of the answer has come to
	r.state, r.reason = Secure, ""
	if err := judge(); err != nil || r.state == Secure {
		return err
	}
	for _, registry := range r.registries {
		if !name.Within(registry.Target) {
			continue
		}
		entry, trusted, err := r.closestEntry(registry, name)
		if err != nil || !trusted {
			return err
		}
		if entry != nil {
			return r.judgeBy(entry, judge)
		}
	}
	return nil
}

// judgeBy runs judge with an entry as the only trust anchor.
func (r *run) judgeBy(entry *dlvEntry, judge func() error) error {
	r.chain = appendSteps(r.chain, entry.chain...)
	r.state, r.reason, r.expires = Secure, "", earlier(r.expires, entry.expires)
	validator, walk := r.Validator, r.walked
	defer func() { r.Validator, r.walked = validator, walk }()
	r.Validator, r.walked = entry.validator, make(map[dnsname.Name]walked)
	return judge()
}

// closestEntry looks for a DLV record for name, then for each ancestor up to
// the target. If the registry turns out not to be signed, it is not trusted.
func (r *run) closestEntry(registry Registry, name dnsname.Name) (entry *dlvEntry, trusted bool, err error) {
	for zone := range name.Ancestry() {
		relative, within := zone.CutSuffix(registry.Target)
		if !within {
			break
		}
		owner, err := relative.Join(registry.Domain)
		if err != nil {
			continue // too long to exist
		}
		if r.dlv.entry(zone, owner, r.now) == nil && !r.dlv.denies(owner, r.now) {
			result, err := r.askRegistry(registry, owner)
			if err != nil {
				return nil, false, err
			}
			if result.state != Secure {
				r.chain = appendSteps(r.chain, result.chain...)
				r.state, r.reason = Insecure, fmt.Sprintf("the registry %s cannot be trusted: %s", registry.Domain, result.reason)
				return nil, false, nil
			}
			r.expires = earlier(r.expires, result.expires)
		}
		if entry := r.dlv.entry(zone, owner, r.now); entry != nil {
			return entry, true, nil
		}
	}
	return nil, true, nil
}

// askRegistry validates the answer for one name in a registry, and whatever
// comes along with it, into the cache.
func (r *run) askRegistry(registry Registry, owner dnsname.Name) (tally, error) {
	result, err := r.aside(func() error { return r.resolve(Query{Name: owner, Type: dns.TypeDLV}) })
	if err != nil || result.state != Secure {
		return result, err
	}
	answer := group(result.reply.Answer).where(func(s *rrset) bool { return s.rrtype == dns.TypeDLV })
	for _, set := range answer {
		r.learn(registry, owner, set, result)
	}
	for _, set := range result.proofs {
		r.learn(registry, set.owner, set, result)
	}

	reply, _ := r.ask(owner, dns.TypeDLV) // it has been answered
	along := group(reply.Extra).where(func(s *rrset) bool {
		return s.owner.Within(registry.Domain) && (s.rrtype == dns.TypeDLV || s.rrtype == dns.TypeNSEC)
	})
	for _, set := range along[:min(len(along), maxAdditional)] {
		if judged, err := r.aside(func() error { return r.accept(set, set.owner, nil) }); err == nil && judged.state == Secure {
			r.learn(registry, set.owner, set, judged)
		}
	}
	return result, nil
}

// aside runs a validation in a registry, whose result is no part of the answer.
func (r *run) aside(validate func() error) (tally, error) {
	answer, only := r.tally, r.only
	defer func() { r.tally, r.only, r.inRegistry = answer, only, false }()
	r.tally, r.only, r.inRegistry = newTally(r.now), nil, true
	err := validate()
	return r.tally, err
}

// learn caches a validated set of a registry, which answers for owner.
func (r *run) learn(registry Registry, owner dnsname.Name, set *rrset, judged tally) {
	if set.rrtype == dns.TypeNSEC {
		r.dlv.addDenials(set.signer, recordsOf[*dns.NSEC](set), judged.expires, r.now)
	}
	relative, _ := owner.CutSuffix(registry.Domain)
	zone, err := relative.Join(registry.Target)
	if set.rrtype != dns.TypeDLV || err != nil {
		return
	}
	v := &Validator{
		anchors: make(map[dnsname.Name][]*dns.DS), voucher: fmt.Sprintf("the DLV record at %s", owner),
		now: r.Validator.now, minRSABits: r.minRSABits, deleg: r.deleg,
	}
	for _, record := range recordsOf[*dns.DLV](set) {
		v.anchors[zone] = append(v.anchors[zone], &record.DS)
	}
	r.dlv.addEntry(zone, owner, &dlvEntry{v, judged.chain, judged.expires})
}
