package publish

import (
	"crypto/sha256"
	"encoding/base64"
	"slices"
	"strings"
	"testing"

	"github.com/miekg/dns"
)

var (
	zeroKey = base64.StdEncoding.EncodeToString(make([]byte, 32))
	ksk     = "acme.net. IN DNSKEY 257 3 15 " + zeroKey + "\n"
	zsk     = strings.Replace(ksk, "257", "256", 1)
	revoked = strings.Replace(ksk, "257", "385", 1)
)

func TestDSIsTheDigestOfTheKeyAtResolverArpa(t *testing.T) {
	digest := sha256.Sum256(append([]byte("\x08resolver\x04arpa\x00\x01\x01\x03\x0f"), make([]byte, 32)...))
	want := base64.RawURLEncoding.EncodeToString(append([]byte{0x04, 0x10, 15, 2}, digest[:]...)) // the tag is 0x0101 + 0x030f
	ds := must(dns.NewRR(strings.Replace(ksk, "acme.net", "resolver.arpa", 1))).(*dns.DNSKEY).ToDS(dns.SHA256).String() + "\n"
	for _, text := range []string{ksk, zsk + ksk, ksk + ksk, revoked + ksk, "; a comment\n  " + ksk, ds} {
		if got, err := ParseKeys([]byte(text)); !slices.Equal(got, []string{want}) {
			t.Errorf("%s: %q, %v; want %s", text, got, err, want)
		}
	}
}

func TestKeysThatCannotWorkAreRefused(t *testing.T) {
	for text, cause := range map[string]string{
		"Private-key-format: v1.3": "private key", revoked: "revoked", "": "no DS or DNSKEY",
		ksk[:len(ksk)-9]:                                  "cut short",
		strings.Replace(ksk, "257", "1", 1):               "not a zone key",
		"acme.net. DS 1 15 2 " + strings.Repeat("00", 32): "give the DNSKEY",
	} {
		_, err := ParseKeys([]byte(text))
		wantError(t, err, cause)
	}
}

func FuzzParseKeys(f *testing.F) {
	f.Add([]byte(zsk + ksk + revoked))
	f.Add([]byte("resolver.arpa. DS 1 15 2 " + strings.Repeat("00", 32)))
	file := acme("payroll")
	f.Fuzz(func(t *testing.T, text []byte) {
		values, err := ParseKeys(text)
		if err != nil {
			return
		}
		record := must(dns.NewRR(must(file.Records(300, values)))).(*dns.TXT)
		if got := strings.Split(strings.Join(record.Txt, ""), ",ds=")[1:]; len(got) == 0 || !slices.Equal(got, values) {
			t.Errorf("the record has %q, want %q", got, values)
		}
	})
}
