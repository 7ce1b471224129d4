package publish

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"splitdns/dnsname"
	"splitdns/internal/svcb"
	"splitdns/internal/transport"
)

// A Service is how a claim's resolver is reached. The zero value says nothing.
type Service struct {
	Addresses []netip.Addr
	ALPN      []string
	Port      uint16 // zero: each protocol's default
	DoHPath   string
}

// Check returns why no client could use the service.
func (s Service) Check() error {
	for _, id := range s.ALPN {
		if !slices.Contains(Protocols, id) {
			return fmt.Errorf("alpn: %q is not one of %q", id, Protocols)
		}
	}
	if _, err := svcb.ParseDoHPath(s.DoHPath); err != nil {
		return err
	}
	_, err := s.endpoints(dnsname.Name{})
	return err
}

// Protocols are the ALPN ids of encrypted DNS.
var Protocols = []string{"dot", "h2", "doq", "h3"}

func (s Service) endpoints(adn dnsname.Name) ([]transport.Endpoint, error) {
	return transport.Endpoint{Host: adn.String(), Addrs: s.Addresses, Port: s.Port, Path: s.DoHPath}.Designated(s.ALPN)
}

// dnr returns the body of the DHCP option that announces the service (RFC 9463 §4.1, §5.1).
func (s Service) dnr(adn dnsname.Name, v4 bool) ([]byte, error) {
	var addresses []byte
	for _, a := range s.Addresses {
		if !a.IsGlobalUnicast() && !a.IsLinkLocalUnicast() {
			return nil, fmt.Errorf("address: clients drop %s, which cannot be a server on a network", a)
		}
		if a.Is4() == v4 {
			addresses = append(addresses, a.AsSlice()...)
		}
	}
	const priority = 1
	body := binary.BigEndian.AppendUint16(nil, priority)
	switch {
	case len(addresses) == 0 && v4:
		return nil, errors.New("address: DHCPv4 can carry only IPv4 addresses; kea6 carries IPv6 ones")
	case len(addresses) == 0:
		return nil, errors.New("address: DHCPv6 can carry only IPv6 addresses; dnsmasq and kea4 carry IPv4 ones")
	case v4 && len(addresses) > 255:
		return nil, errors.New("address: DHCPv4 can carry at most 63")
	case v4:
		return sized16(nil, slices.Concat(sized8(sized8(body, adn.AppendWire(nil)), addresses), s.params())), nil
	}
	return append(sized16(sized16(body, adn.AppendWire(nil)), addresses), s.params()...), nil
}

// params returns the SvcParams, in the order of their keys (RFC 9460 §2.2).
func (s Service) params() []byte {
	const alpn, port, dohpath = 1, 3, 7
	var ids []byte
	for _, id := range s.ALPN {
		ids = sized8(ids, []byte(id))
	}
	b := sized16([]byte{0, alpn}, ids)
	if s.Port != 0 {
		b = sized16(append(b, 0, port), binary.BigEndian.AppendUint16(nil, s.Port))
	}
	if slices.Contains(s.ALPN, "h2") || slices.Contains(s.ALPN, "h3") {
		b = sized16(append(b, 0, dohpath), []byte(s.DoHPath))
	}
	return b
}

func sized8(b, field []byte) []byte { return append(append(b, byte(len(field))), field...) }

func sized16(b, field []byte) []byte {
	return append(binary.BigEndian.AppendUint16(b, uint16(len(field))), field...)
}
