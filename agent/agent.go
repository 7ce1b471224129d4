// Package agent decides which resolver may be asked about which names.
//
// One goroutine owns all state. Each input (a link, an offer, a verdict, the
// passing of time) is applied to that state, from which the route table and
// the status are then derived afresh.
package agent

import (
	"context"
	"crypto/x509"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/miekg/dns"

	"splitdns/dnsname"
	"splitdns/internal/clock"
	"splitdns/internal/dnssec"
	"splitdns/internal/iterate"
	"splitdns/internal/transport"
	"splitdns/internal/verify"
	"splitdns/stubproxy"
)

// Options configure an agent.
type Options struct {
	Upstreams []Upstream
	Forwards  []Forward
	Methods   []string // of verification, in order

	TrustAnchors     []dns.RR   // DS and DNSKEY records; none means the root's
	ValidateUpstream bool       // validate the upstream's answers here
	Lookaside        []Registry // in order of precedence
	RootHints        []dns.RR   // for iteration; none means the built-in ones
	Deleg            bool       // follow DELEG records
	IncrementalDeleg bool
	AutoPortal       bool // start portal mode on joining a network that has a portal

	// Roots are trusted for resolvers' certificates. Nil means the system's.
	Roots *x509.CertPool
	// Dial connects through the named link, or by normal routing if link is
	// empty. Nil means real sockets.
	Dial func(ctx context.Context, link, network string, addr netip.AddrPort) (net.Conn, error)

	// OnTable and OnEvent are called from the agent's goroutine, and must not call the agent.
	OnTable func(*stubproxy.Table)
	OnEvent func(Event)
}

// An Upstream is an encrypted resolver that the user has chosen.
type Upstream struct {
	URL       string
	Addresses []netip.Addr
}

// A Registry is a DLV domain (RFC 5074), which vouches for zones at or below its target.
type Registry struct {
	Target, Domain dnsname.Name
}

// A Forward is the user's own rule for a domain.
type Forward struct {
	Domain     dnsname.Name
	To         string       // "network", or a resolver's address or URL
	Addresses  []netip.Addr // for a URL with a name
	Interface  string       // if set, the rule holds only on links that match this glob
	Connection string       // if set, only on the link with this connection
}

// An Agent turns what links offer into a route table.
// Methods that change it return once Run has applied the change.
type Agent struct {
	inputs   chan input
	poked    chan struct{}
	stopped  chan struct{}
	snapshot atomic.Pointer[snapshot]
	nat64    atomic.Pointer[netip.Prefix] // invalid if there is none

	// The rest belongs to Run's goroutine.
	opts      Options
	upstreams []*upstream
	forwards  []forward
	links     []*link           // by index
	iterator  *iterate.Resolver // nil unless it is one of the methods
	system    System
	window    *window // nil unless portal mode is on
	probe     chore   // of the upstream
	pool      pool
	validator *dnssec.Validator // for the upstream; each link has its own, so as to learn nothing from this one's cache
	serial    uint64            // orders and identifies claims
	attempts  sync.WaitGroup
}

type input struct {
	apply func(now time.Time)
	done  chan struct{}
}

// New returns an agent with no links, having passed its first table to OnTable.
func New(opts Options) (*Agent, error) {
	a := &Agent{inputs: make(chan input), poked: make(chan struct{}, 1), stopped: make(chan struct{})}
	a.nat64.Store(new(netip.Prefix))
	if err := a.configure(opts); err != nil {
		return nil, err
	}
	a.validator, a.iterator = a.newValidator(), a.newIterator()
	a.publish()
	return a, nil
}

// Configure replaces the options, unless they have an error. Claims keep their
// standing until they have been verified by the new ones.
func (a *Agent) Configure(opts Options) (err error) {
	a.do(func(now time.Time) {
		if err = a.configure(opts); err == nil {
			a.pool.retire()
			a.startAfresh(now)
		}
	})
	return err
}

func (a *Agent) configure(opts Options) error {
	forwards, err := parseForwards(opts.Forwards)
	if err != nil {
		return err
	}
	upstreams, err := parseUpstreams(opts.Upstreams)
	if err != nil {
		return err
	}
	if _, err := (verify.Means{}).Methods(opts.Methods); err != nil {
		return err
	}
	if opts.OnTable == nil {
		opts.OnTable = func(*stubproxy.Table) {}
	}
	a.opts, a.forwards, a.upstreams = opts, forwards, upstreams
	a.pool.opts = transport.Options{Dial: a.throughNAT64(opts.Dial), Roots: opts.Roots, OnChange: a.poke}
	return nil
}

// Run applies inputs until ctx ends. It may be called once.
func (a *Agent) Run(ctx context.Context) {
	defer a.pool.close()
	defer a.attempts.Wait()
	defer close(a.stopped)

	var applied []input
	for {
		now := clock.Now()
		wake := a.advance(ctx, now)
		a.publish()
		for _, in := range applied {
			close(in.done)
		}

		var alarm <-chan time.Time
		if !wake.IsZero() {
			alarm = time.After(wake.Sub(clock.Now()))
		}
		applied = nil
		select {
		case <-ctx.Done():
			return
		case <-alarm:
		case <-a.poked:
		case in := <-a.inputs:
			applied = a.applyBurst(in)
		}
	}
}

// applyBurst applies an input and those that queue behind it, so that a burst
// costs one new table. It ends, since each sender waits for that table.
func (a *Agent) applyBurst(in input) (applied []input) {
	for {
		in.apply(clock.Now())
		applied = append(applied, in)
		select {
		case in = <-a.inputs:
		default:
			return applied
		}
	}
}

// advance brings the state up to now, and returns when it next changes by itself.
func (a *Agent) advance(ctx context.Context, now time.Time) (wake time.Time) {
	for _, l := range a.links {
		a.mergeOffers(l, now)
	}
	a.watchNAT64(now)
	a.watchUpstreams(now)
	for _, l := range a.links {
		for _, c := range l.claims {
			a.age(l, c, now)
		}
		a.startAttempts(ctx, l, now)
		wake = clock.Earliest(wake, clock.Earliest(l.nextChange(now), a.watchPortal(ctx, l, now)))
	}
	wake = clock.Earliest(wake, a.tendWindow(now))
	return clock.Earliest(wake, a.probeUpstream(ctx, now))
}

// do has Run apply a change, and waits until its effects are published.
func (a *Agent) do(apply func(now time.Time)) {
	in := input{apply, make(chan struct{})}
	select {
	case a.inputs <- in:
		<-in.done
	case <-a.stopped:
	}
}

func (a *Agent) poke() {
	select {
	case a.poked <- struct{}{}:
	default:
	}
}

// Refresh drops all connections and validated keys, and verifies every claim again. Routes stand meanwhile.
func (a *Agent) Refresh() { a.do(a.startAfresh) }

func (a *Agent) startAfresh(now time.Time) {
	a.pool.reset(func(transport.Endpoint) bool { return true })
	a.probe.restart()
	a.validator, a.iterator = a.newValidator(), a.newIterator()
	for _, l := range a.links {
		l.validator = a.newValidator()
		l.portal.check.restart()
	}
	a.retry(now, func(*claim) bool { return true })
}

func (a *Agent) emit(kind, link, format string, args ...any) {
	if a.opts.OnEvent != nil {
		a.opts.OnEvent(Event{Time: time.Now(), Kind: kind, Link: link, Message: fmt.Sprintf(format, args...)})
	}
}
