package discovery

import (
	"crypto"
	_ "crypto/sha256" // for Pin.Hash
	_ "crypto/sha512"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"slices"

	"splitdns/dnsname"
)

// Configuration attributes of RFC 9464.
const (
	encDNSIP4        = 27
	encDNSIP6        = 28
	encDNSDigestInfo = 29
)

var ikeHashes = map[uint16]crypto.Hash{2: crypto.SHA256, 3: crypto.SHA384, 4: crypto.SHA512}

// An ikeDigest pins the resolvers with an ADN. The root stands for the only one.
type ikeDigest struct {
	adn dnsname.Name
	Pin
}

// addIKEv2 decodes the attributes of a CFG_REPLY. Those of other types are skipped.
func (o *Offer) addIKEv2(b []byte) error {
	var instances []dnrInstance
	var digests []ikeDigest
	for n := 1; len(b) > 0; n++ {
		value, rest, err := cutSized(b[min(2, len(b)):], 2)
		if err != nil {
			return fmt.Errorf("attribute %d %w", n, err)
		}
		switch kind := binary.BigEndian.Uint16(b) &^ 0x8000; kind {
		case encDNSIP4, encDNSIP6:
			var instance dnrInstance
			instance, err = parseEncDNS(value, map[uint16]int{encDNSIP4: net.IPv4len, encDNSIP6: net.IPv6len}[kind])
			instances = append(instances, instance)
		case encDNSDigestInfo:
			var digest ikeDigest
			digest, err = parseDigestInfo(value)
			digests = append(digests, digest)
		}
		if err != nil {
			return fmt.Errorf("attribute %d: %w", n, err)
		}
		b = rest
	}
	o.addResolvers(instances)
	for _, digest := range digests {
		if err := o.pin(digest); err != nil {
			return err
		}
	}
	return nil
}

// parseEncDNS follows RFC 9464 §3.1. Unlike in DNR, the addresses come first and the ADN is text.
func parseEncDNS(b []byte, addressSize int) (dnrInstance, error) {
	const header = 4
	if len(b) < header {
		return dnrInstance{}, errors.New("it is cut short")
	}
	r := Resolver{Priority: binary.BigEndian.Uint16(b)}
	adnAt := header + int(b[2])*addressSize
	paramsAt := adnAt + int(b[3])
	switch {
	case r.Priority == 0:
		return dnrInstance{}, errors.New("the priority is 0")
	case paramsAt > len(b):
		return dnrInstance{}, fmt.Errorf("its addresses and ADN take %d octets, but it has %d", paramsAt, len(b))
	}
	var err error
	if r.Addresses, err = parseServerAddresses(b[header:adnAt], addressSize); err != nil {
		return dnrInstance{}, err
	}
	if r.ADN, err = parseTextADN(string(b[adnAt:paramsAt])); err != nil {
		return dnrInstance{}, err
	}
	return withSvcParams(r, b[paramsAt:])
}

// parseDigestInfo follows RFC 9464 §3.2.
func parseDigestInfo(b []byte) (digest ikeDigest, err error) {
	if len(b) == 0 || b[0] != 1 {
		return digest, errors.New("a reply has exactly one hash algorithm")
	}
	adn, b, err := cutSized(b[1:], 1)
	if err != nil {
		return digest, fmt.Errorf("the ADN %w", err)
	}
	if len(adn) > 0 {
		if digest.adn, err = parseTextADN(string(adn)); err != nil {
			return digest, err
		}
	}
	if len(b) < 2 {
		return digest, errors.New("the hash algorithm is cut short")
	}
	id := binary.BigEndian.Uint16(b)
	digest.Pin = Pin{ikeHashes[id], slices.Clone(b[2:])}
	if digest.Hash == 0 {
		return digest, fmt.Errorf("hash algorithm %d is not supported", id)
	}
	if len(digest.Digest) != digest.Hash.Size() {
		return digest, fmt.Errorf("the digest has %d octets, and one of %s has %d", len(digest.Digest), digest.Hash, digest.Hash.Size())
	}
	return digest, nil
}

func parseTextADN(text string) (dnsname.Name, error) {
	adn, err := dnsname.Parse(text)
	if err == nil && !adn.IsHostname() {
		err = fmt.Errorf("%s is not a host name", adn)
	}
	if err != nil {
		return adn, fmt.Errorf("the ADN: %w", err)
	}
	return adn, nil
}

func (o *Offer) pin(digest ikeDigest) error {
	adn := digest.adn
	if adn.IsRoot() && len(o.Resolvers) > 0 {
		adn = o.Resolvers[0].ADN
		if slices.ContainsFunc(o.Resolvers, func(r Resolver) bool { return r.ADN != adn }) {
			return errors.New("a digest has no ADN, but the resolvers have several")
		}
	}
	pinned := false
	for i, r := range o.Resolvers {
		if r.ADN == adn {
			o.Resolvers[i].Pins, pinned = append(r.Pins, digest.Pin), true
		}
	}
	if !pinned {
		return errors.New("a digest is for a resolver that is not offered")
	}
	return nil
}
