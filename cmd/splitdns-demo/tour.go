package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/miekg/dns"

	"splitdns/agent"
	"splitdns/discovery"
	"splitdns/internal/testnet"
)

const introduction = `Real:      the agent, the stub, DHCP parsing, TLS, and every query below.
Simulated: two network links, their DHCP servers, three resolvers and their CA.
           All run in this process; their addresses map to ports on loopback.
`

func run(ctx context.Context, out io.Writer, keep bool) (err error) {
	dir, err := os.MkdirTemp("", "splitdns-demo")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	network := testnet.NewLoopbackNetwork()
	defer network.Close()
	s, err := newStage(network, dir)
	if err != nil {
		return err
	}

	ctx, stop := context.WithCancel(ctx)
	stopped := make(chan error)
	go func() { stopped <- s.Run(ctx) }()
	defer func() {
		stop()
		err = errors.Join(err, <-stopped)
	}()

	t := &tour{stage: s, ctx: ctx, out: out}
	if t.show(); keep && t.err == nil {
		t.stay()
	}
	return t.err
}

// A tour narrates what happens on a stage. After an error its steps do nothing.
type tour struct {
	*stage
	ctx context.Context
	out io.Writer
	err error
}

func (t *tour) show() {
	owner, record := t.office.record()
	t.say("%s\n1. acme.net approves its office's claim in the public DNS.\n   %s", introduction, record)
	t.err = t.upstream.Set(record)

	t.say("\n2. The laptop joins the office, and a café that claims all of bank.com.")
	t.join(t.office, t.cafe)
	t.await(t.office, agent.Validated)
	t.await(t.cafe, agent.Rejected)

	t.say("\n3. Each name goes to one resolver, as the resolvers' own logs show.")
	t.lookUp("payroll.acme.net", "www.acme.net", "www.bank.com")

	t.say("\n4. acme.net removes the record. The route and its cache end within the TTL.")
	t.upstream.Remove(owner)
	t.await(t.office, agent.Rejected)
	t.lookUp("payroll.acme.net")
}

func (t *tour) stay() {
	t.say("\n5. acme.net publishes the record again.")
	_, record := t.office.record()
	t.err = t.upstream.Set(record)
	t.Agent.Refresh()
	t.await(t.office, agent.Validated)

	t.say("\nStill running; Ctrl-C ends it. In another terminal, try:\n")
	for _, name := range []string{"payroll.acme.net", "www.bank.com"} {
		t.say("  dig @%s -p %d %s", t.Addr().Addr(), t.Addr().Port(), name)
	}
	for _, command := range []string{"status", "explain www.bank.com", "query payroll.acme.net", "watch --queries"} {
		t.say("  go run ./cmd/splitdns --socket %s %s", t.socket, command)
	}
	if t.err == nil {
		<-t.ctx.Done()
	}
}

func (t *tour) say(format string, args ...any) {
	if t.err == nil {
		_, t.err = fmt.Fprintf(t.out, format+"\n", args...)
	}
}

func (t *tour) join(sites ...site) {
	var links []agent.Link
	for i, s := range sites {
		links = append(links, agent.Link{Name: s.link, Index: i + 1, Attachment: uint64(i + 1)})
	}
	t.Agent.SetLinks(links)
	for i, s := range sites {
		packet, encodeErr := s.dhcpAck()
		offer, decodeErr := discovery.ParseDHCPv4(packet)
		t.err = errors.Join(t.err, encodeErr, decodeErr)
		t.say("   %-5s  the %s sends a DHCPACK of %d octets, with options 162 and 90", s.link, s.name, len(packet))
		t.Agent.SetOffers(links[i].Attachment, []discovery.Offer{offer})
	}
}

func (t *tour) await(s site, want agent.State) {
	ctx, cancel := context.WithTimeout(t.ctx, 10*time.Second)
	defer cancel()
	for t.err == nil {
		for _, link := range t.Agent.Status().Links {
			if link.Name == s.link && len(link.Claims) > 0 && link.Claims[0].State == want {
				t.say("   %-5s  %-9s  %s\n          %s", s.link, want, s.claim, link.Claims[0].Reason)
				return
			}
		}
		if time.Sleep(20 * time.Millisecond); ctx.Err() != nil {
			t.err = fmt.Errorf("the %s's claim was not %s: %w", s.name, want, ctx.Err())
		}
	}
}

func (t *tour) lookUp(names ...string) {
	resolvers := []site{{name: "upstream", resolver: t.upstream}, t.office, t.cafe}
	for _, name := range names {
		before := make([]int, len(resolvers))
		for i, s := range resolvers {
			before[i] = len(s.resolver.Queries())
		}
		reply, err := dns.ExchangeContext(t.ctx, new(dns.Msg).SetQuestion(name+".", dns.TypeA), t.Addr().String())
		if t.err = errors.Join(t.err, err); t.err != nil {
			return
		}
		result := dns.RcodeToString[reply.Rcode]
		if len(reply.Answer) > 0 {
			result = dns.Field(reply.Answer[0], 1)
		}
		var witnesses []string
		for i, s := range resolvers {
			for _, q := range s.resolver.Queries()[before[i]:] {
				if q.Name == name+"." {
					witnesses = append(witnesses, fmt.Sprintf("%s (%s)", s.name, q.Protocol))
				}
			}
		}
		t.say("   %-17s %-11s seen by: %s", name, result, strings.Join(witnesses, ", "))
	}
}
