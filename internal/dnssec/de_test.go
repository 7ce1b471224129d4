package dnssec_test

import (
	"testing"

	"github.com/miekg/dns"

	"splitdns/dnsname"
	"splitdns/internal/deleg"
	"splitdns/internal/dnssec"
)

func TestDelegationTypesCountOnlyIfEveryReplyEchoesDE(t *testing.T) {
	// The cut at new has DELEG and no NS, so the parent denies the names below it to those who know no better.
	child := newZone(t, "new.corp", "www A 192.0.2.1", unsigned)
	corp := newZone(t, "corp", `new TYPE61440 \# 8 00010004c0000201`, options{})
	parent := under(t, corp.Delegation(), corp)
	both := under(t, corp.Delegation(), corp, child)
	www := dnssec.Query{Name: dnsname.MustParse("www.new.corp"), Type: dns.TypeA, DE: true}
	cut := dnssec.Query{Name: dnsname.MustParse("new.corp"), Type: deleg.TypeDELEG, DE: true}
	plain := dnssec.Query{Name: www.Name, Type: www.Type}
	const always, never = dns.TypeNone, dns.TypeANY
	for _, tt := range []struct {
		name   string
		world  *world
		query  dnssec.Query
		silent uint16 // the type whose replies lack the flag
		state  dnssec.State
		de     bool
	}{
		{"below the cut", both, www, always, dnssec.Insecure, true},
		{"below the cut, no echo", both, www, never, dnssec.Bogus, false},
		{"below the cut, no echo in the chain", both, www, dns.TypeDS, dnssec.Bogus, false},
		{"below the cut, not asked", both, plain, always, dnssec.Bogus, false},
		{"the parent's denial", parent, www, always, dnssec.Insecure, true},
		{"the parent's denial, no echo", parent, www, never, dnssec.Secure, false},
		{"the parent's record", parent, cut, always, dnssec.Secure, true},
	} {
		t.Run(tt.name, func(t *testing.T) {
			w := tt.world
			w.trust(w.zones["."].DS())
			w.tamper = func(q dns.Question, reply *dns.Msg) {
				if tt.silent != never && tt.silent != q.Qtype {
					deleg.SetDE(reply)
				}
			}
			got, err := w.validator.Resolve(t.Context(), w.exchange, tt.query)
			if err != nil || got.State != tt.state || got.DE != tt.de {
				t.Errorf("got %v (%s), DE %v, error %v; want %v, DE %v", got.State, got.Reason, got.DE, err, tt.state, tt.de)
			}
		})
	}

	t.Run("the child's record", func(t *testing.T) {
		child := newZone(t, "new.corp", `@ TYPE61440 \# 8 00010004c0000242`, options{})
		corp := newZone(t, "corp", child.Delegation(), options{})
		w := under(t, corp.Delegation(), corp, child)
		w.tamper = func(_ dns.Question, reply *dns.Msg) { deleg.SetDE(reply) }
		for de, want := range map[bool]dnssec.State{true: dnssec.Bogus, false: dnssec.Secure} {
			cut.DE = de
			if got, err := w.validator.Resolve(t.Context(), w.exchange, cut); err != nil || got.State != want {
				t.Errorf("with DE %v: got %v (%s), error %v; want %v", de, got.State, got.Reason, err, want)
			}
		}
	})
}
