package testnet

import (
	"crypto/tls"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"

	"github.com/miekg/dns"
	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/http3"
)

// AddQUIC places r at addr on link for DoQ on port 853, and for DoH over HTTP/3
// on 443 at /dns-query. The Network must be in memory.
func (n *Network) AddQUIC(link string, addr netip.Addr, r *Resolver, cert tls.Certificate) error {
	if n.loopback {
		return fmt.Errorf("QUIC on a loopback network: %w", errors.ErrUnsupported)
	}
	for _, service := range []struct {
		port  uint16
		alpn  string
		serve func(*quic.Conn) error
	}{
		{853, "doq", r.serveDoQ},
		{443, "h3", (&http3.Server{Handler: r.doh("h3")}).ServeQUICConn},
	} {
		ln, err := n.listenInMemory(at(link, "udp", netip.AddrPortFrom(addr, service.port)))
		if err != nil {
			return err
		}
		config := &tls.Config{Certificates: []tls.Certificate{cert}, NextProtos: []string{service.alpn}}
		go n.accept(gate{ln, r}, func(peer net.Conn) {
			t := &quic.Transport{Conn: datagrams{peer}}
			defer func() { _ = t.Close() }()
			ln, err := t.Listen(config, &quic.Config{MaxIncomingStreams: 1000})
			if err != nil {
				return
			}
			if conn, err := ln.Accept(n.life); err == nil {
				_ = service.serve(conn)
			}
		})
	}
	return nil
}

func (r *Resolver) serveDoQ(conn *quic.Conn) error {
	for {
		stream, err := conn.AcceptStream(conn.Context())
		if err != nil {
			return err
		}
		go func() {
			frame, err := io.ReadAll(io.LimitReader(stream, 2+dns.MaxMsgSize))
			if err != nil || len(frame) < 2 {
				return
			}
			if reply := r.respond("doq", frame[2:]); reply != nil {
				_, _ = stream.Write(append(binary.BigEndian.AppendUint16(nil, uint16(len(reply))), reply...))
				_ = stream.Close()
			}
		}()
	}
}

// datagrams is a net.PacketConn with one peer.
type datagrams struct{ net.Conn }

func (d datagrams) ReadFrom(b []byte) (int, net.Addr, error) {
	n, err := d.Read(b)
	return n, d.RemoteAddr(), err
}

func (d datagrams) WriteTo(b []byte, _ net.Addr) (int, error) { return d.Write(b) }

// Without these two methods, quic-go complains on stderr.

func (datagrams) SetReadBuffer(int) error  { return nil }
func (datagrams) SetWriteBuffer(int) error { return nil }
