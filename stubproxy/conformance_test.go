package stubproxy

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/miekg/dns"
)

func TestSpellingsShareAnAnswerAndEachIsEchoed(t *testing.T) {
	public := newFake(t, "www.net. A 192.0.2.1")
	p := proxyWith(upstreamRoute(public))
	for _, name := range []string{"wWw.NeT.", "WWW.net.", "www.net."} {
		if got := expect(t, p, name, "NOERROR 192.0.2.1").Question[0].Name; got != name {
			t.Errorf("the reply to %s is about %s", name, got)
		}
	}
	expectAsked(t, public, 1)
}

// flagTeller answers with the flags that it was asked with.
type flagTeller struct{ asked int }

func tellFlags(m *dns.Msg) string {
	return fmt.Sprintf("do=%t,cd=%t", m.IsEdns0().Do(), m.CheckingDisabled)
}

func (f *flagTeller) Resolve(_ context.Context, query *dns.Msg) (*dns.Msg, string, error) {
	f.asked++
	reply := new(dns.Msg).SetReply(query)
	reply.Answer = []dns.RR{record("a.net. TXT %s", tellFlags(query))}
	return reply, "teller", nil
}

func TestDOAndCDKeepAnswersApart(t *testing.T) {
	var public flagTeller
	p := proxyWith(upstreamRoute(&public))
	for i := range 8 { // each pair of flags, then each again from the cache
		query := queryFor("a.net", dns.TypeTXT)
		query.IsEdns0().SetDo(i&1 != 0)
		query.CheckingDisabled = i&2 != 0
		reply, want := send(t, p, query), tellFlags(query)
		if len(reply.Answer) != 1 || dns.Field(reply.Answer[0], 1) != want || tellFlags(reply) != want {
			t.Errorf("want %s, got:\n%s", want, reply)
		}
	}
	if public.asked != 4 {
		t.Errorf("the resolver got %d queries, want 4", public.asked)
	}
}

func TestOptionsTravelInNeitherDirection(t *testing.T) {
	public := newFake(t, "a.net. A 192.0.2.1")
	public.tamper = func(reply *dns.Msg) {
		reply.Extra = nil
		reply.SetEdns0(4096, true).IsEdns0().Option = clientOptions
	}
	query := queryFor("a.net", dns.TypeA)
	opt := query.IsEdns0()
	opt.Option, opt.Hdr.Class, opt.Hdr.Ttl = clientOptions, 4096, 0x40
	reply := send(t, proxyWith(upstreamRoute(public)), query)
	for who, m := range map[string]*dns.Msg{"client": reply, "resolver": <-public.asked} {
		if opt := m.IsEdns0(); len(m.Extra) != 1 || len(opt.Option) != 0 || opt.Hdr.Ttl != 0 || opt.UDPSize() != 1232 {
			t.Errorf("want one bare OPT record with the size 1232; the %s got:\n%s", who, m)
		}
	}
}

// failing is a resolver whose error holds whatever a server has sent.
type failing string

func (f failing) Resolve(context.Context, *dns.Msg) (*dns.Msg, string, error) {
	return nil, "", errors.New(string(f))
}

func TestFailureFitsTheClientsSizeWhateverTheResolverSays(t *testing.T) {
	longest := strings.Repeat(strings.Repeat("x", 61)+".", 4) + "net."
	query, err := new(dns.Msg).SetQuestion(longest, dns.TypeA).SetEdns0(512, false).Pack()
	if err != nil {
		t.Fatal(err)
	}
	for _, text := range []string{strings.Repeat("x", 200), strings.Repeat("é", 500), strings.Repeat("\xff", 500)} {
		public := newFake(t, "")
		public.tamper = func(reply *dns.Msg) {
			reply.Rcode, reply.Extra = dns.RcodeServerFailure, nil
			reply.SetEdns0(1232, false).IsEdns0().Option = []dns.EDNS0{
				&dns.EDNS0_EDE{InfoCode: dns.ExtendedErrorCodeNoReachableAuthority, ExtraText: text},
			}
		}
		for _, resolver := range []Resolver{public, failing(text)} {
			var reply dns.Msg
			wire := sendWire(proxyWith(upstreamRoute(resolver)), query)
			if err := reply.Unpack(wire); err != nil || len(wire) > 512 || !strings.Contains(reply.String(), "No Reachable Authority") {
				t.Errorf("want the error's code within 512 octets, got %d, %v:\n%s", len(wire), err, &reply)
			}
		}
	}
}

// pipeTo connects a TCP client to p in memory, so that a fake clock can run.
func pipeTo(t *testing.T, p *Proxy) net.Conn {
	near, far := net.Pipe()
	go p.serveClient(t.Context(), &client{conn: far, pipelined: make(chan struct{}, maxPipelined)})
	return near
}

func TestPipelinedRepliesComeAsTheyAreReady(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const queries = 20
		public := newFake(t, "")
		public.tamper = func(reply *dns.Msg) { // the first name is the longest, and the slowest
			time.Sleep(time.Duration(len(reply.Question[0].Name)) * time.Millisecond)
		}
		conn := &dns.Conn{Conn: pipeTo(t, proxyWith(upstreamRoute(public)))}
		name := func(id uint16) string { return strings.Repeat("x", queries-int(id)) + ".net." }
		for id := range uint16(queries) {
			query := queryFor(name(id), dns.TypeA)
			query.Id = id
			if err := conn.WriteMsg(query); err != nil {
				t.Fatal(err)
			}
		}
		for i := range uint16(queries) {
			id := queries - 1 - i
			if reply, err := conn.ReadMsg(); err != nil || reply.Id != id || reply.Question[0].Name != name(id) {
				t.Errorf("want the reply to query %d, got %v, %v", id, reply, err)
			}
		}
	})
}

func TestConnectionClosesOnceItIsIdle(t *testing.T) {
	for name, c := range map[string]struct {
		act  func(net.Conn) error
		want time.Duration
	}{
		"nothing": {func(net.Conn) error { return nil }, 10 * time.Second},
		"part of a query": {func(conn net.Conn) error {
			_, err := conn.Write([]byte{0, 30, 1})
			return err
		}, 10 * time.Second},
		"a query": {func(conn net.Conn) error {
			return (&dns.Conn{Conn: conn}).WriteMsg(queryFor("localhost", dns.TypeA))
		}, 19 * time.Second},
	} {
		synctest.Test(t, func(t *testing.T) {
			conn, began := pipeTo(t, New()), time.Now()
			time.Sleep(9 * time.Second)
			if err := c.act(conn); err != nil {
				t.Fatal(err)
			}
			if _, err := io.ReadAll(conn); err != nil || time.Since(began) != c.want {
				t.Errorf("with %s after 9 s: closed after %s, want %s; error %v", name, time.Since(began), c.want, err)
			}
		})
	}
}
