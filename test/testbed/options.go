//go:build lab && linux

package testbed

import (
	"crypto/sha512"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/netip"
	"slices"
	"strings"
)

// An Option is a DHCP option.
type Option struct {
	Code int
	Body []byte
}

// A Claim is an authorization claim (RFC 9704 §5). It is encoded as given, so
// it can be one that no client should accept.
type Claim struct {
	Resolver   string
	Parent     string
	Subdomains []string // relative to Parent, in canonical order
	Salt       string
	SHA512     bool // else SHA384
}

// Token returns the claim's verification token.
func (c Claim) Token() string {
	hash := sha512.New384()
	if c.SHA512 {
		hash = sha512.New()
	}
	hash.Write(c.saltAndNames())
	return base64.RawURLEncoding.EncodeToString(hash.Sum(nil))
}

// RecordName returns the absolute name of the claim's verification record.
func (c Claim) RecordName() string {
	return strings.TrimRight(c.Resolver+"._splitdns-challenge."+c.Parent, ".") + "."
}

// Record returns the zone-file line that approves the claim, and any keys that
// its resolver must sign with.
func (c Claim) Record(ttl int, keys ...*Key) string {
	text := "token=" + c.Token()
	for _, key := range keys {
		text += ",ds=" + key.Approval()
	}
	return fmt.Sprintf("%s %d TXT %q", c.RecordName(), ttl, text)
}

// DHCPv4 returns the claim as an Authentication option (RFC 9704 §5.2.1).
func (c Claim) DHCPv4() Option {
	const protocol = 4
	algorithm := byte(1)
	if c.SHA512 {
		algorithm = 2
	}
	replayDetection := make([]byte, 1+8)
	return Option{90, slices.Concat(
		[]byte{protocol, algorithm}, replayDetection, wireName(c.Resolver), wireName(c.Parent), c.saltAndNames())}
}

// DHCPv6 returns the claim as an Authentication option (RFC 9704 §5.2.1).
func (c Claim) DHCPv6() Option { return Option{11, c.DHCPv4().Body} }

// MarshalJSON returns the claim as a PvD lists it (RFC 9704 §5.2.2).
func (c Claim) MarshalJSON() ([]byte, error) {
	algorithm := "SHA384"
	if c.SHA512 {
		algorithm = "SHA512"
	}
	return json.Marshal(struct {
		Resolver   string   `json:"resolver"`
		Parent     string   `json:"parent"`
		Subdomains []string `json:"subdomains"`
		Algorithm  string   `json:"algorithm"`
		Salt       string   `json:"salt"`
	}{c.Resolver, c.Parent, c.Subdomains, algorithm, base64.RawURLEncoding.EncodeToString([]byte(c.Salt))})
}

func (c Claim) saltAndNames() []byte {
	b := sized8([]byte(c.Salt))
	for _, name := range c.Subdomains {
		b = append(b, wireName(name)...)
	}
	return b
}

// A Protocol is a kind of encrypted DNS, by its ALPN ID.
type Protocol string

// The protocols that Unbound serves.
const (
	DoT Protocol = "dot"
	DoH Protocol = "h2"
)

// URL returns how the configuration file names such a server.
func (p Protocol) URL(host string) string {
	if p == DoH {
		return "https://" + host + "/dns-query"
	}
	return "tls://" + host
}

// A Resolver is an encrypted resolver as a network announces it (RFC 9463).
type Resolver struct {
	Priority  int
	ADN       string
	Addresses []string // none for ADN-only mode
	Protocol  Protocol
}

// DNRv4 returns the DHCPv4 option that announces resolvers (RFC 9463 §5.1).
func DNRv4(resolvers ...Resolver) Option {
	var body []byte
	for _, r := range resolvers {
		instance := slices.Concat(u16(r.Priority), sized8(wireName(r.ADN)))
		if len(r.Addresses) > 0 {
			instance = slices.Concat(instance, sized8(packed(r.Addresses)), r.svcParams())
		}
		body = append(body, sized16(instance)...)
	}
	return Option{162, body}
}

// DNRv6 returns the DHCPv6 option that announces a resolver (RFC 9463 §4.1).
func DNRv6(r Resolver) Option {
	body := slices.Concat(u16(r.Priority), sized16(wireName(r.ADN)))
	if len(r.Addresses) > 0 {
		body = slices.Concat(body, sized16(packed(r.Addresses)), r.svcParams())
	}
	return Option{144, body}
}

func (r Resolver) svcParams() []byte {
	const alpn, dohpath = 1, 7
	params := slices.Concat(u16(alpn), sized16(sized8([]byte(r.Protocol))))
	if r.Protocol == DoH {
		params = slices.Concat(params, u16(dohpath), sized16([]byte("/dns-query{?dns}")))
	}
	return params
}

func wireName(name string) []byte {
	var b []byte
	for label := range strings.FieldsFuncSeq(name, func(r rune) bool { return r == '.' }) {
		b = append(b, sized8([]byte(label))...)
	}
	return append(b, 0)
}

func packed(addresses []string) []byte {
	var b []byte
	for _, address := range addresses {
		b = append(b, netip.MustParseAddr(address).AsSlice()...)
	}
	return b
}

func u16(n int) []byte        { return []byte{byte(n >> 8), byte(n)} }
func u32(n int) []byte        { return append(u16(n>>16), u16(n)...) }
func sized8(b []byte) []byte  { return append([]byte{byte(len(b))}, b...) }
func sized16(b []byte) []byte { return append(u16(len(b)), b...) }
