package publish

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/miekg/dns"

	"splitdns/internal/dnssec"
)

const keyOwner = "resolver.arpa." // for the digest, whatever zone the key is from (RFC 9704 §7)

// Records returns the zone-file lines that approve the claims, and with them
// the keys whose ds= values are given.
func (f File) Records(ttl uint32, ds []string) (string, error) {
	if ttl > math.MaxInt32 {
		return "", fmt.Errorf("ttl: resolvers take more than %d for zero", math.MaxInt32) // RFC 2181 §8
	}
	var lines strings.Builder
	for _, c := range f.Claims {
		owner, err := c.RecordName()
		if err != nil {
			return "", fmt.Errorf("the verification record cannot exist: %w", err)
		}
		text := strings.Join(append([]string{"token=" + c.Token()}, ds...), ",ds=")
		fmt.Fprintf(&lines, "%s %d IN TXT", owner.FQDN(), ttl)
		for part := range slices.Chunk([]byte(text), 255) {
			fmt.Fprintf(&lines, ` "%s"`, part)
		}
		lines.WriteByte('\n')
	}
	return lines.String(), nil
}

// ParseKeys returns the ds= values for a file of DNSKEY records. If it has
// key-signing keys, its other keys do not count. Revoked keys never do.
func ParseKeys(text []byte) (values []string, err error) {
	if bytes.Contains(text, []byte("Private-key-format")) {
		return nil, errors.New("it is a private key; give the .key file beside it")
	}
	records, err := dnssec.ParseAnchors(text)
	if err != nil {
		return nil, err
	}
	records = slices.DeleteFunc(records, keyWith(dns.REVOKE, dns.REVOKE))
	if len(records) == 0 {
		return nil, errors.New("its keys are all revoked")
	}
	if slices.ContainsFunc(records, keyWith(dns.SEP, dns.SEP)) {
		records = slices.DeleteFunc(records, keyWith(dns.SEP, 0))
	}
	for _, rr := range records {
		ds, _ := rr.(*dns.DS)
		if key, ok := rr.(*dns.DNSKEY); ok {
			if err := checkKey(key); err != nil {
				return nil, fmt.Errorf("key %d: %w", key.KeyTag(), err)
			}
			key.Hdr.Name = keyOwner
			ds = key.ToDS(dns.SHA256)
		} else if !strings.EqualFold(rr.Header().Name, keyOwner) {
			return nil, fmt.Errorf("a DS record's digest covers its owner, which has to be %s; give the DNSKEY record instead", keyOwner)
		}
		rdata, _ := hex.AppendDecode(append(binary.BigEndian.AppendUint16(nil, ds.KeyTag), ds.Algorithm, ds.DigestType), []byte(ds.Digest))
		if value := base64.RawURLEncoding.EncodeToString(rdata); !slices.Contains(values, value) {
			values = append(values, value)
		}
	}
	return values, nil
}

// keyWith matches the DNSKEY records whose flags under mask are as given.
func keyWith(mask, flags uint16) func(dns.RR) bool {
	return func(rr dns.RR) bool {
		key, ok := rr.(*dns.DNSKEY)
		return ok && key.Flags&mask == flags
	}
}

// keySizes are in octets (RFC 6605 §4, RFC 8080 §3).
var keySizes = map[uint8]int{dns.ECDSAP256SHA256: 64, dns.ECDSAP384SHA384: 96, dns.ED25519: 32, dns.ED448: 57}

// checkKey refuses a key that has a digest like any other, but could never validate an answer.
func checkKey(key *dns.DNSKEY) error {
	if key.Flags&dns.ZONE == 0 || key.Protocol != 3 { // RFC 4034 §2.1
		return errors.New("it is not a zone key, which starts with 256 3 or 257 3")
	}
	public, _ := base64.StdEncoding.DecodeString(key.PublicKey) // ParseAnchors has checked it
	if size, fixed := keySizes[key.Algorithm]; fixed && len(public) != size {
		return fmt.Errorf("it has %d octets, and its algorithm needs %d; is it cut short?", len(public), size)
	}
	return nil
}
