package discovery

import (
	"encoding/hex"
	"errors"
	"io/fs"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"splitdns/dnsname"
)

const (
	dnrAddress = "\x04\x0a\x00\x00\x35"
	alpnDoT    = "\x00\x01\x00\x04\x03dot"
)

// instance returns an instance of option 162 in which rest follows the ADN.
func instance(priority byte, adn, rest string) []byte {
	name := wireName(adn)
	body := slices.Concat([]byte{0, priority, byte(len(name))}, name, []byte(rest))
	return append([]byte{0, byte(len(body))}, body...)
}

// checkDNR wants option 162 to give the resolvers, and to have one thing
// ignored for the reason, if there is a reason.
func checkDNR(t *testing.T, value []byte, want []Resolver, reason string) {
	t.Helper()
	got := mustParse(t, ack(option(162, value)))
	if diff := cmp.Diff(want, got.Resolvers, byValue); diff != "" {
		t.Error(diff)
	}
	if reason == "" && got.Ignored != nil || reason != "" && (len(got.Ignored) != 1 || !strings.Contains(got.Ignored[0].Reason, reason)) {
		t.Errorf("ignored = %q, want the reason %q", got.Ignored, reason)
	}
}

func TestOtherImplementationsOptionsDecodeAsStated(t *testing.T) {
	const path = "../../shared/vectors/dnr.tsv"
	table, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		t.Skipf("%s is absent", path)
	} else if err != nil {
		t.Fatal(err)
	}
	name := dnsname.MustParse
	myhost1, both := Resolver{ADN: name("myhost1.example.com"), Priority: 1}, addrs("192.168.0.1", "192.168.0.2")
	stated := map[string]struct {
		resolvers []Resolver
		reason    string
	}{
		"K4a": {resolvers: []Resolver{myhost1}},
		"K4b": {resolvers: []Resolver{{ADN: myhost1.ADN, Priority: 1, Addresses: both, ALPN: []string{"dot", "doq"}}}},
		"K4c": {resolvers: []Resolver{myhost1, {ADN: name("myhost2.example.com"), Priority: 2, Addresses: both, ALPN: []string{"h3"}, Port: 1234, DoHPath: "/q{?dns}"}}},
		"K4x": {reason: "address length 0"},
		"K4y": {reason: "address length 7"},
		"S1": {resolvers: []Resolver{{ADN: name("resolver.example.com"), Priority: 1, Addresses: addrs("192.0.2.1", "192.0.2.2"),
			ALPN: []string{"h2", "h3", "dot", "doq"}, Port: 42, DoHPath: "/dns-query{?dns}"}}},
		"S2": {resolvers: []Resolver{{ADN: name("hogehoge.example.com"), Priority: 2, Addresses: addrs("192.0.2.3"), ALPN: []string{"dot"}, Port: 33}}},
		"S3": {resolvers: []Resolver{{ADN: name("foo.example.com"), Priority: 3}}},
		"S4": {resolvers: []Resolver{{ADN: name("barbaz.example.com"), Priority: 4, Addresses: addrs("192.0.2.4"), ALPN: []string{"hoge"}}}},
		"N4": {resolvers: []Resolver{{ADN: name("foobar.com"), Priority: 10, Addresses: addrs("192.243.2.1"), ALPN: []string{"h2", "h3"}}}},
	}
	for line := range strings.Lines(string(table)) {
		row := strings.Split(line, "\t")
		if len(row) < 4 || row[1] != "v4" {
			continue
		}
		want, known := stated[row[0]]
		delete(stated, row[0])
		t.Run(row[0], func(t *testing.T) {
			value, err := hex.DecodeString(row[2])
			if !known || err != nil {
				t.Fatalf("cannot check the row %q", line)
			}
			checkDNR(t, value, want.resolvers, want.reason)
		})
	}
	for id := range stated {
		t.Errorf("there is no row %s", id)
	}
}

func TestMalformedInstanceDiscardsTheWholeOption(t *testing.T) {
	for reason, bad := range map[string]string{
		"before its length":       "\x00",
		"instance 2 has length 9": "\x00\x09\x00",
		"priority is cut short":   "\x00\x01\x00",
		"ADN has length 5":        "\x00\x04\x00\x01\x05a",
		"ADN is missing":          "\x00\x03\x00\x01\x00",
		"2: the ADN is missing":   "\x00\x04\x00\x01\x01\x00",
		"ADN is malformed":        "\x00\x05\x00\x01\x02\xc0\x00",
		"ADN ends before":         "\x00\x07\x00\x01\x04\x01a\x00\x00",
		"not a host name":         string(instance(1, "*.example", "")),
		"address length 0":        string(instance(1, "a.example", "\x00")),
		"list has length 8":       string(instance(1, "a.example", "\x08abcd")),
		"every address":           string(instance(1, "a.example", "\x08\x7f\x00\x00\x01\xe0\x00\x00\x01"+alpnDoT)),
		"SvcParams are malformed": string(instance(1, "a.example", dnrAddress+alpnDoT+alpnDoT)),
		"ipv4hint":                string(instance(1, "a.example", dnrAddress+"\x00\x04\x00\x04abcd")),
		"ipv6hint":                string(instance(1, "a.example", dnrAddress+"\x00\x06\x00\x100123456789abcdef")),
	} {
		t.Run(reason, func(t *testing.T) {
			checkDNR(t, append(instance(1, "good.example", ""), bad...), nil, reason)
		})
	}
}

func TestUnusableInstanceIsSkippedAlone(t *testing.T) {
	for reason, skipped := range map[string][]byte{
		"priority 0":       instance(0, "a.example", dnrAddress+alpnDoT),
		"mandatory key 99": instance(1, "a.example", dnrAddress+"\x00\x00\x00\x02\x00\x63"+alpnDoT+"\x00\x63\x00\x00"),
	} {
		checkDNR(t, append(skipped, instance(2, "b.example", dnrAddress)...),
			[]Resolver{{ADN: dnsname.MustParse("b.example"), Priority: 2, Addresses: addrs("10.0.0.53")}}, reason)
	}
}

func TestResolversComeInOrderOfPriority(t *testing.T) {
	checkDNR(t, slices.Concat(instance(9, "a.example", ""), instance(2, "B.example", "")),
		[]Resolver{{ADN: dnsname.MustParse("b.example"), Priority: 2}, {ADN: dnsname.MustParse("a.example"), Priority: 9}}, "")
}
