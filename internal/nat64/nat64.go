// Package nat64 embeds IPv4 addresses in an IPv6 prefix (RFC 6052 §2.2).
package nat64

import "net/netip"

// reserved is the octet that an embedded address skips.
const reserved = 8

var (
	wellKnown = netip.MustParsePrefix("64:ff9b::/96")
	shared    = netip.MustParsePrefix("100.64.0.0/10")

	// The addresses of ipv4only.arpa (RFC 7050 §2.2).
	markers = []netip.Addr{netip.MustParseAddr("192.0.0.170"), netip.MustParseAddr("192.0.0.171")}
)

// Embed returns the address by which a NAT64 reaches v4, if it can.
func Embed(prefix netip.Prefix, v4 netip.Addr) (netip.Addr, bool) {
	if !prefix.IsValid() || !v4.Is4() || !v4.IsGlobalUnicast() ||
		prefix == wellKnown && (v4.IsPrivate() || shared.Contains(v4)) { // §3.1
		return netip.Addr{}, false
	}
	octets, at := prefix.Masked().Addr().As16(), min(prefix.Bits()/8, 12)
	for _, octet := range v4.As4() {
		if at == reserved {
			at++
		}
		octets[at] = octet
		at++
	}
	return netip.AddrFrom16(octets), true
}

// PrefixOf returns the prefix with which an address of ipv4only.arpa was synthesized (RFC 7050 §3).
func PrefixOf(synthesized netip.Addr) (netip.Prefix, bool) {
	for _, bits := range []int{96, 64, 56, 48, 40, 32} {
		prefix, _ := synthesized.Prefix(bits)
		for _, marker := range markers {
			if embedded, ok := Embed(prefix, marker); ok && embedded == synthesized {
				return prefix, true
			}
		}
	}
	return netip.Prefix{}, false
}
