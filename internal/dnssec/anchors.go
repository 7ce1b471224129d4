package dnssec

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"

	"github.com/miekg/dns"
)

// KSK-2017 and KSK-2024, as IANA publishes them. Either will do.
const rootDS = `
. DS 20326 8 2 E06D44B80B8F1D39A95C0B0D7C65D08458E880409BBC683457104237C7F8EC8D
. DS 38696 8 2 683D2D0ACB8C9B712A1948B27F741219298D0A450D612C483AF444A4C0FB2B16
`

func rootAnchors() []dns.RR {
	anchors, err := ParseAnchors([]byte(rootDS))
	if err != nil {
		panic(err)
	}
	return anchors
}

// ParseAnchors reads DS and DNSKEY records in zone-file form.
func ParseAnchors(text []byte) (anchors []dns.RR, err error) {
	parser := dns.NewZoneParser(bytes.NewReader(unindent(text)), ".", "")
	parser.SetDefaultTTL(0)
	for rr, ok := parser.Next(); ok; rr, ok = parser.Next() {
		if err := checkAnchor(rr); err != nil {
			return nil, fmt.Errorf("record %d, for %s: %w", len(anchors)+1, ownerOf(rr), err)
		}
		anchors = append(anchors, rr)
	}
	if err := parser.Err(); err != nil {
		return nil, fmt.Errorf("it is not DS or DNSKEY records in zone-file form: %s", strings.TrimPrefix(err.Error(), "dns: "))
	}
	if len(anchors) == 0 {
		return nil, errors.New("it holds no DS or DNSKEY record")
	}
	return anchors, nil
}

// unindent mends records that were pasted with an indent. In a zone file that
// would mean the owner of the record before.
func unindent(text []byte) (mended []byte) {
	for line := range bytes.Lines(text) {
		if fields := bytes.Fields(line); len(fields) > 0 && bytes.HasSuffix(fields[0], []byte(".")) {
			line = bytes.TrimLeft(line, " \t")
		}
		mended = append(mended, line...)
	}
	return mended
}

func checkAnchor(rr dns.RR) error {
	if rr.Header().Name == "" {
		return errors.New("it has no owner name")
	}
	switch rr := rr.(type) {
	case *dns.DS:
		digest, err := hex.DecodeString(rr.Digest)
		if size, known := digestSizes[rr.DigestType]; err != nil || known && len(digest) != size {
			return fmt.Errorf("the digest is not of type %d in hex; is it cut short?", rr.DigestType)
		}
	case *dns.DNSKEY:
		if key, err := base64.StdEncoding.DecodeString(rr.PublicKey); err != nil || len(key) == 0 || asDS(rr) == nil {
			return errors.New("the key is not in base64; is it cut short?")
		}
	default:
		return fmt.Errorf("it is of type %s, not DS or DNSKEY", dns.Type(rr.Header().Rrtype))
	}
	return nil
}

// asDS lets a key stand for its digest, so that there is one kind of anchor.
func asDS(rr dns.RR) *dns.DS {
	switch rr := rr.(type) {
	case *dns.DS:
		return rr
	case *dns.DNSKEY:
		return rr.ToDS(dns.SHA256)
	}
	return nil
}
