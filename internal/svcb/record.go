package svcb

import (
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"

	"github.com/miekg/dns"

	"splitdns/dnsname"
)

// A Record is an SVCB record, or one of a type with the same RDATA.
type Record struct {
	Priority uint16 // zero for an alias, which has no parameters
	Target   dnsname.Name
	Params
	Addresses []netip.Addr // its hints
}

// RData returns a record's RDATA. The library's own parser accepts what RFC 9460 does not.
func RData(rr dns.RR) ([]byte, error) {
	raw, ok := rr.(*dns.RFC3597)
	if !ok {
		raw = new(dns.RFC3597)
		if err := raw.ToRFC3597(dns.Copy(rr)); err != nil {
			return nil, err
		}
	}
	return hex.DecodeString(raw.Rdata)
}

// ParseRecord decodes a record (RFC 9460 §2.2).
func ParseRecord(rr dns.RR) (r Record, err error) {
	b, err := RData(rr)
	if err != nil {
		return r, err
	}
	if len(b) < 2 {
		return r, errors.New("the priority is cut short")
	}
	r.Priority = binary.BigEndian.Uint16(b)
	if r.Target, b, err = dnsname.Cut(b[2:]); err != nil || r.Priority == 0 {
		return r, err
	}
	if r.Params, err = Parse(b); err != nil {
		return r, err
	}
	r.Unsupported = slices.DeleteFunc(r.Unsupported, func(key uint16) bool { return key == keyIPv4Hint || key == keyIPv6Hint })
	_, err = Walk(b, func(key uint16, value []byte) (err error) {
		switch key {
		case keyIPv4Hint:
			r.Addresses, err = AppendAddresses(r.Addresses, value, net.IPv4len)
		case keyIPv6Hint:
			r.Addresses, err = AppendAddresses(r.Addresses, value, net.IPv6len)
		}
		return err
	})
	return r, err
}

// AppendAddresses decodes a value that is a list of addresses, of size octets each.
func AppendAddresses(addresses []netip.Addr, value []byte, size int) ([]netip.Addr, error) {
	if len(value) == 0 || len(value)%size != 0 {
		return nil, fmt.Errorf("a list of addresses has %d octets", len(value))
	}
	for octets := range slices.Chunk(value, size) {
		address, _ := netip.AddrFromSlice(octets)
		addresses = append(addresses, address)
	}
	return addresses, nil
}
