package testnet_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"splitdns/internal/testnet"
)

func outline(m *dns.Msg) string {
	parts := []string{fmt.Sprintf("%s aa=%t", dns.RcodeToString[m.Rcode], m.Authoritative)}
	for _, section := range [][]dns.RR{m.Answer, m.Ns, m.Extra} {
		var types []string
		for _, rr := range section {
			types = append(types, dns.Type(rr.Header().Rrtype).String())
		}
		parts = append(parts, strings.Join(types, " "))
	}
	return strings.Join(parts, "|")
}

func TestZoneAnswersAsItsAuthority(t *testing.T) {
	z, err := testnet.NewZone("corp", `
www     A     192.0.2.1
away    CNAME www.other.
moved   DNAME corp.
open    NS    ns.open
ns.open A     192.0.2.2
safe    NS    ns.other.
safe    DS    1 13 2 00
`, testnet.ZoneOptions{})
	if err != nil {
		t.Fatal(err)
	}
	for _, tt := range []struct {
		name  string
		qtype uint16
		do    bool
		want  string
	}{
		{"WWW.corp.", dns.TypeA, false, "NOERROR aa=true|A||OPT"},
		{"www.corp.", dns.TypeA, true, "NOERROR aa=true|A RRSIG||OPT"},
		{"none.corp.", dns.TypeA, false, "NXDOMAIN aa=true||SOA|OPT"},
		{"away.corp.", dns.TypeA, false, "NOERROR aa=true|CNAME||OPT"},
		{"www.moved.corp.", dns.TypeA, true, "NOERROR aa=true|DNAME RRSIG CNAME A RRSIG||OPT"},
		{"ns.open.corp.", dns.TypeA, true, "NOERROR aa=false||NS NSEC RRSIG|OPT A"},
		{"www.safe.corp.", dns.TypeA, true, "NOERROR aa=false||NS DS RRSIG|OPT"},
		{"safe.corp.", dns.TypeA, false, "NOERROR aa=false||NS|OPT"},
		{"safe.corp.", dns.TypeDS, true, "NOERROR aa=true|DS RRSIG||OPT"},
		{"other.", dns.TypeA, true, "REFUSED aa=false|||OPT"},
	} {
		if got := outline(z.Answer(new(dns.Msg).SetQuestion(tt.name, tt.qtype).SetEdns0(1232, tt.do))); got != tt.want {
			t.Errorf("%s %s: got %q, want %q", tt.name, dns.Type(tt.qtype), got, tt.want)
		}
	}
	for _, name := range []string{"away.corp.", "www.safe.corp."} {
		if got := testnet.Recursor(z)(new(dns.Msg).SetQuestion(name, dns.TypeA)); got.Rcode != dns.RcodeServerFailure {
			t.Errorf("%s, in a zone out of reach: %s", name, outline(got))
		}
	}
}
