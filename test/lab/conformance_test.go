//go:build lab && linux

package lab

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"splitdns/test/testbed"
)

// A probe is a query of RFC 8906 §8, and the reply that a recursive server
// owes it: RD is set in its ordinary queries, and AA is never expected.
type probe struct {
	section, args string
	status, flags string
	records       []string // the types in the answer
	edns          string   // dig's line for the OPT record
}

const (
	plainOPT = "version: 0, flags:; udp: 1232"
	doOPT    = "version: 0, flags: do; udp: 1232"
)

var (
	soa       = []string{"SOA"}
	signedSOA = []string{"RRSIG", "SOA"}

	rfc8906 = []probe{
		{"8.1.1", "+noedns +noad soa", "NOERROR", "qr ra", soa, ""},
		{"8.1.2", "+noedns +noad type1000", "NOERROR", "qr ra", nil, ""},
		{"8.1.3.1", "+noedns +noad +cd soa", "NOERROR", "qr ra cd", soa, ""},
		{"8.1.3.2", "+noedns +ad soa", "NOERROR", "qr ra", soa, ""},
		{"8.1.3.3", "+noedns +noad +zflag soa", "NOERROR", "qr ra", soa, ""},
		{"8.1.3.4", "+noedns +noad +rec soa", "NOERROR", "qr rd ra", soa, ""},
		{"8.1.4", "+noedns +noad +opcode=15 +norec +header-only", "NOTIMP", "qr ra", nil, ""},
		{"8.1.5", "+noedns +noad +tcp soa", "NOERROR", "qr ra", soa, ""},
		{"8.2.1", "+nocookie +edns=0 +noad soa", "NOERROR", "qr ra", soa, plainOPT},
		{"8.2.2", "+nocookie +edns=1 +noednsneg +noad soa", "BADVERS", "qr ra", nil, plainOPT},
		{"8.2.3", "+nocookie +edns=0 +noad +ednsopt=100 soa", "NOERROR", "qr ra", soa, plainOPT},
		{"8.2.4", "+nocookie +edns=0 +noad +ednsflags=0x40 soa", "NOERROR", "qr ra", soa, plainOPT},
		{"8.2.5", "+nocookie +edns=1 +noednsneg +noad +ednsflags=0x40 soa", "BADVERS", "qr ra", nil, plainOPT},
		{"8.2.6", "+nocookie +edns=1 +noednsneg +noad +ednsopt=100 soa", "BADVERS", "qr ra", nil, plainOPT},
		{"8.2.7", "+nocookie +edns=0 +noad +dnssec +bufsize=512 +ignore dnskey", "NOERROR", "qr tc ra", nil, doOPT},
		{"8.2.8", "+nocookie +edns=0 +noad +dnssec soa", "NOERROR", "qr ra", signedSOA, doOPT},
		{"8.2.9", "+nocookie +edns=1 +noednsneg +noad +dnssec soa", "BADVERS", "qr ra", nil, doOPT},
		{"8.2.10", "+edns=0 +noad +cookie +nsid +expire +subnet=0.0.0.0/0 soa", "NOERROR", "qr ra", soa, plainOPT},
	}

	digOPT    = regexp.MustCompile(`(?m)^; EDNS: (.*(?:\n; .*)*)`) // with any options
	digAnswer = regexp.MustCompile(`(?m)^[^;\s]\S*\s+(\d+)\s+IN\s+(\S+)`)
)

func (p probe) check(t *testing.T, d *testbed.Daemon, zone string, recurse bool) {
	t.Helper()
	args, flags := append([]string{"+norec", "-q", zone}, strings.Fields(p.args)...), strings.Fields(p.flags)
	if recurse {
		args[0] = "+rec"
		if !strings.Contains(p.args, "rec") {
			flags = append(flags, "rd")
		}
	}
	r := d.Dig(args...)
	var edns string
	if m := digOPT.FindStringSubmatch(r.Text); m != nil {
		edns = m[1]
	}
	var records []string
	for _, m := range digAnswer.FindAllStringSubmatch(r.Text, -1) {
		records = append(records, m[2])
	}
	ok := r.Status == p.status && edns == p.edns && sameWords(r.Flags, flags) && sameWords(records, p.records) &&
		!strings.Contains(r.Text, "MBZ")
	if p.status == "NOTIMP" {
		ok = ok && strings.Contains(r.Text, "opcode: RESERVED15") && strings.Contains(r.Text, "QUERY: 0, ANSWER: 0, AUTHORITY: 0, ADDITIONAL: 0")
	}
	if !ok {
		t.Errorf("§%s, dig %q: want %s, flags %q, records %q and OPT %q, got:\n%v", p.section, args, p.status, flags, p.records, p.edns, r)
	}
}

func sameWords(a, b []string) bool {
	return slices.Equal(slices.Sorted(slices.Values(a)), slices.Sorted(slices.Values(b)))
}

func TestStubPassesTheProbesOfRFC8906(t *testing.T) {
	t.Parallel()
	const zone = "probed.net"
	o := testbed.NewOffice(t, testbed.OfficeConfig{})
	spareKey := "@ DNSKEY 256 3 8 AwEAAb" + strings.Repeat("x", 682) // takes §8.2.7's answer past 512 octets
	o.Public.Hold(o.Internet.Sign(testbed.ZoneSpec{Name: zone, Records: []string{spareKey}}).Zones...)
	d := o.Join("")
	for _, p := range rfc8906 {
		o.Laptop.Run("splitdns", "flush")
		p.check(t, d, zone, true)  // a miss
		p.check(t, d, zone, false) // a hit, asked as the RFC writes it
	}
}

func TestDigSeesItsOwnCaseAndTTLsThatCountDown(t *testing.T) {
	t.Parallel()
	o := testbed.NewOffice(t, testbed.OfficeConfig{})
	o.Public.Add("kept.site.org. 300 A "+public, "once.site.org. 0 A "+public)
	d := o.Join("")
	for _, name := range []string{"kEpT.sItE.oRg.", "KEPT.site.ORG.", "Once.Site.Org.", "oNCE.sITE.oRG."} {
		if r := d.Dig(name); !r.Is(public) || !strings.Contains(r.Text, ";"+name) {
			t.Errorf("want an answer about %s, got:\n%v", name, r)
		}
	}
	o.Eventually(func() error {
		r := d.Dig("kept.site.org")
		if m := digAnswer.FindStringSubmatch(r.Text); m != nil {
			if ttl, _ := strconv.Atoi(m[1]); ttl > 200 && ttl < 299 {
				return nil
			}
		}
		return fmt.Errorf("want a TTL a little below 300, got:\n%v", r)
	})
	if kept, once := len(o.Public.Asked("kept.site.org")), len(o.Public.Asked("once.site.org")); kept != 1 || once != 2 {
		t.Errorf("the upstream was asked %d times for TTL 300 and %d for TTL 0, want 1 and 2", kept, once)
	}
}

func TestAnswerOfNearly64KiBCrossesBothSides(t *testing.T) {
	const count = 243 // of 268 octets each
	eachProtocol(t, func(t *testing.T, p testbed.Protocol) {
		o := testbed.NewOffice(t, testbed.OfficeConfig{Upstream: p})
		for name, server := range map[string]*testbed.Unbound{"big.site.org": o.Public, "big.lan": o.Local} {
			records := make([]string, count)
			for i := range records {
				records[i] = fmt.Sprintf(`%s. TXT "%0255d"`, name, i)
			}
			server.Add(records...)
		}
		o.Offer()
		d := o.Join("")
		awaitPlainResolver(t, d)
		for _, name := range []string{"big.site.org", "big.lan"} { // the second goes over plain DNS
			for range 2 {
				if r := d.Dig(name, "TXT"); len(r.Data) != count {
					t.Errorf("%s: %s with %d records, want %d; EDE %q", name, r.Status, len(r.Data), count, r.EDE)
				}
			}
		}
	})
}
