package deleg

import (
	"encoding/hex"
	"fmt"
	"net/netip"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"splitdns/dnsname"
)

var zone = dnsname.MustParse("a")

func TestParseReadsVectorsAndRefusesMalformedRecords(t *testing.T) {
	for text, want := range map[string]string{
		"00000002000100010008c0000201c0000202":           "{[192.0.2.1 192.0.2.2] [] []}",
		"0004001305706172616d076578616d706c65036e657400": "{[] [] [param.example.net]}",

		"":                               "{[] [] []}",
		"0009000101":                     "{[] [] []}",
		"00010000":                       "refused",
		"00030000":                       "refused",
		"00010003c00002":                 "refused",
		"000000020001":                   "refused", // a mandatory key is absent
		"00030003016100":                 "refused", // within the zone
		"00010004c000020100030003016200": "refused", // mixed
	} {
		rdata, _ := hex.DecodeString(text)
		record, err := Parse(rdata, zone)
		got := fmt.Sprint(record)
		if err != nil {
			got = "refused"
		}
		if got != want {
			t.Errorf("%s: got %s (%v), want %s", text, got, err, want)
		}
	}
}

func TestAddressesSurviveEncoding(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rdata, want := []byte{0, keyServerIPv4, 0, 0}, []netip.Addr{}
		for _, octets := range rapid.SliceOfN(rapid.Make[[4]byte](), 1, 20).Draw(t, "addresses") {
			rdata, want = append(rdata, octets[:]...), append(want, netip.AddrFrom4(octets))
			rdata[3] += 4
		}
		if got, err := Parse(rdata, zone); err != nil || !slices.Equal(got.Addresses, want) {
			t.Fatalf("got %v, %v", got, err)
		}
	})
}

func FuzzParse(f *testing.F) {
	f.Add([]byte("\x00\x03\x00\x03\x01b\x00"))
	f.Fuzz(func(t *testing.T, rdata []byte) {
		r, _ := Parse(rdata, zone)
		for _, name := range slices.Concat(r.Servers, r.Includes) {
			if name.Within(zone) || len(r.Addresses) > 0 {
				t.Errorf("accepted %v", r)
			}
		}
	})
}
