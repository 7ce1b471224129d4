//go:build lab && linux

package testbed

import (
	"encoding/base64"
	"fmt"
	"slices"
	"strings"

	"github.com/miekg/dns"
)

// A Fault damages a signed zone. Those made here take an owner relative to the
// zone ("@" for its apex) or AnyOwner, and fail the test if nothing matches.
type Fault func(zone string, records []dns.RR) ([]dns.RR, error)

// AnyOwner makes a Fault apply throughout its zone.
const AnyOwner = ""

// Drop removes an RRset and its signatures.
func Drop(owner string, rrtype uint16) Fault {
	return edit(owner, rrtype, func(dns.RR) bool { return false })
}

// Unsign removes an RRset's signatures. dns.TypeANY matches every type.
func Unsign(owner string, rrtype uint16) Fault {
	return edit(owner, rrtype, func(record dns.RR) bool { return record.Header().Rrtype != dns.TypeRRSIG })
}

// Corrupt flips a bit in each of an RRset's signatures.
func Corrupt(owner string, rrtype uint16) Fault {
	return edit(owner, rrtype, func(record dns.RR) bool {
		if sig, ok := record.(*dns.RRSIG); ok {
			octets, _ := base64.StdEncoding.DecodeString(sig.Signature) // as ldns wrote it
			octets[len(octets)/2] ^= 1
			sig.Signature = base64.StdEncoding.EncodeToString(octets)
		}
		return true
	})
}

// DropZSK removes the zone-signing key from the apex.
func DropZSK() Fault {
	return edit("@", dns.TypeDNSKEY, func(record dns.RR) bool {
		key, ok := record.(*dns.DNSKEY)
		return !ok || key.Flags&dns.SEP != 0
	})
}

// Inject adds a record that the signer has not seen. The origin is the zone.
func Inject(line string) Fault {
	return func(zone string, records []dns.RR) ([]dns.RR, error) {
		record, err := dns.NewRR("$ORIGIN " + zone + "\n$TTL 300\n" + line)
		return append(records, record), err
	}
}

// edit passes an RRset and its signatures to keep, which may change them.
func edit(owner string, rrtype uint16, keep func(dns.RR) bool) Fault {
	return func(zone string, records []dns.RR) ([]dns.RR, error) {
		matched := false
		records = slices.DeleteFunc(records, func(record dns.RR) bool {
			if rrtype != dns.TypeANY && rrtype != TypeOf(record) ||
				owner != AnyOwner && !strings.EqualFold(record.Header().Name, absolute(owner, zone)) {
				return false
			}
			matched = true
			return !keep(record)
		})
		if !matched {
			return nil, fmt.Errorf("%s has no %s record at %q to damage", zone, dns.Type(rrtype), owner)
		}
		return records, nil
	}
}

// TypeOf returns a record's type or, for a signature, the type that it covers.
func TypeOf(record dns.RR) uint16 {
	if sig, ok := record.(*dns.RRSIG); ok {
		return sig.TypeCovered
	}
	return record.Header().Rrtype
}
