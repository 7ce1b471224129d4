package transport

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"syscall"

	"github.com/quic-go/quic-go"
)

// dialQUIC connects to addr from a socket of its own, which is closed when the
// connection ends. The server may open uniStreams streams, or none if that is -1.
// Sessions are resumed, but no query goes in 0-RTT data, which can be replayed.
func (d *dialer) dialQUIC(ctx context.Context, addr netip.Addr, uniStreams int64) (*quic.Conn, error) {
	socket, err := d.dial(ctx, "udp", addr)
	if err != nil {
		return nil, err
	}
	t := &quic.Transport{Conn: connectedSocket{socket}}
	hangUp := func() {
		_ = t.Close()
		_ = socket.Close()
	}
	conn, err := t.Dial(ctx, socket.RemoteAddr(), d.tls, &quic.Config{
		MaxIdleTimeout:          2 * idleTimeout, // so that we close first, and say so
		InitialPacketSize:       1200,            // fits any path that QUIC may use (RFC 9000 §14)
		DisablePathMTUDiscovery: true,
		MaxIncomingStreams:      -1,
		MaxIncomingUniStreams:   uniStreams,
	})
	if err != nil {
		hangUp()
		return nil, err
	}
	context.AfterFunc(conn.Context(), hangUp)
	return conn, nil
}

// A connectedSocket lends a connected UDP socket to quic-go. Being connected,
// it learns of a refused port at once.
type connectedSocket struct{ net.Conn }

func (s connectedSocket) ReadFrom(b []byte) (int, net.Addr, error) {
	for {
		// "Packet too big" is news for the kernel, and no reason to hang up.
		if n, err := s.Read(b); !errors.Is(err, syscall.EMSGSIZE) {
			return n, s.RemoteAddr(), err
		}
	}
}

func (s connectedSocket) WriteTo(b []byte, _ net.Addr) (int, error) { return s.Write(b) }

// The system's buffers are ample for DNS. Without these two methods, quic-go
// complains on stderr that it cannot have megabytes.

func (connectedSocket) SetReadBuffer(int) error  { return nil }
func (connectedSocket) SetWriteBuffer(int) error { return nil }
