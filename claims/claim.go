// Package claims implements the Authorization Claims of RFC 9704: a network's
// statement that one of its resolvers may answer for some names, its encodings,
// and its check against the record that the names' owner publishes.
package claims

import (
	"crypto/sha512"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strings"

	"splitdns/dnsname"
)

// An Algorithm is a hash from the ZONEMD registry (RFC 8976 §5.3).
type Algorithm uint8

// The registered algorithms.
const (
	SHA384 Algorithm = 1
	SHA512 Algorithm = 2
)

// ParseAlgorithm returns the algorithm with the given mnemonic, in any case.
func ParseAlgorithm(mnemonic string) (Algorithm, error) {
	for _, a := range []Algorithm{SHA384, SHA512} {
		if strings.EqualFold(strings.TrimSpace(mnemonic), a.String()) {
			return a, nil
		}
	}
	return 0, fmt.Errorf("%q is neither SHA384 nor SHA512", mnemonic)
}

// String returns the algorithm's mnemonic.
func (a Algorithm) String() string {
	switch a {
	case SHA384:
		return "SHA384"
	case SHA512:
		return "SHA512"
	}
	return fmt.Sprint(uint8(a))
}

const maxSalt = 255

var (
	// wholeZone stands for the parent and all below it. RFC 9704 does not say
	// how it is hashed; like the other implementation, we take it as a label.
	wholeZone = dnsname.MustParse("*")
	challenge = dnsname.MustParse("_splitdns-challenge")
)

// A Claim says that a resolver may answer for subdomains of a parent zone.
// It is well formed and immutable, but proves nothing until Verify approves it.
type Claim struct {
	resolver   dnsname.Name
	parent     dnsname.Name
	subdomains []dnsname.Name
	algorithm  Algorithm
	salt       []byte
}

// New returns a claim. The subdomains are relative to the parent, in any
// order; "*" claims the whole parent.
func New(resolver, parent dnsname.Name, subdomains []dnsname.Name, algorithm Algorithm, salt []byte) (Claim, error) {
	switch {
	case !resolver.IsHostname():
		return Claim{}, fmt.Errorf("resolver: %s is not a host name", resolver)
	case len(subdomains) == 0:
		return Claim{}, errors.New("subdomains: there are none")
	case algorithm != SHA384 && algorithm != SHA512:
		return Claim{}, fmt.Errorf("algorithm: %s is neither SHA384 (1) nor SHA512 (2)", algorithm)
	case len(salt) > maxSalt:
		return Claim{}, fmt.Errorf("salt: it has %d octets, and can have %d", len(salt), maxSalt)
	}
	for _, sub := range subdomains {
		if sub.IsRoot() {
			return Claim{}, errors.New(`subdomains: one is empty; write "*" to claim the whole parent`)
		}
		if _, err := sub.Join(parent); err != nil {
			return Claim{}, fmt.Errorf("subdomains: %w", err)
		}
	}
	set := slices.Compact(slices.SortedFunc(slices.Values(subdomains), dnsname.Compare))
	return Claim{resolver, parent, set, algorithm, append([]byte{}, salt...)}, nil
}

// Resolver returns the Authentication Domain Name (ADN) of the resolver.
func (c Claim) Resolver() dnsname.Name { return c.resolver }

// Parent returns the zone whose owner must approve the claim.
func (c Claim) Parent() dnsname.Name { return c.parent }

// Subdomains returns the claimed names, relative to the parent, in canonical order.
func (c Claim) Subdomains() []dnsname.Name { return slices.Clone(c.subdomains) }

// Algorithm returns the hash that makes the token.
func (c Claim) Algorithm() Algorithm { return c.algorithm }

// Domains returns the claimed names in full. Each stands for itself and all below it.
func (c Claim) Domains() []dnsname.Name {
	domains := make([]dnsname.Name, len(c.subdomains))
	for i, sub := range c.subdomains {
		if sub == wholeZone {
			domains[i] = c.parent
		} else {
			domains[i], _ = sub.Join(c.parent) // New has checked the length
		}
	}
	return domains
}

// Token returns the Verification Token (RFC 9704 §5) in unpadded base64url.
func (c Claim) Token() string {
	hash := sha512.New384()
	if c.algorithm == SHA512 {
		hash = sha512.New()
	}
	hash.Write(c.appendSaltedNames(nil))
	return base64.RawURLEncoding.EncodeToString(hash.Sum(nil))
}

// RecordName returns the owner of the verification record. It fails when the
// resolver and parent together are too long for one name.
func (c Claim) RecordName() (dnsname.Name, error) {
	suffix, err := challenge.Join(c.parent)
	if err != nil {
		return dnsname.Name{}, err
	}
	return c.resolver.Join(suffix)
}

// String describes the claim briefly, and without its salt.
func (c Claim) String() string {
	const most = 3
	var names []string
	for _, domain := range c.Domains()[:min(most, len(c.subdomains))] {
		names = append(names, domain.String())
	}
	text := strings.Join(names, ", ")
	if more := len(c.subdomains) - most; more > 0 {
		text += fmt.Sprintf(" and %d more", more)
	}
	return text + " → " + c.resolver.String()
}

// appendSaltedNames appends the input of the token's hash, which is also the
// tail of the DHCP option.
func (c Claim) appendSaltedNames(b []byte) []byte {
	b = append(append(b, byte(len(c.salt))), c.salt...)
	for _, sub := range c.subdomains {
		b = sub.AppendWire(b)
	}
	return b
}
