package discovery

import (
	"encoding/hex"
	"errors"
	"io/fs"
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"splitdns/dnsname"
)

func TestOtherImplementationsIPv6OptionsDecodeAsStated(t *testing.T) {
	const path = "../../shared/vectors/dnr.tsv"
	table, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		t.Skipf("%s is absent", path)
	} else if err != nil {
		t.Fatal(err)
	}
	name, both := dnsname.MustParse, addrs("2001:db8::1", "2001:db8::2")
	stated := map[string]struct {
		resolvers []Resolver
		reason    string
	}{
		"K6a": {resolvers: []Resolver{{ADN: name("dot1.example.org"), Priority: 100, Addresses: both, ALPN: []string{"dot"}, Port: 8530}}},
		"K6b": {resolvers: []Resolver{{ADN: name("resolver.example"), Priority: 150, Addresses: both,
			ALPN: []string{"dot", "doq", "h2", "h3"}, DoHPath: "/q{?dns}"}}},
		"K6c": {resolvers: []Resolver{{ADN: name("myhost.example.com"), Priority: 32769}}},
		"K6d": {resolvers: []Resolver{{ADN: name("myhost.example.com"), Priority: 32769, Addresses: addrs("2001:db8:1::dead:beef")}}},
		"K6x": {reason: "SvcParams are malformed"},
		"K6y": {reason: "SvcParams"},
		"Nx":  {reason: "SvcParams are malformed"},
	}
	for line := range strings.Lines(string(table)) {
		row := strings.Split(line, "\t")
		if len(row) < 4 || row[1] == "v4" {
			continue
		}
		want, known := stated[row[0]]
		delete(stated, row[0])
		t.Run(row[0], func(t *testing.T) {
			value, err := hex.DecodeString(row[2])
			if !known || err != nil {
				t.Fatalf("cannot check the row %q", line)
			}
			got := v6Answer(t, nil, dhcpv6Option{dhcpv6DNR, value}).offer
			if row[1] == "RA" {
				got = raOffers(t, raFrom(1, 0, 30, value))[0]
			}
			if diff := cmp.Diff(want.resolvers, got.Resolvers, byValue); diff != "" {
				t.Error(diff)
			}
			if (want.reason == "") != (got.Ignored == nil) || got.Ignored != nil && !strings.Contains(got.Ignored[0].Reason, want.reason) {
				t.Errorf("ignored = %q, want the reason %q", got.Ignored, want.reason)
			}
		})
	}
	for id := range stated {
		t.Errorf("there is no row %s", id)
	}
}
