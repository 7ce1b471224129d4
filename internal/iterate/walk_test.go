package iterate

import (
	"fmt"
	"net/netip"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/miekg/dns"
	"pgregory.net/rapid"

	"splitdns/internal/testnet"
)

var withNSEC testnet.ZoneOptions

func TestIteration(t *testing.T) {
	inWorld(t, "primes, minimises and remembers", func(t *testing.T, w *world) {
		c := w.signed(3, "c.b.a.", "")
		a := w.signed(2, "a.", c.glued(3))
		top := w.root(a.glued(2), withNSEC)
		w.finds("www.c.b.a.")
		log := top.Queries()
		if log[0].Name != "." || log[0].Type != dns.TypeNS || top.Saw("b.a.") || top.Saw("www.c.b.a.") || a.Saw("www.c.b.a.") {
			t.Errorf("the root saw %v, and a. %v", log, a.Queries())
		}
		if w.finds("www.c.b.a."); len(top.Queries()) != len(log) {
			t.Error("the root was asked again")
		}
		time.Sleep(2 * time.Hour)
		if w.finds("www.c.b.a."); len(top.Queries()) == len(log) {
			t.Error("delegations outlived their TTL")
		}
	})
	inWorld(t, "follows aliases and glueless servers, but no foreign glue", func(_ *testing.T, w *world) {
		c, decoy := w.signed(3, "c.a.", ""), w.signed(9, "c.a.", "")
		a := w.signed(2, "a.", "c NS host.b.\n"+c.ds())
		a.tamper(func(r *dns.Msg) { r.Extra = append(r.Extra, w.rr("host.b. A 192.0.2.9")) })
		b := w.signed(4, "b.", "host A 192.0.2.3\nalias CNAME d.b.\nd CNAME www.e.b.\ne DNAME c.a.\n")
		w.root(a.glued(2)+b.glued(4), withNSEC)
		w.finds("alias.b.")
		w.spares(decoy)
	})
	inWorld(t, "retries over TCP", func(_ *testing.T, w *world) {
		a := w.signed(2, "a.", "")
		a.tamper(func(r *dns.Msg) {
			if log := a.Queries(); !slices.ContainsFunc(log, func(q testnet.Query) bool { return q.Protocol == "tcp" }) {
				r.Truncated, r.Answer = true, nil
			}
		})
		w.root(a.glued(2), withNSEC)
		w.finds("www.a.")
	})
	inWorld(t, "passes over dead and lame servers", func(t *testing.T, w *world) {
		a, refusing, lame, silent := w.signed(2, "a.", ""), w.signed(3, "other.", ""), w.signed(4, "a.", ""), w.signed(5, "a.", "")
		lame.tamper(func(r *dns.Msg) { r.Authoritative, r.Answer, r.Ns = false, nil, []dns.RR{w.rr(". NS ns.")} })
		silent.Down()
		w.root(a.glued(3, 4, 5, 6, 2), withNSEC)
		if w.finds("www.a."); len(refusing.Queries()) != 1 || len(lame.Queries()) != 1 {
			t.Errorf("want each asked once: %v, %v", refusing.Queries(), lame.Queries())
		}
	})
	inWorld(t, "minimises below a dangling alias", func(t *testing.T, w *world) {
		c := w.signed(3, "c.b.a.", "")
		a := w.signed(2, "a.", "b CNAME nowhere\n"+c.glued(3))
		w.root(a.glued(2), withNSEC)
		if w.finds("www.c.b.a."); a.Saw("www.c.b.a.") {
			t.Errorf("a. saw %v", a.Queries())
		}
	})
	inWorld(t, "ends loops", func(_ *testing.T, w *world) {
		a := w.signed(2, "a.", "x CNAME y\ny CNAME x\n")
		text := a.glued(2)
		for i := range 3 {
			text += fmt.Sprintf("b. NS ns%d.c.\nc. NS ns%[1]d.b.\n", i)
		}
		w.root(text, withNSEC)
		w.fails("x.a.")
		w.fails("www.b.")
	})
	inWorld(t, "finds the server outside a loop", func(_ *testing.T, w *world) {
		a, b := w.signed(2, "a.", "host A 192.0.2.3\n"), w.signed(3, "b.", "")
		w.root(a.glued(2)+b.ds()+"b. NS ns.c.\nb. NS host.a.\nc. NS ns2.b.\n", withNSEC)
		w.finds("www.b.")
	})
}

func TestEmptyRecordsDoNotPanic(t *testing.T) {
	for _, rrtype := range []uint16{dns.TypeA, dns.TypeAAAA, dns.TypeNS, dns.TypeCNAME, dns.TypeDNAME, dns.TypeSOA, dns.TypeDS, dns.TypeDNSKEY, dns.TypeRRSIG, dns.TypeNSEC, dns.TypeNSEC3, 0xf000} {
		inWorld(t, dns.Type(rrtype).String(), func(t *testing.T, w *world) {
			a := w.signed(2, "a.", "")
			var on atomic.Bool
			add := func(r *dns.Msg) {
				for _, section := range []*[]dns.RR{&r.Answer, &r.Ns, &r.Extra} {
					for _, rr := range *section {
						if h := *rr.Header(); on.Load() && h.Rrtype != dns.TypeOPT {
							h.Rrtype = rrtype
							*section = append(*section, &dns.RFC3597{Hdr: h})
						}
					}
				}
			}
			a.tamper(add)
			w.root(a.glued(2), testnet.ZoneOptions{Flags: 259}).tamper(add)
			on.Store(true)
			if result, err := w.lookUp("www.a."); err == nil && len(ofType(result.Reply.Answer, dns.TypeTXT)) != 1 {
				t.Errorf("got %v", result.Reply)
			}
			on.Store(false)
			time.Sleep(2 * time.Hour)
			w.finds("www.a.")
		})
	}
}

func TestHintsKeepTheirAddresses(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := netip.AddrFrom4(rapid.Make[[4]byte]().Draw(t, "address"))
		name := rapid.StringMatching(`[a-zA-Z]{1,20}\.`).Draw(t, "name")
		hints, err := ParseHints(fmt.Appendf(nil, ". NS %s\n%[1]s A %s\n", name, want))
		if err != nil || !slices.Equal(byNS(root, root, hints, hints).servers[0].addresses, []netip.Addr{want}) {
			t.Fatalf("got %v, %v", hints, err)
		}
	})
}

func FuzzParseHints(f *testing.F) {
	f.Add([]byte(". NS a.\na. A 192.0.2.1\na. AAAA 2001:db8::1\n"))
	f.Add([]byte(". NS a.\na. A \\# 0\na. AAAA\n"))
	f.Fuzz(func(t *testing.T, text []byte) {
		if hints, err := ParseHints(text); err == nil && len(ofType(hints, dns.TypeNS)) == 0 {
			t.Errorf("accepted %v", hints)
		}
	})
}
