package pvd

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"splitdns/dnsname"
)

const (
	sampleClaim = `{"resolver": "dns.acme.net", "parent": "acme.net", "subdomains": ["payroll"], "algorithm": "SHA384", "salt": "c2FsdHNhbHRzYWx0c2FsdA"}`
	sampleInfo  = `{"identifier": "PvD.acme.net.", "expires": "2030-01-01t01:00:00+01:00", "prefixes": ["2001:db8:1::/48"],
		"Expires": 7, "vendor-x": {}, "dnsZones": ["acme.net"], "splitDnsClaims": [` + sampleClaim + `]}`
)

var (
	sampleID  = dnsname.MustParse("pvd.acme.net")
	sampleNow = time.Date(2029, 1, 1, 0, 0, 0, 0, time.UTC)
)

func parseEdited(old, edit string) (Info, error) {
	return ParseInfo([]byte(strings.Replace(sampleInfo, old, edit, 1)), sampleID, sampleNow)
}

func TestInfoIsReadAndUnknownKeysAreIgnored(t *testing.T) {
	info, err := parseEdited("", "")
	got := fmt.Sprint(info.ID, info.Expires.UTC(), info.Prefixes, info.Zones, len(info.Claims), info.Skipped, err)
	if want := "pvd.acme.net 2030-01-01 00:00:00 +0000 UTC [2001:db8:1::/48] [acme.net] 1 [] <nil>"; got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestInfoWithABadRequiredKeyIsRefused(t *testing.T) {
	for _, c := range [][3]string{
		{sampleInfo, "null", "not an object"},
		{`"identifier"`, `"Identifier"`, "identifier: it is missing"},
		{"PvD.", "other.", "it is other.acme.net, not pvd.acme.net"},
		{"2030", "2029", "has passed"},
		{"+01:00", "", "is not a time"},
		{`"Expires"`, `"expires"`, "appears twice"},
		{`["2001:db8:1::/48"]`, "null", "prefixes: it is missing"},
		{`["2001:db8:1::/48"]`, `"::/0"`, "prefixes: it must be an array"},
		{"2001:db8:1::/48", "10.0.0.0/8", "not an IPv6 prefix"},
	} {
		if _, err := parseEdited(c[0], c[1]); !strings.Contains(fmt.Sprint(err), c[2]) {
			t.Errorf("with %s: got %v, want %q", c[1], err, c[2])
		}
	}
}

func TestMalformedClaimCostsOnlyItself(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		entries := rapid.SliceOfN(rapid.SampledFrom([]string{sampleClaim, "null", "7", "{}", `{"resolver": []}`}), 0, 60).Draw(t, "entries")
		list := strings.Join(entries, ",")
		good := strings.Count(list, sampleClaim)
		info, err := parseEdited(sampleClaim, list)
		if err != nil || len(info.Claims) != good || len(info.Skipped) != min(len(entries)-good, 17) {
			t.Fatalf("%d claims, skipped %v, error %v", len(info.Claims), info.Skipped, err)
		}
	})
}

func TestMalformedZonesLeaveTheClaims(t *testing.T) {
	for zones, want := range map[string]string{`"x"`: "[{dnsZones it must be an array}]", `["a", 1]`: "[{dnsZones[1] it must be a string}]"} {
		if info, err := parseEdited(`["acme.net"]`, zones); err != nil || len(info.Claims) != 1 || fmt.Sprint(info.Skipped) != want {
			t.Errorf("%s: got %+v, %v", zones, info, err)
		}
	}
}

func TestEveryAdvertisedPrefixMustBeCovered(t *testing.T) {
	listed := netip.MustParsePrefix("2001:db8::/48")
	for prefix, want := range map[string]bool{"2001:db8:0:5::/64": true, "2001:db8::/47": false, "2001:db8:1::/64": false} {
		err := Info{Prefixes: []netip.Prefix{listed}}.CheckPrefixes([]netip.Prefix{listed, netip.MustParsePrefix(prefix)})
		if (err == nil) != want {
			t.Errorf("%s: %v", prefix, err)
		}
	}
}

func FuzzParseInfo(f *testing.F) {
	f.Add([]byte(sampleInfo))
	f.Fuzz(func(t *testing.T, data []byte) {
		info, err := ParseInfo(data, sampleID, sampleNow)
		if err == nil && (info.ID != sampleID || !info.Expires.After(sampleNow) || info.CheckPrefixes(info.Prefixes) != nil) {
			t.Errorf("accepted %+v", info)
		}
	})
}
