//go:build lab && linux

package testbed

import (
	"crypto"
	"fmt"
	"net/netip"
	"os"
	"slices"

	"github.com/miekg/dns"
)

// Code points of the delegation drafts.
const (
	TypeDELEG  = 61440
	TypeIDELEG = 65280

	typeDELEGPARAM = 65433
	flagDE         = 0x2000
	flagADT        = 0x0002
)

// DELEG returns the zone-file line that delegates owner to an IPv4 address.
func DELEG(owner, address string) string { return generic(owner, TypeDELEG, serverIPv4(address)) }

// DELEGInclude returns the line that delegates owner as target's DELEGPARAM says.
func DELEGInclude(owner, target string) string {
	return generic(owner, TypeDELEG, keyValue(4, labels(target)))
}

// DELEGPARAM returns the line that gives an IPv4 address to whoever includes owner.
func DELEGPARAM(owner, address string) string {
	return generic(owner, typeDELEGPARAM, serverIPv4(address))
}

// IDELEG returns the line of an incremental delegation to a DoT server.
func IDELEG(owner, server, address string) string {
	alpn, ipv4hint := keyValue(1, []byte("\x03dot")), keyValue(4, netip.MustParseAddr(address).AsSlice())
	return generic(owner, TypeIDELEG, slices.Concat(u16(1), labels(server), alpn, ipv4hint))
}

func serverIPv4(address string) []byte { return keyValue(1, netip.MustParseAddr(address).AsSlice()) }

func keyValue(key int, value []byte) []byte { return slices.Concat(u16(key), u16(len(value)), value) }

func labels(name string) (wire []byte) {
	for _, label := range dns.SplitDomainName(name) {
		wire = append(append(wire, byte(len(label))), label...)
	}
	return append(wire, 0)
}

// generic returns a line in the form of RFC 3597 §5.
func generic(owner string, rrtype uint16, rdata []byte) string {
	return fmt.Sprintf(`%s 300 IN TYPE%d \# %d %x`, owner, rrtype, len(rdata), rdata)
}

// ADTKey is Key with the ADT flag, by which a zone promises a proof in each referral.
func (h *Host) ADTKey(zone string) *Key {
	h.lab.t.Helper()
	k := h.Key(zone, dns.ECDSAP256SHA256)
	k.public.Flags |= flagADT
	h.lab.check(os.WriteFile(k.base+".key", []byte(k.Record(zone)+"\n"), 0o600))
	return k
}

// Delegate adds a signed DELEG record, with an absolute owner, to a cut in the
// zone that k has signed. ldns would take it for the child's and leave it out.
func (k *Key) Delegate(line string, keepNS bool) Fault {
	return func(_ string, records []dns.RR) ([]dns.RR, error) {
		deleg, err := dns.NewRR(line)
		if err != nil {
			return nil, err
		}
		cut := deleg.Header().Name
		proof, types := proofAt(records, cut)
		if proof == nil {
			return nil, fmt.Errorf("no NSEC or NSEC3 record matches %s", cut)
		}
		*types = append(*types, TypeDELEG)
		if !keepNS {
			*types = slices.DeleteFunc(*types, func(t uint16) bool { return t == dns.TypeNS })
			records = slices.DeleteFunc(records, func(r dns.RR) bool {
				return dns.IsSubDomain(cut, r.Header().Name) && (TypeOf(r) == dns.TypeNS || TypeOf(r) == dns.TypeA)
			})
		}
		old := rrset(records, proof.Header().Name, TypeOf(proof))
		sig := old[slices.IndexFunc(old, func(r dns.RR) bool { return r != proof })].(*dns.RRSIG)
		delegSig := *sig
		k.sign(sig, proof)
		k.sign(&delegSig, deleg)
		return append(records, deleg, &delegSig), nil
	}
}

// sign makes sig, which has its dates and signer, a signature of record.
func (k *Key) sign(sig *dns.RRSIG, record dns.RR) {
	l := k.host.lab
	l.t.Helper()
	text, err := os.ReadFile(k.base + ".private")
	l.check(err)
	private, err := k.public.NewPrivateKey(string(text))
	l.check(err)
	l.check(sig.Sign(private.(crypto.Signer), []dns.RR{record}))
}

// proofAt returns the NSEC or NSEC3 record that matches name, and its bitmap.
func proofAt(records []dns.RR, name string) (dns.RR, *[]uint16) {
	for _, record := range records {
		if r, ok := record.(*dns.NSEC); ok && r.Hdr.Name == name {
			return r, &r.TypeBitMap
		}
		if r, ok := record.(*dns.NSEC3); ok && r.Match(name) {
			return r, &r.TypeBitMap
		}
	}
	return nil, nil
}

// rrset returns an RRset and its signatures.
func rrset(records []dns.RR, owner string, rrtype uint16) []dns.RR {
	return slices.DeleteFunc(slices.Clone(records), func(r dns.RR) bool { return r.Header().Name != owner || TypeOf(r) != rrtype })
}
