package discovery

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
)

// cutSized splits off a field that follows its length, a big-endian number of
// width octets. The error lacks its subject, for the caller to put before it.
func cutSized(b []byte, width int) (field, rest []byte, err error) {
	if len(b) < width {
		return nil, nil, errors.New("is cut short before its length")
	}
	size := 0
	for _, octet := range b[:width] {
		size = size<<8 | int(octet)
	}
	if b = b[width:]; size > len(b) {
		return nil, nil, fmt.Errorf("has length %d, but %d octets remain", size, len(b))
	}
	return b[:size], b[size:], nil
}

// parseServerAddresses decodes a list of addresses of size octets each. Those
// that cannot be a server's are dropped one by one (RFC 9463 §4.2).
func parseServerAddresses(b []byte, size int) ([]netip.Addr, error) {
	if len(b) == 0 || len(b)%size != 0 {
		return nil, fmt.Errorf("address length %d is not a positive multiple of %d", len(b), size)
	}
	var addresses []netip.Addr
	for octets := range slices.Chunk(b, size) {
		a, _ := netip.AddrFromSlice(octets)
		addresses = appendServer(addresses, a)
	}
	if len(addresses) == 0 {
		return nil, errors.New("every address is loopback, multicast, broadcast or unspecified")
	}
	return addresses, nil
}

// appendServer leaves out repeats, and addresses that cannot be a server on the network.
func appendServer(addresses []netip.Addr, a netip.Addr) []netip.Addr {
	if a = a.Unmap(); (a.IsGlobalUnicast() || a.IsLinkLocalUnicast()) && !slices.Contains(addresses, a) {
		return append(addresses, a)
	}
	return addresses
}
