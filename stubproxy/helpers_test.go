package stubproxy

import (
	"context"
	"fmt"
	"strings"
	"testing"

	"github.com/miekg/dns"
	"go.uber.org/goleak"

	"splitdns/internal/testnet"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// A fake is a resolver with records, and a count of the queries that it got.
type fake struct {
	*testnet.Resolver
	asked  chan *dns.Msg
	tamper func(reply *dns.Msg)
}

func newFake(t testing.TB, zone string) *fake {
	t.Helper()
	f := &fake{Resolver: testnet.NewResolver(), asked: make(chan *dns.Msg, 10_000), tamper: func(*dns.Msg) {}}
	if err := f.Set(strings.ReplaceAll(zone, "\t", "")); err != nil {
		t.Fatal(err)
	}
	return f
}

func (f *fake) Resolve(_ context.Context, query *dns.Msg) (*dns.Msg, string, error) {
	select {
	case f.asked <- query:
	default:
	}
	reply := f.Answer(query).Copy()
	f.tamper(reply)
	return reply, "fake", nil
}

func upstreamRoute(r Resolver) Route { return Route{ID: "up", Kind: Upstream, Resolver: r} }

func claimRoute(r Resolver, list string) Route {
	return Route{ID: "claim", Kind: Claim, Domains: domains(list), Resolver: r}
}

func proxyWith(routes ...Route) *Proxy {
	p := New()
	p.SetTable(NewTable(routes, nil))
	return p
}

func queryFor(name string, qtype uint16) *dns.Msg {
	return new(dns.Msg).SetQuestion(dns.Fqdn(name), qtype).SetEdns0(1232, false)
}

// send passes a query through the proxy as a UDP listener would.
func send(t interface{ Fatal(...any) }, p *Proxy, query *dns.Msg) *dns.Msg {
	wire, err := query.Pack()
	if err != nil {
		t.Fatal(err)
	}
	reply := new(dns.Msg)
	if err := reply.Unpack(sendWire(p, wire)); err != nil {
		t.Fatal(err)
	}
	return reply
}

func sendWire(p *Proxy, query []byte) []byte {
	r, ok := parseRequest(query, true)
	if !ok {
		return nil
	}
	if reply, ok := p.answerNow(nil, &r, p.now()); ok {
		return reply
	}
	return p.answerLater(context.Background(), nil, r)
}

// expect checks the rcode and the data of the answer section, such as "NOERROR 10.0.0.1".
func expect(t *testing.T, p *Proxy, name, want string) *dns.Msg {
	t.Helper()
	reply := send(t, p, queryFor(name, dns.TypeA))
	got := dns.RcodeToString[reply.Rcode]
	for _, rr := range reply.Answer {
		got += " " + strings.TrimPrefix(rr.String(), rr.Header().String())
	}
	if got != want {
		t.Errorf("%s: got %s, want %s", name, got, want)
	}
	if reply.Rcode == dns.RcodeServerFailure && len(reply.IsEdns0().Option) == 0 {
		t.Errorf("%s: the failure has no Extended DNS Error", name)
	}
	return reply
}

func expectAsked(t *testing.T, f *fake, want int) {
	t.Helper()
	if got := len(f.asked); got != want {
		t.Errorf("the resolver got %d queries, want %d", got, want)
	}
}

func record(format string, args ...any) dns.RR {
	rr, err := dns.NewRR(fmt.Sprintf(format, args...))
	if err != nil {
		panic(err)
	}
	return rr
}
