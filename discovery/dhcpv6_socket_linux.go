package discovery

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math"
	"net"
	"net/netip"
	"strconv"

	"golang.org/x/net/bpf"
	"golang.org/x/net/ipv6"
)

const (
	dhcpv6ClientPort = 546
	dhcpv6ServerPort = 547

	udpChecksumAt = 6
	udpHeaderSize = 8
)

// dhcpv6Filter keeps other traffic in the kernel. It sees packets from the UDP header on.
var dhcpv6Filter = []bpf.Instruction{
	bpf.LoadAbsolute{Off: 2, Size: 2}, // destination port
	bpf.JumpIf{Cond: bpf.JumpNotEqual, Val: dhcpv6ClientPort, SkipTrue: 1},
	bpf.RetConstant{Val: math.MaxUint16},
	bpf.RetConstant{Val: 0},
}

// A dhcpv6Socket is a raw socket for UDP. It holds no port and gets copies, so
// the system's client can bind port 546 at any time and misses nothing. Unlike
// a packet socket, it gets a long Reply with its fragments joined.
type dhcpv6Socket struct {
	*net.IPConn
	servers *net.IPAddr
	buffer  []byte
}

func openDHCPv6Socket(link Link, from netip.Addr) (socket[[]byte], error) {
	filter, err := bpf.Assemble(dhcpv6Filter)
	if err != nil {
		return nil, err
	}
	zone := strconv.Itoa(link.Index)
	conn, err := net.ListenIP("ip6:17", &net.IPAddr{IP: from.AsSlice(), Zone: zone})
	if err != nil {
		return nil, err
	}
	options := ipv6.NewPacketConn(conn)
	if err := errors.Join(options.SetBPF(filter), options.SetChecksum(true, udpChecksumAt)); err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	servers := &net.IPAddr{IP: net.ParseIP("ff02::1:2"), Zone: zone} // RFC 8415 §7.1
	return dhcpv6Socket{conn, servers, make([]byte, math.MaxUint16)}, nil
}

func (s dhcpv6Socket) send(message []byte) error {
	header := make([]byte, udpHeaderSize) // The kernel fills in the checksum.
	binary.BigEndian.PutUint16(header, dhcpv6ClientPort)
	binary.BigEndian.PutUint16(header[2:], dhcpv6ServerPort)
	binary.BigEndian.PutUint16(header[4:], uint16(udpHeaderSize+len(message)))
	_, err := s.WriteToIP(append(header, message...), s.servers)
	return err
}

func (s dhcpv6Socket) receive() (datagram, error) {
	n, sender, err := s.ReadFromIP(s.buffer)
	if err != nil {
		return datagram{}, err
	}
	from, _ := netip.AddrFromSlice(sender.IP)
	return datagram{payload: bytes.Clone(s.buffer[min(udpHeaderSize, n):n]), from: from}, nil
}
