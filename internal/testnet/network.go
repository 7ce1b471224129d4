// Package testnet has in-process resolvers and a simulated network to place
// them on, for tests and the demo.
package testnet

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net"
	"net/netip"
	"sync"
	"syscall"
)

// A Network holds servers, each at an address on a named link. The link ""
// stands for the Internet.
type Network struct {
	loopback bool
	life     context.Context // ends at Close
	end      context.CancelFunc

	mu    sync.Mutex
	hosts map[place]*host
}

type place struct {
	link, network string
	addr          netip.AddrPort
}

type host struct {
	real    netip.AddrPort // on loopback
	backlog chan net.Conn  // in memory
}

// NewNetwork returns a Network in memory, which works in a synctest bubble if
// it is made there.
func NewNetwork() *Network {
	n := &Network{hosts: map[place]*host{}}
	n.life, n.end = context.WithCancel(context.Background())
	return n
}

// NewLoopbackNetwork returns a Network whose servers have real sockets on 127.0.0.1.
func NewLoopbackNetwork() *Network {
	n := NewNetwork()
	n.loopback = true
	return n
}

// Close stops the listeners, and the resolvers that were added.
func (n *Network) Close() { n.end() }

// Dial is a transport.DialFunc. It reaches only the servers placed on link.
func (n *Network) Dial(ctx context.Context, link, network string, addr netip.AddrPort) (net.Conn, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	if real := n.RealAddr(link, network, addr); real.IsValid() {
		return new(net.Dialer).DialContext(ctx, network, real.String())
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	if h := n.hosts[at(link, network, addr)]; h != nil && len(h.backlog) < cap(h.backlog) {
		client, server := pipe()
		h.backlog <- server
		return client, nil
	}
	return nil, fmt.Errorf("dial %s %s: %w", network, addr, syscall.ECONNREFUSED)
}

// RealAddr returns where a server of a loopback Network really listens, or the
// zero AddrPort.
func (n *Network) RealAddr(link, network string, addr netip.AddrPort) netip.AddrPort {
	n.mu.Lock()
	defer n.mu.Unlock()
	if h := n.hosts[at(link, network, addr)]; h != nil {
		return h.real
	}
	return netip.AddrPort{}
}

func at(link, network string, addr netip.AddrPort) place {
	return place{link, network, netip.AddrPortFrom(addr.Addr().WithZone(""), addr.Port())}
}

// Listen places a TCP listener at addr on link, until either is closed.
func (n *Network) Listen(link string, addr netip.AddrPort) (net.Listener, error) {
	p := at(link, "tcp", addr)
	if !n.loopback {
		return n.listenInMemory(p)
	}
	ln, err := new(net.ListenConfig).Listen(n.life, "tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	leave, err := n.occupy(p, &host{real: netip.MustParseAddrPort(ln.Addr().String())}, ln)
	if err != nil {
		return nil, err
	}
	return listener{ln, leave}, nil
}

func (n *Network) listenInMemory(p place) (net.Listener, error) {
	ln := &pipeListener{addr: net.TCPAddrFromAddrPort(p.addr), backlog: make(chan net.Conn, 1024)}
	leave, err := n.occupy(p, &host{backlog: ln.backlog}, ln)
	if err != nil {
		return nil, err
	}
	return listener{ln, leave}, nil
}

type listener struct {
	net.Listener
	leave func()
}

func (l listener) Close() error {
	l.leave()
	return nil
}

// occupy puts h at p. Leaving, or the end of the Network, closes socket.
func (n *Network) occupy(p place, h *host, socket io.Closer) (leave func(), err error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.hosts[p] != nil {
		_ = socket.Close()
		return nil, fmt.Errorf("listen %s %s on link %q: %w", p.network, p.addr, p.link, syscall.EADDRINUSE)
	}
	n.hosts[p] = h
	leave = sync.OnceFunc(func() {
		n.mu.Lock()
		defer n.mu.Unlock()
		delete(n.hosts, p)
		_ = socket.Close()
	})
	context.AfterFunc(n.life, leave)
	return leave, nil
}

// ServeUDP places a UDP server at addr on link. Each datagram is handled on its
// own goroutine, and may get any number of replies.
func (n *Network) ServeUDP(link string, addr netip.AddrPort, handle func(packet []byte, reply func([]byte))) error {
	p := at(link, "udp", addr)
	if !n.loopback {
		ln, err := n.listenInMemory(p)
		if err != nil {
			return err
		}
		go n.accept(ln, func(conn net.Conn) {
			buf := make([]byte, maxPacket)
			for size, err := conn.Read(buf); err == nil; size, err = conn.Read(buf) {
				go handle(bytes.Clone(buf[:size]), func(b []byte) { _, _ = conn.Write(b) })
			}
		})
		return nil
	}

	conn, err := new(net.ListenConfig).ListenPacket(n.life, "udp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	if _, err := n.occupy(p, &host{real: netip.MustParseAddrPort(conn.LocalAddr().String())}, conn); err != nil {
		return err
	}
	go func() {
		buf := make([]byte, maxPacket)
		for {
			size, from, err := conn.ReadFrom(buf)
			if err != nil {
				return
			}
			go handle(bytes.Clone(buf[:size]), func(b []byte) { _, _ = conn.WriteTo(b, from) })
		}
	}()
	return nil
}

const maxPacket = 4096

// accept serves each of ln's connections, and closes it after that or with the Network.
func (n *Network) accept(ln net.Listener, serve func(net.Conn)) {
	for {
		conn, err := ln.Accept()
		if err != nil {
			return
		}
		go func() {
			hangUp := func() { _ = conn.Close() }
			defer hangUp()
			defer context.AfterFunc(n.life, hangUp)()
			serve(conn)
		}()
	}
}
