package agent

import (
	"testing"

	"github.com/miekg/dns"

	"splitdns/dnsname"
	"splitdns/internal/deleg"
	"splitdns/internal/testnet"
)

func TestValidatedAnswerHasDEOnlyIfTheUpstreamEchoedIt(t *testing.T) {
	for _, tt := range []struct{ set, echoes, cd bool }{
		{true, true, false}, {true, false, false}, {false, true, false}, {true, true, true}, {true, false, true},
	} {
		inWorld(t, func(w *world) {
			signed := w.signedDNS("www A "+external, testnet.ZoneOptions{})
			w.public.SetHandler(func(query *dns.Msg) *dns.Msg {
				reply := signed(query)
				if tt.echoes && deleg.HasDE(query) {
					deleg.SetDE(reply)
				}
				return reply
			})
			query := new(dns.Msg).SetQuestion("www.acme.net.", dns.TypeA).SetEdns0(1232, false)
			if query.CheckingDisabled = tt.cd; tt.set {
				deleg.SetDE(query)
			}
			route, _ := w.snapshot.Load().table.Lookup(dnsname.MustParse("www.acme.net"), dns.TypeA)
			reply, _, err := route.Resolver.Resolve(w.Context(), query)
			w.must(err)
			if len(reply.Answer) != 1 || reply.AuthenticatedData == tt.cd || deleg.HasDE(reply) != (tt.set && tt.echoes) {
				w.Errorf("%+v:\n%s", tt, reply)
			}
		}, anchored("external"), func(o *Options) { o.ValidateUpstream = true })
	}
}
