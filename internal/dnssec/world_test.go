package dnssec_test

import (
	"context"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/miekg/dns"

	"splitdns/dnsname"
	"splitdns/internal/dnssec"
	"splitdns/internal/testnet"
)

type options = testnet.ZoneOptions

var epoch = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

// denials are the ways in which a zone can say that something is not there.
var denials = map[string]options{
	"NSEC":    {},
	"NSEC3":   {NSEC3: true, Iterations: 2, Salt: "c0ffee"},
	"opt-out": {NSEC3: true, OptOut: true},
	"compact": {Compact: true},
}

const corpText = `
www        A     192.0.2.1
www        A     192.0.2.2
mail       A     192.0.2.3
a.b.empty  A     192.0.2.4
*.wild     A     192.0.2.5
own.wild   TXT   "no address"
x.ent.wild A     192.0.2.6
*.alias    CNAME www
inside     CNAME www
across     CNAME www.safe
outside    CNAME www.open
dangling   CNAME none.safe
moved      DNAME safe
loop       CNAME loop
`

// A world is a resolver over some zones, a clock, and a validator that trusts the first zone.
type world struct {
	zones     map[string]*testnet.Zone
	handler   func(*dns.Msg) *dns.Msg
	validator *dnssec.Validator
	now       time.Time
	tamper    func(q dns.Question, reply *dns.Msg)

	mu    sync.Mutex
	asked []dns.Question
}

func newZone(t testing.TB, origin, text string, opts options) *testnet.Zone {
	t.Helper()
	z, err := testnet.NewZone(origin, text, opts)
	if err != nil {
		t.Fatal(err)
	}
	return z
}

func worldOf(zones ...*testnet.Zone) *world {
	w := &world{zones: map[string]*testnet.Zone{}, handler: testnet.Recursor(zones...), now: epoch}
	for _, z := range zones {
		w.zones[z.Origin().String()] = z
	}
	w.trust(zones[0].DS())
	return w
}

// under returns a world whose root has the given text.
func under(t testing.TB, text string, zones ...*testnet.Zone) *world {
	t.Helper()
	return worldOf(append([]*testnet.Zone{newZone(t, ".", text, options{})}, zones...)...)
}

// corpWorld has the zone corp, with a signed child safe and an unsigned child open.
func corpWorld(t testing.TB, opts options) *world {
	t.Helper()
	safe := newZone(t, "safe.corp", "www A 192.0.2.7", opts)
	open := newZone(t, "open.corp", "www A 192.0.2.8\nback CNAME www.corp.", options{Unsigned: true})
	corp := newZone(t, "corp", corpText+safe.Delegation()+open.Delegation(), opts)
	return under(t, corp.Delegation(), corp, safe, open)
}

// trust starts a new validator, with nothing cached.
func (w *world) trust(anchors ...dns.RR) {
	w.validator = dnssec.New(dnssec.Options{Anchors: anchors, Now: w.clock})
}

func (w *world) clock() time.Time { return w.now }

func (w *world) exchange(_ context.Context, query *dns.Msg) (*dns.Msg, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.asked = append(w.asked, query.Question[0])
	reply := w.handler(query)
	if w.tamper != nil {
		w.tamper(query.Question[0], reply)
	}
	wire, err := reply.Pack()
	if err != nil {
		return nil, err
	}
	reply = new(dns.Msg)
	return reply, reply.Unpack(wire)
}

// queryOf reads "NAME TYPE".
func queryOf(text string) dnssec.Query {
	name, qtype, _ := strings.Cut(text, " ")
	return dnssec.Query{Name: dnsname.FromFQDN(dns.Fqdn(name)), Type: dns.StringToType[qtype]}
}

// on has edit change the reply to one question.
func (w *world) on(question string, edit func(reply *dns.Msg)) {
	want := queryOf(question)
	w.tamper = func(q dns.Question, reply *dns.Msg) {
		if q.Name == want.Name.FQDN() && q.Qtype == want.Type {
			edit(reply)
		}
	}
}

// honest returns the reply that nobody has tampered with.
func (w *world) honest(question string) *dns.Msg {
	q := queryOf(question)
	return w.handler(new(dns.Msg).SetQuestion(q.Name.FQDN(), q.Type).SetEdns0(1232, true))
}

// expect validates a question, and requires a state and some words in its reason.
func (w *world) expect(t *testing.T, question string, state dnssec.State, words ...string) dnssec.Result {
	t.Helper()
	w.asked = nil
	got, err := w.validator.Resolve(t.Context(), w.exchange, queryOf(question))
	if err != nil || got.State != state {
		t.Fatalf("%s is %v (%s), error %v; want %v", question, got.State, got.Reason, err, state)
	}
	if (got.Reply == nil) != (state == dnssec.Bogus) || (got.Reason == "") != (state == dnssec.Secure) {
		t.Fatalf("%s is %v with reason %q and reply %v", question, state, got.Reason, got.Reply)
	}
	for _, word := range words {
		if !strings.Contains(got.Reason, word) {
			t.Errorf("%s: reason %q lacks %q", question, got.Reason, word)
		}
	}
	return got
}

func record(t testing.TB, text string) dns.RR {
	t.Helper()
	rr, err := dns.NewRR(text)
	if err != nil {
		t.Fatal(err)
	}
	return rr
}

func without(rrs []dns.RR, types ...uint16) []dns.RR {
	return slices.DeleteFunc(slices.Clone(rrs), func(rr dns.RR) bool { return slices.Contains(types, rr.Header().Rrtype) })
}

func stripSignatures(reply *dns.Msg) {
	reply.Answer, reply.Ns = without(reply.Answer, dns.TypeRRSIG), without(reply.Ns, dns.TypeRRSIG)
}

// gist is what a client learns from a reply: the rcode and the set of records.
func gist(reply *dns.Msg) string {
	var records []string
	for _, rr := range without(reply.Answer, dns.TypeRRSIG) {
		records = append(records, rr.Header().Name+" "+strings.TrimPrefix(rr.String(), rr.Header().String()))
	}
	slices.Sort(records)
	return dns.RcodeToString[reply.Rcode] + " " + strings.Join(slices.Compact(records), ", ")
}
