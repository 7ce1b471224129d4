package iterate

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"testing/synctest"

	"github.com/miekg/dns"

	"splitdns/dnsname"
	"splitdns/internal/deleg"
	"splitdns/internal/dnssec"
	"splitdns/internal/testnet"
)

// A world has authoritative servers in memory, at 192.0.2.N. The root's is 1.
type world struct {
	*Resolver
	t       *testing.T
	network *testnet.Network
	ca      *testnet.CA
}

// A host is the server of one zone.
type host struct {
	*testnet.Resolver
	zone *testnet.Zone
}

func inWorld(t *testing.T, name string, test func(*testing.T, *world)) {
	t.Run(name, func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			w := &world{t: t, network: testnet.NewNetwork(), ca: testnet.NewCA()}
			defer w.network.Close()
			test(t, w)
		})
	})
}

func (w *world) check(err error) {
	w.t.Helper()
	if err != nil {
		w.t.Fatal(err)
	}
}

func (w *world) serve(n byte, origin, text string, opts testnet.ZoneOptions) host {
	zone, err := testnet.NewZone(origin, text, opts)
	w.check(err)
	h := host{testnet.NewResolver(), zone}
	h.SetHandler(h.answer)
	w.check(w.network.AddResolver("", netip.AddrFrom4([4]byte{192, 0, 2, n}), h.Resolver, w.ca.Issue("ns."+origin)))
	return h
}

// signed serves a zone in which www has a TXT record.
func (w *world) signed(n byte, origin, text string) host {
	return w.serve(n, origin, "www TXT found\n"+text, testnet.ZoneOptions{})
}

// root serves the root, and makes a Resolver that trusts it.
func (w *world) root(text string, opts testnet.ZoneOptions) host {
	h := w.serve(1, ".", ". NS ns.\nns. A 192.0.2.1\n"+text, opts)
	hints, err := ParseHints([]byte(". NS old.\nold. A 192.0.2.1\n"))
	w.check(err)
	w.Resolver = New(Options{
		Hints: hints, Deleg: true, Dial: w.network.Dial, Roots: w.ca.Pool(),
		DNSSEC: dnssec.Options{Anchors: []dns.RR{h.zone.DS()}},
	})
	return h
}

func (h host) ds() string { return h.zone.DS().String() + "\n" }

// glued returns the zone's delegation to servers at some addresses.
func (h host) glued(addresses ...int) string {
	text := h.zone.Delegation()
	for _, n := range addresses {
		text += fmt.Sprintf("ns.%s A 192.0.2.%d\n", h.zone.Origin().FQDN(), n)
	}
	return text
}

// answer is Zone.Answer, with the referrals that delegation types make.
func (h host) answer(query *dns.Msg) *dns.Msg {
	ask := func(name dnsname.Name, qtype uint16) *dns.Msg {
		return h.zone.Answer(new(dns.Msg).SetQuestion(name.FQDN(), qtype).SetEdns0(1232, true))
	}
	reply, name := h.zone.Answer(query), dnsname.FromFQDN(query.Question[0].Name)
	if query.Question[0].Qtype == dns.TypeDS {
		name = name.Parent()
	}
	for cut := range name.Ancestry() {
		records := slices.Concat(ask(cut, deleg.TypeDELEG).Answer, ask(cut, deleg.TypeDELEG+1).Answer)
		if len(records) == 0 || !deleg.IsDelegationType(records[0].Header().Rrtype) {
			continue
		}
		if denial := ask(cut, dns.TypeNULL).Ns; deleg.HasDE(query) {
			reply.Authoritative, reply.Rcode = false, dns.RcodeSuccess
			reply.Ns = slices.Concat(records, ask(cut, dns.TypeDS).Answer, lacking(denial, dns.TypeSOA))
		} else {
			reply.Rcode, reply.Ns = dns.RcodeNameError, dns.Dedup(append(reply.Ns, denial...), nil)
		}
	}
	return reply
}

// tamper has the host's replies changed on their way.
func (h host) tamper(change func(reply *dns.Msg)) {
	h.SetHandler(func(query *dns.Msg) *dns.Msg {
		reply := h.answer(query)
		change(reply)
		return reply
	})
}

func (w *world) lookUp(name string) (dnssec.Result, error) {
	result, err := w.Resolve(w.t.Context(), dnssec.Query{Name: dnsname.FromFQDN(name), Type: dns.TypeTXT})
	return result, result.Failure(err)
}

func (w *world) finds(name string) dnssec.Result {
	w.t.Helper()
	result, err := w.lookUp(name)
	if w.check(err); result.State != dnssec.Secure || len(ofType(result.Reply.Answer, dns.TypeTXT)) != 1 {
		w.t.Fatalf("%s is %s: %v", name, result.State, result.Reply)
	}
	return result
}

func (w *world) fails(name string) dnssec.Result {
	w.t.Helper()
	result, err := w.lookUp(name)
	if err == nil {
		w.t.Fatalf("%s is %s: %v", name, result.State, result.Reply)
	}
	return result
}

func (w *world) spares(h host) {
	w.t.Helper()
	if log := h.Queries(); len(log) > 0 {
		w.t.Errorf("a server that was not to be asked got %v", log)
	}
}

func (w *world) rr(text string) dns.RR {
	rr, err := dns.NewRR(text)
	w.check(err)
	return rr
}
