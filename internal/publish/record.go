package publish

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/miekg/dns"

	"splitdns/internal/dnssec"
)

const keyOwner = "resolver.arpa." // for the digest, whatever zone the key is from (RFC 9704 §7)

// Records returns the zone-file lines that approve the claims, and with them
// the keys whose ds= values are given.
func (f File) Records(ttl uint32, ds []string) (string, error) {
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
// key-signing keys, only those count.
func ParseKeys(text []byte) (values []string, err error) {
	if bytes.Contains(text, []byte("Private-key-format")) {
		return nil, errors.New("it is a private key; give the .key file beside it")
	}
	records, err := dnssec.ParseAnchors(text)
	if err != nil {
		return nil, err
	}
	isKSK := func(rr dns.RR) bool {
		key, ok := rr.(*dns.DNSKEY)
		return ok && key.Flags&dns.SEP != 0
	}
	if slices.ContainsFunc(records, isKSK) {
		records = slices.DeleteFunc(records, func(rr dns.RR) bool { return !isKSK(rr) })
	}
	for _, rr := range records {
		ds, _ := rr.(*dns.DS)
		if key, ok := rr.(*dns.DNSKEY); ok {
			key.Hdr.Name = keyOwner
			ds = key.ToDS(dns.SHA256)
		} else if !strings.EqualFold(rr.Header().Name, keyOwner) {
			return nil, fmt.Errorf("a DS record's digest covers its owner, which has to be %s; give the DNSKEY record instead", keyOwner)
		}
		rdata, _ := hex.AppendDecode(append(binary.BigEndian.AppendUint16(nil, ds.KeyTag), ds.Algorithm, ds.DigestType), []byte(ds.Digest))
		values = append(values, base64.RawURLEncoding.EncodeToString(rdata))
	}
	return values, nil
}
