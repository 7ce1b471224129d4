package agent

import (
	"context"
	"net/netip"
	"testing"

	"github.com/miekg/dns"
)

// rcodeForA has no records, and answers A queries with its code.
type rcodeForA int

func (r rcodeForA) Resolve(_ context.Context, query *dns.Msg) (*dns.Msg, string, error) {
	reply := new(dns.Msg).SetReply(query)
	if query.Question[0].Qtype == dns.TypeA {
		reply.Rcode = int(r)
	}
	return reply, "upstream", nil
}

func TestDNS64DoesNotTurnAFailureIntoADenial(t *testing.T) {
	for rcode, fails := range map[int]bool{dns.RcodeSuccess: false, dns.RcodeNameError: false, dns.RcodeServerFailure: true, dns.RcodeRefused: true} {
		d := dns64{rcodeForA(rcode), netip.MustParsePrefix("64:ff9b::/96")}
		if _, _, err := d.Resolve(t.Context(), new(dns.Msg).SetQuestion("host.example.", dns.TypeAAAA)); (err != nil) != fails {
			t.Errorf("after %s the error is %v", dns.RcodeToString[rcode], err)
		}
	}
}
