//go:build lab && linux

package testbed

import (
	"net/netip"
	"slices"
)

// An RA is a router advertisement (RFC 4861 §4.2). Lifetimes are in seconds.
type RA struct {
	Managed, Other bool // the flags that call for DHCPv6
	Lifetime       int  // as a default router
	Options        []RAOption
}

// An RAOption is a whole option, with its type, length and padding.
type RAOption []byte

func (ra RA) message() []byte {
	const routerAdvertisement, hopLimit = 134, 64
	var flags byte
	if ra.Managed {
		flags |= 0x80
	}
	if ra.Other {
		flags |= 0x40
	}
	// The kernel fills in the checksum.
	header := slices.Concat([]byte{routerAdvertisement, 0, 0, 0, hopLimit, flags}, u16(ra.Lifetime), u32(0), u32(0))
	return append(header, slices.Concat(ra.Options...)...)
}

func raOption(kind byte, fields ...[]byte) RAOption {
	option := append([]byte{kind, 0}, slices.Concat(fields...)...)
	option = append(option, make([]byte, -len(option)&7)...)
	option[1] = byte(len(option) / 8)
	return option
}

// Prefix announces an on-link prefix in which hosts make their own addresses
// (RFC 4861 §4.6.2).
func Prefix(prefix string, lifetime int) RAOption {
	const onLinkAndAutonomous = 0xc0
	p := netip.MustParsePrefix(prefix)
	return raOption(3, []byte{byte(p.Bits()), onLinkAndAutonomous}, u32(lifetime), u32(lifetime), u32(0), p.Addr().AsSlice())
}

// RDNSS announces plain resolvers (RFC 8106 §5.1).
func RDNSS(lifetime int, addresses ...string) RAOption {
	return raOption(25, u16(0), u32(lifetime), packed(addresses))
}

// DNRRA announces an encrypted resolver (RFC 9463 §6.1).
func DNRRA(r Resolver, lifetime int) RAOption {
	var service []byte
	if len(r.Addresses) > 0 {
		service = append(sized16(packed(r.Addresses)), sized16(r.svcParams())...)
	}
	return raOption(144, u16(r.Priority), u32(lifetime), sized16(wireName(r.ADN)), service)
}

// A PvD is a provisioning domain that has additional information.
type PvD struct {
	ID       string
	Sequence int
	Delay    int // 0 to 15
}

// Option returns the PvD option, with other options inside (RFC 8801 §3.1).
func (p PvD) Option(nested ...RAOption) RAOption {
	const hasInformation = 0x8000
	head := raOption(21, u16(hasInformation|p.Delay), u16(p.Sequence), wireName(p.ID))
	return raOption(21, head[2:], slices.Concat(nested...))
}
