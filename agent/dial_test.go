package agent

import (
	"context"
	"net"
	"net/netip"
	"slices"
	"sync"
	"syscall"
	"testing"
	"time"

	"splitdns/discovery"
)

type dialled struct {
	link string
	addr netip.Addr
}

// A dialLog records an agent's dials, and fails those that it is told to.
type dialLog struct {
	mu          sync.Mutex
	dials       []dialled
	unreachable func(netip.Addr) bool
}

func (l *dialLog) install(o *Options) {
	dial := o.Dial
	o.Dial = func(ctx context.Context, link, network string, addr netip.AddrPort) (net.Conn, error) {
		l.mu.Lock()
		l.dials = append(l.dials, dialled{link, addr.Addr().WithZone("")})
		fails := l.unreachable != nil && l.unreachable(addr.Addr())
		l.mu.Unlock()
		if fails {
			return nil, syscall.ENETUNREACH
		}
		return dial(ctx, link, network, addr)
	}
}

func (l *dialLog) block(unreachable func(netip.Addr) bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.unreachable = unreachable
}

// expect checks where the dials since its last call went.
func (l *dialLog) expect(w *world, want ...dialled) {
	w.Helper()
	l.mu.Lock()
	defer l.mu.Unlock()
	if got := slices.Compact(l.dials); !slices.Equal(got, want) {
		w.Errorf("dialled %v, want %v", got, want)
	}
	l.dials = nil
}

func TestUpstreamIsDialledByItsAddressOnNoLink(t *testing.T) {
	var log dialLog
	inWorld(t, func(w *world) {
		w.expect(secret, external)
		log.expect(w, dialled{"", publicAddr})
		w.offer(officeOffer(w.approved(300, "dns.acme.net", "payroll")))
		w.expect(secret, internal)
		log.expect(w, dialled{wlan.Name, officeAddr})
	}, log.install)
}

func TestLinkLocalResolverIsDialledOnItsLink(t *testing.T) {
	var log dialLog
	linkLocal := netip.MustParseAddr("fe80::53")
	inWorld(t, func(w *world) {
		w.resolver(wlan.Name, linkLocal, "router", "nas.lan. A "+internal)
		w.expect(secret, external)
		log.expect(w, dialled{"", publicAddr})
		w.offer(discovery.Offer{Source: discovery.DHCPv6, Servers: []netip.Addr{linkLocal}})
		w.expect("nas.lan", internal)
		log.expect(w, dialled{wlan.Name, linkLocal})
	}, log.install)
}

func TestEitherAddressFamilyAloneReachesTheUpstream(t *testing.T) {
	v6 := netip.MustParseAddr("2001:db8::53")
	for _, missing := range []func(netip.Addr) bool{netip.Addr.Is4, netip.Addr.Is6} {
		log := dialLog{unreachable: missing}
		inWorld(t, func(w *world) {
			w.must(w.network.AddResolver("", v6, w.public, w.ca.Issue("dns.public.net")))
			if took := w.expect(secret, external).Took; took != 0 {
				w.Errorf("the answer took %s", took)
			}
		}, log.install, func(o *Options) { o.Upstreams[0].Addresses = []netip.Addr{publicAddr, v6} })
	}
}

func TestResumeOrANewNetworkDropsConnectionsAndBackoff(t *testing.T) {
	for name, change := range map[string]func(*world){
		"resume": func(w *world) { w.Refresh() },
		"new network": func(w *world) {
			w.SetLinks([]Link{{Name: wlan.Name, Index: wlan.Index, Attachment: 7, Addresses: cable}})
		},
	} {
		t.Run(name+"/connection", func(t *testing.T) {
			var log dialLog
			inWorld(t, func(w *world) {
				w.expect("a.net", "NXDOMAIN")
				log.expect(w, dialled{"", publicAddr})
				w.expect("b.net", "NXDOMAIN")
				log.expect(w)
				change(w)
				w.expect("c.net", "NXDOMAIN")
				log.expect(w, dialled{"", publicAddr})
			}, log.install)
		})
		t.Run(name+"/backoff", func(t *testing.T) {
			log := dialLog{unreachable: netip.Addr.IsValid}
			inWorld(t, func(w *world) {
				w.expect(secret, "SERVFAIL")
				w.wait(time.Hour)
				w.expectWarnings("upstream-down")
				log.block(nil)
				change(w)
				w.wait(0)
				w.expectWarnings()
				if took := w.expect(secret, external).Took; took != 0 {
					w.Errorf("the answer took %s", took)
				}
			}, log.install)
		})
	}
}
