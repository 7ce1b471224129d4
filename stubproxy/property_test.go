package stubproxy

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"net"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/miekg/dns"
	"pgregory.net/rapid"
)

// A trial is a client's query, what the upstream says to it, and how long that lies in the cache.
type trial struct {
	query, upstream *dns.Msg
	overUDP         bool
	age             time.Duration
}

func drawTrial(t *rapid.T) trial {
	name := rapid.StringMatching(`([a-cA-C0Zz_-]{1,40}\.){1,4}[nN][eE][tT]\.`).Draw(t, "name")
	qtype := rapid.SampledFrom([]uint16{dns.TypeA, dns.TypeMX, dns.TypeTXT, 1000}).Draw(t, "type")
	upstream := drawUpstream(t, strings.ToLower(name), qtype)
	c := trial{
		query: drawQuery(t, name, qtype), upstream: upstream, overUDP: rapid.Bool().Draw(t, "UDP"),
		age: time.Duration(rapid.IntRange(0, 2*int(lifetime(upstream))+2).Draw(t, "age")) * 500 * time.Millisecond,
	}
	if opt := c.query.IsEdns0(); opt != nil && rapid.Bool().Draw(t, "tight size") {
		whole, _ := trial{query: c.query, upstream: upstream}.reference(0)
		wire, _ := whole.Pack()
		opt.SetUDPSize(uint16(len(wire) + rapid.IntRange(-1, 0).Draw(t, "slack")))
	}
	return c
}

func drawQuery(t *rapid.T, name string, qtype uint16) *dns.Msg {
	on := func(label string) bool { return rapid.Bool().Draw(t, label) }
	query := new(dns.Msg).SetQuestion(name, qtype)
	query.MsgHdr = dns.MsgHdr{
		Id: rapid.Uint16().Draw(t, "id"), Authoritative: on("AA"), Truncated: on("TC"), RecursionDesired: on("RD"),
		RecursionAvailable: on("RA"), Zero: on("Z"), AuthenticatedData: on("AD"), CheckingDisabled: on("CD"),
	}
	if on("EDNS") {
		size := rapid.OneOf(rapid.Uint16(), rapid.Uint16Range(500, 1300)).Draw(t, "size")
		opt := query.SetEdns0(size, on("DO")).IsEdns0()
		opt.Hdr.Ttl |= rapid.Uint32Range(0, 0x7fff).Draw(t, "unknown flags")
		opt.Option = rapid.SliceOfN(rapid.SampledFrom(clientOptions), 0, 3).Draw(t, "options")
	}
	return query
}

var clientOptions = []dns.EDNS0{
	&dns.EDNS0_SUBNET{Code: dns.EDNS0SUBNET, Family: 1, SourceNetmask: 24, Address: net.IPv4(198, 51, 100, 0)},
	&dns.EDNS0_COOKIE{Code: dns.EDNS0COOKIE, Cookie: "0123456789abcdef"},
	&dns.EDNS0_PADDING{Padding: make([]byte, 40)},
	&dns.EDNS0_LOCAL{Code: 100, Data: []byte("unknown")},
}

// drawUpstream returns records or a denial, perhaps behind an alias.
func drawUpstream(t *rapid.T, owner string, qtype uint16) *dns.Msg {
	ttl := rapid.OneOf(rapid.IntRange(2, 3600), rapid.IntRange(0, 86400))
	reply := &dns.Msg{MsgHdr: dns.MsgHdr{
		Response: true, Authoritative: rapid.Bool().Draw(t, "upstream AA"), AuthenticatedData: rapid.Bool().Draw(t, "upstream AD"),
	}}
	if rapid.Bool().Draw(t, "alias") {
		reply.Answer = append(reply.Answer, record("%s %d CNAME to.%s", owner, ttl.Draw(t, "TTL"), owner))
		owner = "to." + owner
	}
	count, setTTL := rapid.IntRange(0, 90).Draw(t, "records"), ttl.Draw(t, "TTL")
	for i := range count {
		data := map[uint16]string{
			dns.TypeA: "A 192.0.2.%d", dns.TypeMX: "MX %d mail." + owner,
			dns.TypeTXT: "TXT %050d", 1000: `TYPE1000 \# 2 c0%02x`,
		}[qtype]
		reply.Answer = append(reply.Answer, record("%s %d "+data, owner, setTTL, i))
	}
	if count == 0 {
		reply.Rcode = rapid.SampledFrom([]int{dns.RcodeSuccess, dns.RcodeNameError}).Draw(t, "rcode")
		reply.Ns = []dns.RR{record("net. %d SOA ns.net. root.net. 1 1 1 1 3600", min(setTTL, 3600))}
	} else if rapid.Bool().Draw(t, "glue") {
		reply.Ns = []dns.RR{record("net. %d NS ns.net.", ttl.Draw(t, "TTL"))}
		reply.Extra = []dns.RR{record("ns.net. %d A 192.0.2.53", ttl.Draw(t, "TTL"))}
	}
	return reply
}

func recordsOf(m *dns.Msg) []dns.RR { return slices.Concat(m.Answer, m.Ns, m.Extra) }

func lifetime(m *dns.Msg) uint32 {
	shortest := ^uint32(0)
	for _, rr := range recordsOf(m) {
		shortest = min(shortest, rr.Header().Ttl)
	}
	return shortest
}

func (c trial) Resolve(context.Context, *dns.Msg) (*dns.Msg, string, error) {
	return c.upstream.Copy(), "trial", nil
}

// reference builds the reply from the RFCs' rules, with none of the proxy's code.
func (c trial) reference(age time.Duration) (reply *dns.Msg, limit int) {
	opt := c.query.IsEdns0()
	do := opt != nil && opt.Do()
	reply = c.upstream.Copy()
	reply.MsgHdr = dns.MsgHdr{
		RecursionAvailable: true, AuthenticatedData: reply.AuthenticatedData && (do || c.query.AuthenticatedData),
	}
	reply.SetRcode(c.query, c.upstream.Rcode)
	reply.Question[0].Name, reply.Compress = strings.ToLower(reply.Question[0].Name), true
	for _, rr := range recordsOf(reply) {
		rr.Header().Ttl -= uint32(age / time.Second)
	}
	limit = 512
	if opt != nil {
		reply.SetEdns0(1232, do)
		limit = min(max(int(opt.UDPSize()), 512), 1232)
	}
	if !c.overUDP {
		limit = dns.MaxMsgSize
	}
	if wire, _ := reply.Pack(); len(wire) > limit {
		reply.Truncated, reply.Answer, reply.Ns, reply.Extra = true, nil, nil, nil
		if opt != nil {
			reply.SetEdns0(1232, do)
		}
	}
	return reply, limit
}

// compare ignores the case of names, other than the question's.
func (c trial) compare(path string, wire []byte, age time.Duration) error {
	want, limit := c.reference(age)
	var got dns.Msg
	if err := got.Unpack(wire); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	if len(wire) > limit || !slices.Equal(got.Question, c.query.Question) || !strings.EqualFold(got.String(), want.String()) {
		return fmt.Errorf("%s gives %d octets of at most %d:\n%s\nwant:\n%s", path, len(wire), limit, &got, want)
	}
	return nil
}

func (c trial) run() error {
	wire, err := c.query.Pack()
	if err != nil {
		return err
	}
	p := proxyWith(upstreamRoute(c))
	r, _ := parseRequest(wire, c.overUDP)
	if _, hit := p.answerNow(nil, &r, p.now()); hit {
		return errors.New("an empty cache has a hit")
	}
	if err := c.compare("a miss", p.answerLater(context.Background(), nil, r), 0); err != nil {
		return err
	}

	time.Sleep(c.age)
	const room = "\xff\xff" // as before a reply over TCP
	fast, hit := p.answerNow([]byte(room), &r, p.now())
	if fresh := c.age < time.Duration(lifetime(c.upstream))*time.Second; hit != fresh {
		return fmt.Errorf("after %s a hit is %t, want %t", c.age, hit, fresh)
	} else if !hit {
		return c.compare("a miss after expiry", p.answerLater(context.Background(), nil, r), 0)
	}
	p.inFlight.Add(1) // as answerNow does on a miss
	general := p.answerLater(context.Background(), []byte(room), r)
	if !bytes.Equal(fast, general) || string(fast[:2]) != room {
		return fmt.Errorf("the paths differ:\nfast    %x\ngeneral %x", fast, general)
	}
	return c.compare("a hit", fast[2:], c.age)
}

func TestFastPathEqualsGeneralPathAndReference(t *testing.T) {
	if seed := flag.Lookup("rapid.seed").Value; seed.String() == "0" {
		_ = seed.Set("8906")
		defer func() { _ = seed.Set("0") }()
	}
	rapid.Check(t, func(rt *rapid.T) {
		for _, c := range rapid.SliceOfN(rapid.Custom(drawTrial), 1, 10).Draw(rt, "trials") {
			var err error
			synctest.Test(t, func(*testing.T) { err = c.run() })
			if err != nil {
				rt.Fatal(err)
			}
		}
	})
}

func TestHitOfAnyShapeAllocatesNothing(t *testing.T) {
	trials, buffer, hits := rapid.Custom(drawTrial), make([]byte, 0, dns.MaxMsgSize), 0
	for seed := range 100 {
		c := trials.Example(seed)
		if lifetime(c.upstream) == 0 {
			continue
		}
		hits++
		wire, err := c.query.Pack()
		if err != nil {
			t.Fatal(err)
		}
		synctest.Test(t, func(t *testing.T) {
			p := proxyWith(upstreamRoute(c))
			sendWire(p, wire)
			if n := testing.AllocsPerRun(20, func() {
				r, _ := parseRequest(wire, c.overUDP)
				p.answerNow(buffer, &r, p.now())
			}); n != 0 {
				t.Errorf("%v allocations for\n%s", n, c.query)
			}
		})
	}
	if hits < 50 {
		t.Errorf("only %d answers could be cached", hits)
	}
}
