package dnssec

import (
	"math"
	"slices"
	"time"

	"github.com/miekg/dns"

	"splitdns/dnsname"
	"splitdns/internal/deleg"
)

// An rrset is the records of one owner and type, with their signatures.
type rrset struct {
	owner   dnsname.Name
	rrtype  uint16
	records []dns.RR
	sigs    []*dns.RRSIG
	signer  dnsname.Name // once a signature has been verified
}

func (s *rrset) String() string { return s.owner.String() + " " + deleg.TypeName(s.rrtype) }

type rrsets []*rrset

func ownerOf(rr dns.RR) dnsname.Name { return dnsname.FromFQDN(rr.Header().Name) }

// group sorts copies of a section's records into sets.
func group(section []dns.RR) (sets rrsets) {
	index := make(map[question]*rrset)
	for _, rr := range section {
		if rr.Header().Class != dns.ClassINET || rr.Header().Rrtype == dns.TypeOPT {
			continue
		}
		rr = dns.Copy(rr)
		key := question{ownerOf(rr), rr.Header().Rrtype}
		rr.Header().Name = key.name.FQDN()
		sig, isSig := rr.(*dns.RRSIG)
		if isSig {
			key.qtype, sig.SignerName = sig.TypeCovered, signerOf(sig).FQDN()
		}
		if index[key] == nil {
			index[key] = &rrset{owner: key.name, rrtype: key.qtype}
			sets = append(sets, index[key])
		}
		if set := index[key]; isSig {
			set.sigs = append(set.sigs, sig)
		} else {
			set.records = append(set.records, rr)
		}
	}
	return slices.DeleteFunc(sets, func(s *rrset) bool { return len(s.records) == 0 })
}

func (sets rrsets) find(owner dnsname.Name, rrtype uint16) *rrset {
	for _, s := range sets {
		if s.owner == owner && s.rrtype == rrtype {
			return s
		}
	}
	return nil
}

func (sets rrsets) where(keep func(*rrset) bool) rrsets {
	return slices.DeleteFunc(slices.Clone(sets), func(s *rrset) bool { return !keep(s) })
}

func signerOf(sig *dns.RRSIG) dnsname.Name { return dnsname.FromFQDN(sig.SignerName) }

// ttl is the shortest of the records' own.
func (s *rrset) ttl() time.Duration {
	ttl := uint32(math.MaxInt32)
	for _, rr := range s.records {
		if ttl = min(ttl, rr.Header().Ttl); rr.Header().Ttl > math.MaxInt32 { // RFC 2181 §8
			ttl = 0
		}
	}
	return time.Duration(ttl) * time.Second
}

// limitTTL gives the records and signatures one TTL, which is at most limit.
func (s *rrset) limitTTL(limit time.Duration) {
	ttl := uint32(max(min(s.ttl(), limit), 0) / time.Second)
	for _, rr := range s.all() {
		rr.Header().Ttl = ttl
	}
}

func (s *rrset) all() []dns.RR {
	all := slices.Clone(s.records)
	for _, sig := range s.sigs {
		all = append(all, sig)
	}
	return all
}

// recordsOf returns the set's records of Go type T.
func recordsOf[T dns.RR](s *rrset) (records []T) {
	for _, rr := range s.records {
		if record, ok := rr.(T); ok {
			records = append(records, record)
		}
	}
	return records
}
