package iterate

import (
	"fmt"
	"testing"

	"github.com/miekg/dns"

	"splitdns/internal/deleg"
	"splitdns/internal/dnssec"
	"splitdns/internal/testnet"
)

const (
	addressTwo = "00010004c0000202"
	includeP   = "00040003017000"
)

func rawRecord(owner string, rrtype int, rdata string) string {
	return fmt.Sprintf("%s TYPE%d \\# %d %s\n", owner, rrtype, len(rdata)/2, rdata)
}

func delegOfA(rdata string) string { return rawRecord("a.", deleg.TypeDELEG, rdata) }

// offerNS adds to a referral an NS delegation of a. to 192.0.2.9.
func (w *world) offerNS(r *dns.Msg) {
	if !r.Authoritative {
		r.Ns, r.Extra = append(r.Ns, w.rr("a. NS ns.a.")), append(r.Extra, w.rr("ns.a. A 192.0.2.9"))
	}
}

func TestDELEGDisplacesNS(t *testing.T) {
	for name, c := range map[string]struct {
		text  string
		works bool
	}{
		"address":           {delegOfA(addressTwo), true},
		"server name":       {delegOfA("00030003017000") + "p. A 192.0.2.2\n", true},
		"include":           {delegOfA(includeP) + rawRecord("p.", deleg.TypeDELEGPARAM, addressTwo), true},
		"mandatory":         {delegOfA("000000020001" + addressTwo), true},
		"one malformed":     {delegOfA("0001") + delegOfA(addressTwo), true},
		"unknown mandatory": {delegOfA("000000020009" + addressTwo + "0009000101"), false},
		"include loop":      {delegOfA(includeP) + rawRecord("p.", deleg.TypeDELEGPARAM, includeP), false},
		"delegation loop":   {delegOfA(includeP) + rawRecord("p.", deleg.TypeDELEG, "00040003016100"), false},
		"dead server":       {delegOfA("00010004c0000207"), false},
		"unknown type":      {rawRecord("a.", deleg.TypeDELEG+1, addressTwo), false},
	} {
		inWorld(t, name, func(t *testing.T, w *world) {
			a, legacy := w.signed(2, "a.", ""), w.signed(9, "a.", "")
			w.root(c.text+a.ds(), testnet.ZoneOptions{Flags: 259}).tamper(w.offerNS)
			for range 2 { // the second time from memory
				if !c.works {
					w.fails("www.a.")
				} else if chain := w.finds("www.a.").Chain; chain[len(chain)-1].Delegation != "DELEG" {
					t.Errorf("the chain is %v", chain)
				}
			}
			w.spares(legacy)
		})
	}
}

func TestDowngradesUnderADTAreBogus(t *testing.T) {
	strip := func(types ...uint16) func(*world, host) {
		return func(w *world, top host) {
			top.tamper(func(r *dns.Msg) {
				r.Ns = lacking(r.Ns, types...)
				w.offerNS(r)
			})
		}
	}
	for name, downgrade := range map[string]func(*world, host){
		"stripped records":     strip(deleg.TypeDELEG),
		"stripped proof":       strip(dns.TypeNSEC, dns.TypeNSEC3),
		"stripped DE gives NS": strip(deleg.TypeDELEG, dns.TypeNSEC, dns.TypeNSEC3),
		"stripped DE gives NXDOMAIN": func(_ *world, top host) {
			top.SetHandler(func(q *dns.Msg) *dns.Msg {
				q.IsEdns0().Hdr.Ttl &^= deleg.FlagDE
				return top.answer(q)
			})
		},
		"injected DELEG": func(w *world, top host) {
			top.tamper(func(r *dns.Msg) { r.Ns = append(r.Ns, w.rr(delegOfA("00010004c0000209"))) })
		},
	} {
		for _, nsec3 := range []bool{false, true} {
			inWorld(t, fmt.Sprint(name, " NSEC3=", nsec3), func(t *testing.T, w *world) {
				a, legacy := w.signed(2, "a.", ""), w.signed(9, "a.", "")
				downgrade(w, w.root(delegOfA(addressTwo)+a.ds(), testnet.ZoneOptions{Flags: 259, NSEC3: nsec3}))
				if result := w.fails("www.a."); result.State != dnssec.Bogus || result.Reason == "" {
					t.Errorf("got %s: %s", result.State, result.Reason)
				}
				w.spares(legacy)
			})
		}
	}
}

func TestForgedCutUnderADTIsNotFollowed(t *testing.T) {
	for _, nsec3 := range []bool{false, true} {
		inWorld(t, fmt.Sprint("NSEC3=", nsec3), func(_ *testing.T, w *world) {
			forger := w.signed(9, "a.", "")
			w.root("a. TXT here\nwww.a. TXT found\n", testnet.ZoneOptions{Flags: 259, NSEC3: nsec3}).tamper(func(r *dns.Msg) {
				if q := r.Question[0]; q.Name == "a." && q.Qtype == dns.TypeA {
					r.Authoritative, r.Ns = false, lacking(r.Ns, dns.TypeSOA)
					w.offerNS(r)
				}
			})
			w.fails("www.a.")
			w.spares(forger)
		})
	}
}
