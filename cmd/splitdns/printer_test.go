package main

import (
	"encoding/json"
	"net/netip"
	"strings"
	"testing"
	"time"
	"unicode"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"splitdns/agent"
	"splitdns/dnsname"
)

func obeyed(r rune) bool { return unicode.In(r, unicode.Cc, unicode.Cf, unicode.Zl, unicode.Zp) }

func TestNoTextCanControlTheTerminal(t *testing.T) {
	if got, want := escape("ü→\x1b[2J\n\u202e\u009b\xff"), `ü→\x1b[2J\n\u202e\u009b\xff`; got != want {
		t.Errorf("escape = %s; want %s", got, want)
	}
	rapid.Check(t, func(t *rapid.T) {
		text := rapid.StringOf(rapid.RuneFrom([]rune(`a"\`), unicode.Cc, unicode.Cf, unicode.Zl)).Draw(t, "text")
		var line, encoded strings.Builder
		newPrinter(&line).line(cell{text, red})
		newPrinter(&encoded).json(text, "")
		for _, got := range []string{line.String(), encoded.String()} {
			if strings.ContainsFunc(strings.TrimSuffix(got, "\n"), obeyed) {
				t.Fatalf("printed %q", got)
			}
		}
		var back string
		if err := json.Unmarshal([]byte(encoded.String()), &back); err != nil || back != text {
			t.Fatalf("JSON reads back as %q, %v", back, err)
		}
	})
}

func TestColourKeepsColumnsAndObeysNoColor(t *testing.T) {
	var got strings.Builder
	(&printer{w: &got, colour: true}).table("", [][]cell{{{"up", green}, plain("a")}, {plain("down"), plain("b")}})
	if want := "\x1b[32mup\x1b[0m    a\ndown  b\n"; got.String() != want {
		t.Errorf("got %q; want %q", got.String(), want)
	}
	t.Setenv("TERM", "xterm")
	for value, want := range map[string]bool{"": true, "1": false} {
		if t.Setenv("NO_COLOR", value); colourWanted() != want {
			t.Errorf("NO_COLOR=%q: colour is %v", value, !want)
		}
	}
}

func TestStatusShowsWhyEachClaimStandsOrFell(t *testing.T) {
	now, name := time.Unix(1e9, 0), dnsname.MustParse
	in := func(d time.Duration) agent.Deadline { return agent.Deadline(now.Add(d)) }
	adn, parent := name("dns.acme.net"), name("acme.net")
	var got strings.Builder
	renderStatus(newPrinter(&got), agent.Status{
		Upstreams: []agent.UpstreamStatus{{URL: "https://dns.quad9.net/dns-query", State: "up"}},
		Links: []agent.LinkStatus{{Name: "eth0"}, {
			Name: "wlan0",
			Resolvers: []agent.ResolverStatus{{
				ADN: "dns.acme.net", Source: "dhcpv4", State: "up", Protocols: []string{"dot"},
				Addresses: []netip.Addr{netip.MustParseAddr("10.0.0.53")}, Expires: in(8 * time.Hour),
			}},
			Claims: []agent.ClaimStatus{{
				Resolver: adn, Parent: parent, Subdomains: []dnsname.Name{name("payroll"), name("wiki")},
				Source: "dhcpv4", State: agent.Validated, Method: "external", Expires: in(5 * time.Minute),
			}, {
				Resolver: adn, Parent: parent, Subdomains: []dnsname.Name{name("*")},
				Source: "dhcpv4", State: agent.Rejected, Reason: "no token matches",
			}},
			Hints:   []agent.Hint{{Kind: "domain", Value: "acme.net", Source: "dhcpv4"}},
			Ignored: []agent.IgnoredStatus{{Source: "dhcpv4", What: "option 162", Reason: "it is cut short"}},
		}},
		Warnings: []agent.Warning{{Code: "code", Message: "What to do."}},
	}, now)
	const want = `All networks
  upstream  up  https://dns.quad9.net/dns-query

eth0
  offers no resolver and no claim

wlan0
  resolver  up         dns.acme.net
                       10.0.0.53, dot, from dhcpv4, 8 h left
  claim     validated  payroll.acme.net, wiki.acme.net → dns.acme.net
                       from dhcpv4, method external, 5 min left
  claim     rejected   all of acme.net → dns.acme.net
                       no token matches
                       from dhcpv4
  hint      domain     acme.net (from dhcpv4)
  input     ignored    option 162 (from dhcpv4)
                       it is cut short

Warnings
  code  What to do.
`
	if diff := cmp.Diff(want, got.String()); diff != "" {
		t.Error(diff)
	}
}
