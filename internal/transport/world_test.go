package transport

import (
	"context"
	"net"
	"net/netip"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/miekg/dns"

	"splitdns/internal/testnet"
)

const host = "dns.example"

var (
	addr1 = netip.MustParseAddr("192.0.2.1")
	addr2 = netip.MustParseAddr("2001:db8::2")

	encrypted = []Protocol{DoT, DoH, DoQ, DoH3}
	all       = []Protocol{Do53, DoT, DoH, DoQ, DoH3}
	overQUIC  = []Protocol{DoQ, DoH3}
)

// A world is a simulated network whose faults the test controls.
type world struct {
	testing.TB
	*testnet.Network
	ca       *testnet.CA
	protocol Protocol

	dials, open, changes atomic.Int32
	severed              atomic.Int32 // dials up to this one lose what they send
	udpBlocked           atomic.Bool  // all datagrams are lost
	blackhole            atomic.Value // the netip.Addr that all traffic to is lost
}

func newWorld(tb testing.TB, n *testnet.Network, p Protocol) *world {
	tb.Cleanup(n.Close)
	return &world{TB: tb, Network: n, ca: testnet.NewCA(), protocol: p}
}

// each runs test for each protocol, on a fake clock.
func each(t *testing.T, protocols []Protocol, test func(*world)) {
	for _, p := range protocols {
		t.Run(string(p), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				t.Cleanup(func() { time.Sleep(time.Minute) }) // lets slow handlers return
				test(newWorld(t, testnet.NewNetwork(), p))
			})
		})
	}
}

func (w *world) check(err error) {
	w.Helper()
	if err != nil {
		w.Fatal(err)
	}
}

func (w *world) resolver(addr netip.Addr) *testnet.Resolver {
	r := testnet.NewResolver()
	w.check(r.Set("www.example. A 192.0.2.80\nslow.example. A 192.0.2.81"))
	w.place(addr, r, host)
	return r
}

// place has r serve at addr, with a certificate for name.
func (w *world) place(addr netip.Addr, r *testnet.Resolver, name string) {
	w.check(w.AddResolver("eth0", addr, r, w.ca.Issue(name)))
	if slices.Contains(overQUIC, w.protocol) {
		w.check(w.AddQUIC("eth0", addr, r, w.ca.Issue(name)))
	}
}

func (w *world) client(addrs ...netip.Addr) *Client {
	c := NewClient(
		Endpoint{Protocol: w.protocol, Host: host, Addrs: addrs, Path: "/dns-query{?dns}", Link: "eth0"},
		Options{Dial: w.dial, Roots: w.ca.Pool(), OnChange: func() { w.changes.Add(1) }})
	w.Cleanup(c.Close)
	return c
}

func (w *world) dial(ctx context.Context, link, network string, addr netip.AddrPort) (net.Conn, error) {
	number := w.dials.Add(1)
	if w.blackhole.Load() == addr.Addr() {
		<-ctx.Done()
		return nil, ctx.Err()
	}
	conn, err := w.Dial(ctx, link, network, addr)
	if err != nil {
		return nil, err
	}
	w.open.Add(1)
	return &lossyConn{Conn: conn, world: w, number: number, addr: addr.Addr(), udp: network == "udp"}, nil
}

type lossyConn struct {
	net.Conn
	world  *world
	number int32
	addr   netip.Addr
	udp    bool
	closed atomic.Bool
}

func (c *lossyConn) Write(b []byte) (int, error) {
	if c.number <= c.world.severed.Load() || c.world.blackhole.Load() == c.addr || c.udp && c.world.udpBlocked.Load() {
		return len(b), nil
	}
	return c.Conn.Write(b)
}

func (c *lossyConn) Close() error {
	if !c.closed.Swap(true) {
		c.world.open.Add(-1)
	}
	return c.Conn.Close()
}

func question(name string) *dns.Msg { return new(dns.Msg).SetQuestion(name, dns.TypeA) }

func (g Group) try(query *dns.Msg) (*dns.Msg, *Client, error) {
	ctx, cancel := context.WithTimeout(context.Background(), 4*time.Second)
	defer cancel()
	return g.Exchange(ctx, query)
}

// resolve wants an answer for name within limit, and returns who gave it.
func (w *world) resolve(name string, limit time.Duration, g ...*Client) *Client {
	w.Helper()
	start := time.Now()
	reply, from, err := Group(g).try(question(name))
	if err != nil || len(reply.Answer) != 1 || reply.Answer[0].Header().Name != name {
		w.Errorf("%s: reply %v, error %v", name, reply, err)
	}
	if took := time.Since(start); took > limit {
		w.Errorf("%s took %v, want at most %v", name, took, limit)
	}
	return from
}

func (w *world) wantDials(want int32) {
	w.Helper()
	if got := w.dials.Load(); got != want {
		w.Errorf("%d dials, want %d", got, want)
	}
}

func (w *world) wantState(c *Client, want string) {
	w.Helper()
	if h := c.Health(); h.State != want || (h.Err != nil) != (want == Down) {
		w.Errorf("health is %v, want %s", h, want)
	}
}

func silent(*dns.Msg) *dns.Msg { return nil }

// delay makes r take d over slow.example.
func delay(r *testnet.Resolver, d time.Duration) {
	r.SetHandler(func(q *dns.Msg) *dns.Msg {
		if q.Question[0].Name == "slow.example." {
			time.Sleep(d)
		}
		return r.Answer(q)
	})
}
