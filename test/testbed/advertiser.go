//go:build lab && linux

package testbed

import (
	"errors"
	"net"
	"sync"
	"sync/atomic"

	"golang.org/x/net/ipv6"
)

// An Advertiser sends router advertisements when told to and when solicited,
// and never by a timer. radvd cannot send the DNR and PvD options.
type Advertiser struct {
	lab     *Lab
	conn    *ipv6.PacketConn
	link    *net.Interface
	current atomic.Pointer[RA]
}

// Advertise sends ra on a link now, and in answer to each solicitation.
func (h *Host) Advertise(link string, ra RA) *Advertiser {
	h.lab.t.Helper()
	a := &Advertiser{lab: h.lab}
	h.inside(func() (err error) {
		if a.link, err = net.InterfaceByName(link); err != nil {
			return err
		}
		conn, err := net.ListenIP("ip6:58", nil)
		if err == nil {
			a.conn = ipv6.NewPacketConn(conn)
		}
		return err
	})
	var answering sync.WaitGroup
	h.lab.t.Cleanup(func() {
		a.conn.Close()
		answering.Wait()
	})
	h.lab.check(errors.Join(
		a.conn.JoinGroup(a.link, &net.IPAddr{IP: net.IPv6linklocalallrouters}),
		a.conn.SetMulticastLoopback(false),
		a.conn.SetControlMessage(ipv6.FlagInterface|ipv6.FlagHopLimit, true),
	))
	a.Send(ra)
	answering.Go(a.answer)
	return a
}

// Send sends ra now, and in answer to later solicitations.
func (a *Advertiser) Send(ra RA) {
	a.lab.t.Helper()
	a.current.Store(&ra)
	a.lab.check(a.send())
}

// ndHopLimit shows that a message has crossed no router (RFC 4861 §6.1).
const ndHopLimit = 255

func (a *Advertiser) send() error {
	via := &ipv6.ControlMessage{IfIndex: a.link.Index, HopLimit: ndHopLimit}
	_, err := a.conn.WriteTo(a.current.Load().message(), via, &net.IPAddr{IP: net.IPv6linklocalallnodes})
	return err
}

func (a *Advertiser) answer() {
	message := make([]byte, a.link.MTU)
	for {
		n, via, _, err := a.conn.ReadFrom(message)
		if err != nil {
			return
		}
		if n >= 8 && ipv6.ICMPType(message[0]) == ipv6.ICMPTypeRouterSolicitation &&
			via != nil && via.IfIndex == a.link.Index && via.HopLimit == ndHopLimit {
			_ = a.send() // fails while a test has the link down; the host solicits again
		}
	}
}
