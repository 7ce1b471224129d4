package discovery

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net"
	"net/netip"
	"os"
	"time"

	"github.com/insomniacslk/dhcp/dhcpv4"
	"github.com/insomniacslk/dhcp/dhcpv4/nclient4"
	"github.com/mdlayher/packet"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

// dhcpv4Filter keeps the link's other traffic in the kernel. It passes
// unfragmented UDP for the client port, and sees packets from the IP header on.
var dhcpv4Filter = []bpf.Instruction{
	bpf.LoadAbsolute{Off: 9, Size: 1}, // protocol
	bpf.JumpIf{Cond: bpf.JumpNotEqual, Val: unix.IPPROTO_UDP, SkipTrue: 6},
	bpf.LoadAbsolute{Off: 6, Size: 2}, // more fragments, and fragment offset
	bpf.JumpIf{Cond: bpf.JumpBitsSet, Val: 0x3fff, SkipTrue: 4},
	bpf.LoadMemShift{Off: 0},          // header length
	bpf.LoadIndirect{Off: 2, Size: 2}, // destination port
	bpf.JumpIf{Cond: bpf.JumpNotEqual, Val: dhcpv4.ClientPort, SkipTrue: 1},
	bpf.RetConstant{Val: math.MaxUint16},
	bpf.RetConstant{Val: 0},
}

// exchangeDHCPv4 is the real dhcpv4Exchange. A packet socket gets copies, so
// the system's client keeps port 68 and all that is sent to it.
func exchangeDHCPv4(ctx context.Context, link Link, from netip.Addr, request []byte, accept func([]byte, netip.Addr) bool) error {
	filter, err := bpf.Assemble(dhcpv4Filter)
	if err != nil {
		return fmt.Errorf("assembling the packet filter: %w", err)
	}
	device := &net.Interface{Index: link.Index, Name: link.Name, HardwareAddr: link.HardwareAddr, MTU: link.MTU}
	conn, err := packet.Listen(device, packet.Datagram, unix.ETH_P_IP, &packet.Config{Filter: filter})
	if errors.Is(err, os.ErrPermission) {
		return fmt.Errorf("opening a packet socket needs CAP_NET_RAW: %w", err)
	}
	if err != nil {
		return fmt.Errorf("opening a packet socket: %w", err)
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.SetDeadline(time.Now()) })()

	out := nclient4.NewBroadcastUDPConn(conn, &net.UDPAddr{IP: from.AsSlice(), Port: dhcpv4.ClientPort})
	if _, err := out.WriteTo(request, &net.UDPAddr{IP: net.IPv4bcast, Port: dhcpv4.ServerPort}); err != nil && ctx.Err() == nil {
		return fmt.Errorf("sending: %w", err)
	}

	// Without an address this takes broadcast replies as well as unicast ones.
	in := nclient4.NewBroadcastUDPConn(conn, &net.UDPAddr{Port: dhcpv4.ClientPort})
	reply := make([]byte, max(link.MTU, dhcpv4MinMessageSize))
	for {
		n, sender, err := in.ReadFrom(reply)
		if ctx.Err() != nil {
			return nil
		}
		if err != nil {
			return fmt.Errorf("receiving: %w", err)
		}
		if udp, ok := sender.(*net.UDPAddr); ok && accept(reply[:n], udp.AddrPort().Addr().Unmap()) {
			return nil
		}
	}
}
