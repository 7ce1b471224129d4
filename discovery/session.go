package discovery

import (
	"context"
	"crypto/x509"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"splitdns/internal/clock"
)

// Each report costs the receiver work that all links share, so they are rationed.
const (
	reportBurst = 16
	reportGap   = 100 * time.Millisecond
)

// A Link is the network interface on which a Session asks.
type Link struct {
	Name         string
	Index        int
	HardwareAddr net.HardwareAddr
	MTU          int
	Addresses    []Address
}

// An Address is one of a link's own addresses.
type Address struct {
	Prefix    netip.Prefix // the address itself, with its subnet's length
	Expires   time.Time    // the end of its valid lifetime; zero: never
	Temporary bool         // RFC 8981
}

// Options adjust a Session. The zero value is the default.
type Options struct {
	// Roots are trusted for resolvers and PvD servers. Nil means the system's.
	Roots *x509.CertPool
	// Dial connects to resolvers and PvD servers through the named link. Nil
	// means real sockets.
	Dial func(ctx context.Context, link, network string, addr netip.AddrPort) (net.Conn, error)
}

// A carrier learns offers in one way until ctx ends. After each change it
// passes all its offers to report.
type carrier func(ctx context.Context, in *inbox, report func([]Offer))

// An inbox is how a Session reaches one carrier. Its signals coalesce.
type inbox struct {
	link    atomic.Pointer[Link]
	changed chan struct{} // link has been replaced
	refresh chan struct{}

	offers  atomic.Pointer[[]Offer] // of the carriers before this one; some may have expired
	offered chan struct{}           // offers has been replaced
}

// known returns the offers of the carriers before this one that still stand.
func (in *inbox) known() []Offer {
	offers, now := in.offers.Load(), clock.Now()
	if offers == nil {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(*offers), func(o Offer) bool { return clock.Passed(o.Expires, now) })
}

// A Session learns what one attachment of one link offers.
type Session struct {
	carriers []carrier
	inboxes  []*inbox // one for each carrier
	report   func([]Offer)
}

// NewSession returns a session that does nothing until Run. After each change,
// report gets all the link's offers, from the goroutine that called Run. It
// must not modify them, and has to drop them by itself when they expire.
func NewSession(link Link, opts Options, report func([]Offer)) *Session {
	return newSession(link, report,
		dhcpv4Carrier(exchangeDHCPv4), raCarrier(openRASocket), dhcpv6Carrier(openDHCPv6Socket),
		adnOnlyCarrier(opts), ddrCarrier(opts), dns64Carrier(opts), pvdCarrier(opts))
}

// newSession reports offers in the order of their carriers. A carrier can build
// on the offers of those before it, and so data moves one way.
func newSession(link Link, report func([]Offer), carriers ...carrier) *Session {
	s := &Session{carriers: carriers, report: report}
	for range carriers {
		s.inboxes = append(s.inboxes, &inbox{
			changed: make(chan struct{}, 1), refresh: make(chan struct{}, 1), offered: make(chan struct{}, 1),
		})
	}
	s.Update(link)
	return s
}

// Run asks and listens until ctx ends, and never gives up before. Call it once.
func (s *Session) Run(ctx context.Context) {
	type update struct {
		carrier int
		offers  []Offer
	}
	updates := make(chan update)
	var running sync.WaitGroup
	defer running.Wait()
	for i, run := range s.carriers {
		running.Go(func() {
			run(ctx, s.inboxes[i], func(offers []Offer) { send(ctx, updates, update{i, offers}) })
		})
	}

	offers := make([][]Offer, len(s.carriers))
	limit := rate.NewLimiter(rate.Every(reportGap), reportBurst)
	var due <-chan time.Time
	for {
		select {
		case <-ctx.Done():
			return
		case u := <-updates:
			offers[u.carrier] = u.offers
			for i := u.carrier + 1; i < len(s.inboxes); i++ {
				before := slices.Concat(offers[:i]...)
				s.inboxes[i].offers.Store(&before)
				signal(s.inboxes[i].offered)
			}
			if due == nil {
				due = time.After(limit.Reserve().Delay())
			}
		case <-due:
			due = nil
			s.report(slices.Concat(offers...))
		}
	}
}

// Update tells the session that the link's addresses or their lifetimes have
// changed. It never blocks.
func (s *Session) Update(link Link) {
	link.HardwareAddr = slices.Clone(link.HardwareAddr)
	link.Addresses = slices.Clone(link.Addresses)
	for _, in := range s.inboxes {
		in.link.Store(&link)
		signal(in.changed)
	}
}

// Refresh makes the session ask again, keeping what it knows meanwhile. It
// never blocks.
func (s *Session) Refresh() {
	for _, in := range s.inboxes {
		signal(in.refresh)
	}
}

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// send gives up when ctx ends.
func send[T any](ctx context.Context, c chan<- T, value T) {
	select {
	case c <- value:
	case <-ctx.Done():
	}
}

// sleep reports whether d passed before ctx ended.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}
