//go:build lab && linux

package testbed

import (
	"crypto/sha256"
	"crypto/tls"
	"encoding/hex"
	"encoding/json"
	"slices"
)

// A VPNOffer is what a VPN client's hook hands to `splitdns offer add`.
type VPNOffer struct {
	ID        string        `json:"id"`
	Interface string        `json:"interface"`
	Resolvers []VPNResolver `json:"resolvers,omitempty"`
	IKEv2     []string      `json:"ikev2,omitempty"`
	Claims    []Claim       `json:"claims"`
}

// A VPNResolver is a resolver in a VPNOffer.
type VPNResolver struct {
	ADN       string     `json:"adn"`
	Addresses []string   `json:"addresses"`
	ALPN      []Protocol `json:"alpn"`
	Port      int        `json:"port,omitempty"`
	DoHPath   string     `json:"dohpath,omitempty"`
	Priority  int        `json:"priority"`
}

// OfferFile writes an offer, and returns its path.
func (l *Lab) OfferFile(offer VPNOffer) string {
	l.t.Helper()
	text, err := json.Marshal(offer)
	l.check(err)
	return l.File("offer.json", string(text))
}

// EncDNS returns an ENCDNS_IP4 or ENCDNS_IP6 attribute in hex (RFC 9464 §3.1).
func EncDNS(r Resolver) string {
	kind, addresses := 28, packed(r.Addresses)
	if len(addresses) == 4*len(r.Addresses) {
		kind = 27
	}
	return attribute(kind, u16(r.Priority), []byte{byte(len(r.Addresses)), byte(len(r.ADN))}, addresses, []byte(r.ADN), r.svcParams())
}

// DigestInfo returns the ENCDNS_DIGEST_INFO attribute in hex that pins a
// certificate's key for an ADN (RFC 9464 §3.2).
func (l *Lab) DigestInfo(adn string, cert Cert) string {
	l.t.Helper()
	const hashCount, sha2256 = 1, 2
	pair, err := tls.LoadX509KeyPair(cert.CertFile, cert.KeyFile)
	l.check(err)
	digest := sha256.Sum256(pair.Leaf.RawSubjectPublicKeyInfo)
	return attribute(29, []byte{hashCount}, sized8([]byte(adn)), u16(sha2256), digest[:])
}

func attribute(kind int, fields ...[]byte) string {
	return hex.EncodeToString(append(u16(kind), sized16(slices.Concat(fields...))...))
}
