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
	authority, proofs := r.reply.Ns, r.proofs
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
			r.reply.Ns, r.proofs = authority, proofs // an opt-out proof from above no longer counts
			return r.judgeBy(entry, judge)
		}
	}
	return nil
}

// judgeBy runs judge with an entry as the only trust anchor.
func (r *run) judgeBy(entry *dlvEntry, judge func() error) error {
	r.chain = appendSteps(r.chain, entry.chain...)
	r.state, r.reason = Secure, ""
	validator, walk := r.Validator, r.walked
	defer func() { r.Validator, r.walked = validator, walk }()
	r.Validator, r.walked = entry.validator, make(map[dnsname.Name]walked)
	return judge()
}

// closestEntry looks for a DLV record for name, then for each ancestor up to
// the target, but for none that would overrule a trust anchor below it. If the
// registry turns out not to be signed, it is not trusted.
func (r *run) closestEntry(registry Registry, name dnsname.Name) (entry *dlvEntry, trusted bool, err error) {
	anchor, anchored := r.anchorFor(name)
	for zone := range name.Ancestry() {
		relative, within := zone.CutSuffix(registry.Target)
		if !within || anchored && !zone.Within(anchor) {
			break
		}
		owner, err := relative.Join(registry.Domain)
		if err != nil {
			continue // too long to exist
		}
		if entry = r.cachedEntry(zone, owner); entry == nil {
			result, err := r.aside(func() error { return r.resolve(Query{Name: owner, Type: dns.TypeDLV}) })
			if err != nil || result.state != Secure {
				r.chain = appendSteps(r.chain, result.chain...)
				r.state, r.reason = result.state, fmt.Sprintf("the registry %s cannot be trusted: %s", registry.Domain, result.reason)
				r.expires = earlier(r.expires, result.expires)
				return nil, false, err
			}
			entry = r.learnAnswer(registry, zone, owner, result)
		}
		if r.expires = earlier(r.expires, entry.expires); entry.validator != nil {
			return entry, true, nil
		}
	}
	return nil, true, nil
}

// cachedEntry returns what is known of the DLV records for zone at owner, or nil.
func (r *run) cachedEntry(zone, owner dnsname.Name) *dlvEntry {
	if entry := r.dlv.entry(zone, owner, r.now); entry != nil {
		return entry
	}
	anchor, _ := r.anchorFor(owner)
	return r.dlv.denial(owner, anchor, r.now)
}

// learnAnswer caches a registry's Secure answer for owner, and whatever comes
// along with it and validates. It returns the answer.
func (r *run) learnAnswer(registry Registry, zone, owner dnsname.Name, result tally) *dlvEntry {
	for _, set := range result.proofs {
		r.learn(registry, set, result)
	}
	entry := &dlvEntry{expires: result.expires}
	for _, set := range group(result.reply.Answer).where(func(s *rrset) bool { return s.rrtype == dns.TypeDLV }) {
		entry = r.newEntry(zone, owner, set, result)
	}
	if entry.validator != nil || r.cachedEntry(zone, owner) == nil { // NSEC3 denies one name at a time
		r.dlv.addEntry(zone, owner, entry)
	}

	reply, _ := r.ask(owner, dns.TypeDLV) // it has been answered
	along := group(reply.Extra).where(func(s *rrset) bool {
		return s.owner.Within(registry.Domain) && (s.rrtype == dns.TypeDLV || s.rrtype == dns.TypeNSEC)
	})
	for _, set := range along[:min(len(along), maxAdditional)] {
		if judged, err := r.aside(func() error { return r.accept(set, set.owner, nil) }); err == nil && judged.state == Secure {
			r.learn(registry, set, judged)
		}
	}
	return entry
}

// aside runs a validation in a registry, whose result is no part of the answer.
func (r *run) aside(validate func() error) (tally, error) {
	answer, only := r.tally, r.only
	defer func() { r.tally, r.only, r.inRegistry = answer, only, false }()
	r.tally, r.only, r.inRegistry = newTally(r.now), nil, true
	err := validate()
	return r.tally, err
}

// learn caches a validated set of a registry.
func (r *run) learn(registry Registry, set *rrset, judged tally) {
	for _, record := range recordsOf[*dns.NSEC](set) {
		record := *record
		record.TypeBitMap = r.typesOf(record.TypeBitMap)
		r.dlv.addDenial(set.signer, &record, judged.expires, r.now)
	}
	relative, _ := set.owner.CutSuffix(registry.Domain)
	if zone, err := relative.Join(registry.Target); set.rrtype == dns.TypeDLV && err == nil {
		r.dlv.addEntry(zone, set.owner, r.newEntry(zone, set.owner, set, judged))
	}
}

// newEntry makes a trust anchor for zone of the DLV records that answer for owner.
func (r *run) newEntry(zone, owner dnsname.Name, set *rrset, judged tally) *dlvEntry {
	v := &Validator{
		anchors: make(map[dnsname.Name][]*dns.DS), voucher: fmt.Sprintf("the DLV record at %s", owner),
		now: r.Validator.now, minRSABits: r.minRSABits, deleg: r.deleg,
	}
	for _, record := range recordsOf[*dns.DLV](set) {
		v.anchors[zone] = append(v.anchors[zone], &record.DS)
	}
	return &dlvEntry{v, judged.chain, judged.expires}
}
