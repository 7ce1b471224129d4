package dnssec

import (
	"cmp"

	"github.com/miekg/dns"

	"splitdns/dnsname"
)

// judge has check prove something about a name with the keys of a zone that
// signed it. If none does, the name has to be proven Insecure: signatures that
// are missing or wrong prove nothing. The proof decides about subject, at
// or below name, so it is the DLV record closest to subject that applies.
func (r *run) judge(subject, name dnsname.Name, sigs []*dns.RRSIG, check func(*zone) error) error {
	if r.only != nil {
		return r.orLookaside(*r.only, func() error { return r.judgeIn(*r.only, check) })
	}
	return r.orLookaside(subject, func() error {
		if anchor, anchored := r.anchorFor(subject); anchored && !name.Within(anchor) {
			return bogus(anchor, dns.ExtendedErrorCodeDNSBogus, "%s vouches for it, but the answer is a DNAME above it, at %s", r.voucher, name)
		}
		return r.judgeBySigners(name, sigs, check)
	})
}

// judgeIn is judge where the zone is known: it is the one that holds name.
func (r *run) judgeIn(name dnsname.Name, check func(*zone) error) error {
	z, doubt, err := r.zoneAt(name)
	if err != nil {
		return err
	}
	if r.rely(z); z.state != Secure {
		return nil
	}
	if doubt != nil {
		return doubt
	}
	return check(z)
}

func (r *run) judgeBySigners(name dnsname.Name, sigs []*dns.RRSIG, check func(*zone) error) error {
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
