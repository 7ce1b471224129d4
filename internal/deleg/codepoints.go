// Package deleg has the code points and records of the experimental kinds of
// delegation: DELEG with its extensions, and incremental deleg.
package deleg

import "github.com/miekg/dns"

// None of these is assigned by IANA, and any may change. They are the numbers
// that the drafts ask for or, where they name none, that implementations use.
const (
	TypeDELEG      = 61440
	TypeDELEGPARAM = 65433 // Knot's
	TypeIDELEG     = 65280 // incremental deleg's testbed's

	firstType, lastType = 0xf000, 0xf1ff // of the delegation types, private ones included

	FlagDE  = 0x2000 // in EDNS: Delegation Extensions
	FlagADT = 0x0002 // in a DNSKEY: Authoritative Delegation Types

	keyServerIPv4 = 1
	keyServerIPv6 = 2
	keyServerName = 3
	keyInclude    = 4
)

// IsDelegationType reports whether records of a type are the parent's data at a zone cut.
func IsDelegationType(rrtype uint16) bool { return firstType <= rrtype && rrtype <= lastType }

// HasDE reports whether a message has the DE flag.
func HasDE(msg *dns.Msg) bool {
	opt := msg.IsEdns0()
	return opt != nil && opt.Hdr.Ttl&FlagDE != 0
}

// SetDE sets the DE flag on a message that has an OPT record.
func SetDE(msg *dns.Msg) { msg.IsEdns0().Hdr.Ttl |= FlagDE }

// TypeName returns the mnemonic of any record type.
func TypeName(rrtype uint16) string {
	switch rrtype {
	case TypeDELEG:
		return "DELEG"
	case TypeDELEGPARAM:
		return "DELEGPARAM"
	case TypeIDELEG:
		return "IDELEG"
	}
	return dns.Type(rrtype).String()
}
