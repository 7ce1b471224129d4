//go:build !linux

package stubproxy

import (
	"net"
	"net/netip"
)

type peer = netip.AddrPort

// A batchSocket takes one datagram at a time on this system.
type batchSocket struct {
	conn   *net.UDPConn
	buffer [4096]byte
}

func newBatchSocket(conn *net.UDPConn) (*batchSocket, error) { return &batchSocket{conn: conn}, nil }

func (s *batchSocket) another() *batchSocket { return s }

func (s *batchSocket) read() ([]datagram, error) {
	n, client, err := s.conn.ReadFromUDPAddrPort(s.buffer[:])
	return []datagram{{s.buffer[:n], client}}, err
}

func (s *batchSocket) write(replies []datagram) {
	for _, reply := range replies {
		_, _ = s.conn.WriteToUDPAddrPort(reply.data, reply.client) // or one more datagram is lost
	}
}
