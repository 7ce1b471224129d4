package transport

import (
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"
)

var endpointTexts = map[string]string{
	"https://dns.example/dns-query":    "https://dns.example/dns-query",
	"HTTPS://DNS.Example.:443/Q{?dns}": "https://dns.example/Q",
	"https://[2001:db8::1]:8443/q?a=b": "https://[2001:db8::1]:8443/q?a=b",
	"tls://bücher.example:8853/":       "tls://xn--bcher-kva.example:8853",
	"tls://192.0.2.1:853":              "tls://192.0.2.1",
	"H3://dns.example:443/q{?dns}":     "h3://dns.example/q",
	"quic://dns.example:853/":          "quic://dns.example",
	"10.0.0.1:53":                      "10.0.0.1",
	"10.0.0.1:5353":                    "10.0.0.1:5353",
	"2001:db8::1":                      "2001:db8::1",
	"[fe80::1%eth0]:5353":              "[fe80::1%eth0]:5353",
}

func parse(text string) (Endpoint, error) {
	if strings.Contains(text, "://") {
		return ParseEndpoint(text, []netip.Addr{addr1})
	}
	return ParseEndpoint(text, nil)
}

func TestEndpointPrintsInOneForm(t *testing.T) {
	for text, want := range endpointTexts {
		if e, err := parse(text); err != nil || e.String() != want || len(e.Addrs) != 1 {
			t.Errorf("%s: got %s at %v, error %v; want %s", text, e, e.Addrs, err, want)
		}
	}
}

func TestBadEndpointNamesTheCause(t *testing.T) {
	for text, want := range map[string]string{
		"":                       "want https://",
		"dns.example":            "want https://",
		"http://192.0.2.1/q":     "unknown scheme",
		"tls://dns.example":      "addresses are needed",
		"://192.0.2.1":           "unknown scheme",
		"quic://192.0.2.1/q":     "no path",
		"h3://192.0.2.1":         "/dns-query",
		"tls://":                 "host is missing",
		"tls://192.0.2.1/q":      "no path",
		"tls://192.0.2.1:65536":  "port",
		"tls://192.0.2.300":      "neither a host name",
		"tls://me@192.0.2.1":     "user name",
		"https://192.0.2.1":      "/dns-query",
		"https://192.0.2.1/{dns": "URI template",
		"192.0.2.1:0":            "port",
		"0.0.0.0":                "not a host's address",
	} {
		if _, err := ParseEndpoint(text, nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: error %v, want %q", text, err, want)
		}
	}
}

func TestFallbackIsTheSameServerOverTCP(t *testing.T) {
	for text, want := range map[string]string{
		"h3://dns.example:8443/q": "https://dns.example:8443/q",
		"quic://dns.example":      "tls://dns.example",
		"quic://dns.example:8853": "tls://dns.example:8853",
		"https://dns.example/q":   "",
		"tls://dns.example":       "",
		"192.0.2.1":               "",
	} {
		e, err := parse(text)
		if got, ok := e.Fallback(); err != nil || ok != (want != "") || ok && got.String() != want {
			t.Errorf("%s: got %s, %t, error %v; want %q", text, got, ok, err, want)
		}
	}
}

func TestPathCannotChangeTheHost(t *testing.T) {
	for _, template := range []string{"@evil.example/{?dns}", ".evil.example/{?dns}", "{?dns}"} {
		if path, err := expandPath(template); err == nil {
			t.Errorf("%q expands to %q", template, path)
		}
	}
}

func TestAddressFamiliesTakeTurns(t *testing.T) {
	a, b, c, x, y := addr1, addr1.Next(), addr1.Prev(), addr2, addr2.Next()
	if got, want := interleave([]netip.Addr{a, b, c, x, y}), []netip.Addr{a, x, b, y, c}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func FuzzParseEndpoint(f *testing.F) {
	for text := range endpointTexts {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		e, err := parse(text)
		if err != nil {
			return
		}
		again, err := parse(e.String())
		if err != nil || again.Host != e.Host || again.port() != e.port() || !reflect.DeepEqual(again.Addrs, e.Addrs) {
			t.Errorf("%q prints as %q, which reads as %q, error %v", text, e, again, err)
		}
	})
}
