package claims

import (
	"errors"
	"fmt"

	"splitdns/dnsname"
)

const (
	authProtocol = 4  // "Split-horizon DNS" (RFC 9704 §13.1)
	authHeader   = 11 // protocol, algorithm, replay detection method and counter
)

// ErrNotClaim is the error for a DHCP Authentication option of another protocol.
var ErrNotClaim = errors.New("the authentication option is not a split-horizon claim")

// ParseDHCP decodes the body of DHCPv4 option 90, its fragments joined, or of
// DHCPv6 option 11 (RFC 9704 §5.2.1).
//
// The replay counter is ignored: a server repeats a configured option as it
// is, and a replayed claim still has to pass verification.
func ParseDHCP(body []byte) (Claim, error) {
	switch {
	case len(body) > 0 && body[0] != authProtocol:
		return Claim{}, fmt.Errorf("%w: its protocol is %d, not %d", ErrNotClaim, body[0], authProtocol)
	case len(body) < authHeader:
		return Claim{}, fmt.Errorf("the option has %d octets, too few for its header", len(body))
	case body[2] != 0:
		return Claim{}, fmt.Errorf("the replay detection method is %d, and must be 0", body[2])
	}
	resolver, rest, err := dnsname.Cut(body[authHeader:])
	if err != nil {
		return Claim{}, fmt.Errorf("resolver: %w", err)
	}
	parent, rest, err := dnsname.Cut(rest)
	if err != nil {
		return Claim{}, fmt.Errorf("parent: %w", err)
	}
	if len(rest) == 0 || len(rest) <= int(rest[0]) {
		return Claim{}, errors.New("salt: it is cut short")
	}
	saltEnd := 1 + int(rest[0])
	subdomains, err := parseSubdomains(rest[saltEnd:])
	if err != nil {
		return Claim{}, fmt.Errorf("subdomains: %w", err)
	}
	return New(resolver, parent, subdomains, Algorithm(body[1]), rest[1:saltEnd])
}

// parseSubdomains insists on canonical order. The list has no length, so a
// second claim joined to the first would otherwise read as more names.
func parseSubdomains(b []byte) ([]dnsname.Name, error) {
	var names []dnsname.Name
	for len(b) > 0 {
		name, rest, err := dnsname.Cut(b)
		if err != nil {
			return nil, err
		}
		if n := len(names); n > 0 && dnsname.Compare(names[n-1], name) >= 0 {
			return nil, fmt.Errorf("%s follows %s, which is not canonical order (a DHCP message can hold only one claim)", name, names[n-1])
		}
		names, b = append(names, name), rest
	}
	return names, nil
}

// DHCP returns the claim as the body of a DHCP Authentication option.
func (c Claim) DHCP() []byte {
	body := make([]byte, authHeader)
	body[0], body[1] = authProtocol, byte(c.algorithm)
	return c.appendSaltedNames(c.parent.AppendWire(c.resolver.AppendWire(body)))
}
