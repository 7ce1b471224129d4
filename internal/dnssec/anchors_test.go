package dnssec_test

import (
	"strings"
	"testing"

	"github.com/miekg/dns"

	"splitdns/internal/dnssec"
)

const (
	ksk2017 = "AwEAAaz/tAm8yTn4Mfeh5eyI96WSVexTBAvkMgJzkKTOiW1vkIbzxeF3+/4RgWOq7HrxRixHlFlExOLAJr5emLvN7SWXgnLh4+B5xQlNVz8Og8kv" +
		"ArMtNROxVQuCaSnIDdD5LKyWbRd2n9WGe2R8PzgCmr3EgVLrjyBxWezF0jLHwVN8efS3rCj/EWgvIWgb9tarpVUDK/b58Da+sqqls3eNbuv7pr+e" +
		"oZG+SrDK6nWeL3c6H5Apxz7LjVc1uTIdsIXxuOLYA4/ilBmSVIzuDWfdRUfhHdY6+cn8HFRm+2hM8AnXGXws9555KrUB5qihylGa8subX2Nn6UwNR1AkUTV74bU="
	digest2017 = "E06D44B80B8F1D39A95C0B0D7C65D08458E880409BBC683457104237C7F8EC8D"
)

// anchorFiles each name the root's key of 2017.
var anchorFiles = map[string]string{
	"root.key":     ". IN DNSKEY 257 3 8 " + ksk2017 + " ; keytag 20326\n",
	"old root.key": ".\t172800\tIN\tDNSKEY\t257 3 8 " + ksk2017 + " ;{id = 20326 (ksk), size = 2048b} ;;state=2 [  VALID  ] ;;count=0\n",
	"root.ds":      ". IN DS 20326 8 2 " + digest2017 + "\n. IN DS 38696 8 2 683D2D0ACB8C9B712A1948B27F741219298D0A450D612C483AF444A4C0FB2B16\n",
	"old root.ds":  ".\t172800\tIN\tDS\t20326 8 2 " + strings.ToLower(digest2017),
	"pasted":       "; the root\r\n\r\n   . DS 20326 8 2 (\r\n " + digest2017[:32] + "\r\n " + digest2017[32:] + " )\r\n",
}

// The real key cannot sign here, but the reason tells whether it was recognised.
func TestRootKeyIsRecognised(t *testing.T) {
	check := func(t *testing.T, anchors []dns.RR) {
		t.Helper()
		w := under(t, "")
		w.trust(anchors...)
		w.expect(t, "none A", dnssec.Bogus, "none of its DNSKEY records matches")
		w.on(". DNSKEY", func(m *dns.Msg) { m.Answer = []dns.RR{record(t, anchorFiles["root.key"])} })
		w.expect(t, "none A", dnssec.Bogus, ". DNSKEY is not signed")
	}
	t.Run("built in", func(t *testing.T) { check(t, nil) })
	for name, text := range anchorFiles {
		t.Run(name, func(t *testing.T) {
			anchors, err := dnssec.ParseAnchors([]byte(text))
			if err != nil || len(anchors) == 0 {
				t.Fatal(anchors, err)
			}
			check(t, anchors)
		})
	}
}

func TestBadAnchorFileNamesTheCause(t *testing.T) {
	for text, want := range map[string]string{
		"; nothing\n":                         "no DS or DNSKEY",
		"corp. A 192.0.2.1":                   "type A",
		". DS 20326 8 2 " + digest2017[:60]:   "cut short",
		". DNSKEY 257 3 8 " + ksk2017[:41]:    "cut short",
		"trust-anchors { . initial-ds 1; };":  "zone-file form",
		"$INCLUDE other.key":                  "$INCLUDE",
		anchorFiles["root.ds"] + ". NS ns.\n": "record 3",
	} {
		if _, err := dnssec.ParseAnchors([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: error %v, want %q", text, err, want)
		}
	}
}

func FuzzParseAnchors(f *testing.F) {
	for _, text := range anchorFiles {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		anchors, err := dnssec.ParseAnchors(text)
		if (err == nil) == (len(anchors) == 0) {
			t.Fatalf("%d anchors, error %v", len(anchors), err)
		}
		for _, rr := range without(anchors, dns.TypeDS, dns.TypeDNSKEY) {
			t.Errorf("%v is no anchor", rr)
		}
		dnssec.New(dnssec.Options{Anchors: anchors})
	})
}
