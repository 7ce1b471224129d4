package dnssec

import (
	"cmp"
	"context"
	"encoding/binary"
	"encoding/hex"
	"time"

	"github.com/miekg/dns"

	"splitdns/dnsname"
)

var resolverArpa = dnsname.MustParse("resolver.arpa")

// An approval is the keys that a verification record names with ds= (RFC 9704
// §7). They anchor any zone at or below top that has one among its own.
type approval struct {
	top  dnsname.Name
	keys []*dns.DNSKEY
}

// NewApproved asks a local resolver for its keys, and returns a Validator that
// trusts those that match the DS RDATA, for names within parent, and for how
// long they may be kept. A Validator of no keys finds everything Bogus.
func NewApproved(ctx context.Context, exchange Exchange, parent dnsname.Name, rdata [][]byte, now func() time.Time) (*Validator, time.Duration, error) {
	v := New(Options{Now: now})
	v.approved, v.aware = &approval{top: parent}, nil
	r := v.newRun(ctx, exchange)
	defer r.end()
	reply, err := r.ask(resolverArpa, dns.TypeDNSKEY)
	if err != nil {
		return nil, 0, err
	}
	set := group(reply.Answer).find(resolverArpa, dns.TypeDNSKEY)
	if set == nil {
		return v, 0, nil
	}
	offered := newKeyring(recordsOf[*dns.DNSKEY](set))
	for _, b := range rdata {
		if len(b) <= 4 || digestSizes[b[3]] == 0 {
			continue
		}
		ds := &dns.DS{KeyTag: binary.BigEndian.Uint16(b), Algorithm: b[2], DigestType: b[3], Digest: hex.EncodeToString(b[4:])}
		if key := offered.match(ds); key != nil {
			v.approved.keys = append(v.approved.keys, key)
		}
	}
	if len(v.approved.keys) == 0 {
		return v, 0, nil
	}
	return v, set.ttl(), nil
}

// approvedZoneAt is zoneAt from the closest zone that has an approved key.
func (r *run) approvedZoneAt(target dnsname.Name) (z *zone, doubt, err error) {
	top := r.approved.top
	if len(r.approved.keys) == 0 {
		return nil, nil, bogus(resolverArpa, dns.ExtendedErrorCodeDNSKEYMissing, "the resolver has no key that the verification record approves with ds=")
	}
	if !target.Within(top) {
		return nil, nil, bogus(target, dns.ExtendedErrorCodeDNSBogus, "it is outside %s, for which the keys are approved", top)
	}
	path, known := r.pathTo(target, top)
	r.sendAhead(path, top)
	for i := len(path) - 1; i >= 0; i-- {
		var ds []*dns.DS
		for _, key := range r.approved.keys {
			ds = append(ds, asDS(rename(key, path[i])))
		}
		at := r.enterAnchor(path[i], ds, "ds= in the verification record")
		if at.err == nil {
			return r.descend(r.remember(path[i], at), path[i+1:])
		}
		err = cmp.Or(err, at.err)
	}
	if known.zone != nil || known.err != nil {
		return r.descend(known, path)
	}
	return nil, nil, err
}
