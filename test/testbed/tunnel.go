//go:build lab && linux

package testbed

import (
	"errors"
	"os"
	"sync"

	"golang.org/x/sys/unix"
)

// Addresses in a Tunnel.
const (
	TunnelClient = "10.9.0.2/24"
	TunnelServer = "10.9.0.1"
	TunnelAnswer = "10.9.0.80"
)

// A Tunnel is a VPN: a TUN link on the laptop, whose packets a program carries
// to a host with a resolver that answers TunnelAnswer.
type Tunnel struct {
	Resolver *Unbound

	close func()
}

// Tunnel makes the link, and leaves it down and without an address.
func (o *Office) Tunnel(link string) *Tunnel {
	o.t.Helper()
	server := o.Host("vpn")
	near, far := o.Laptop.openTUN(link), server.openTUN("tun0")
	var relays sync.WaitGroup
	relays.Go(func() { relayPackets(near, far) })
	relays.Go(func() { relayPackets(far, near) })
	t := &Tunnel{close: func() {
		near.Close()
		far.Close()
		relays.Wait()
	}}
	o.t.Cleanup(t.Close)
	server.IP("link set tun0 up", "address add "+TunnelServer+"/24 dev tun0")
	t.Resolver = server.Unbound(UnboundConfig{Addresses: []string{TunnelServer}, Cert: o.SelfSigned(), Records: wildcards(TunnelAnswer)})
	return t
}

// Close removes the link, as when a VPN's client ends.
func (t *Tunnel) Close() { t.close() }

func (h *Host) openTUN(link string) (device *os.File) {
	h.lab.t.Helper()
	request, err := unix.NewIfreq(link)
	h.lab.check(err)
	request.SetUint16(unix.IFF_TUN | unix.IFF_NO_PI)
	h.inside(func() error {
		fd, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
		if err != nil {
			return os.NewSyscallError("open /dev/net/tun", err)
		}
		if err := unix.IoctlIfreq(fd, unix.TUNSETIFF, request); err != nil {
			return errors.Join(err, unix.Close(fd))
		}
		device = os.NewFile(uintptr(fd), link) // only now can it be polled
		return nil
	})
	return device
}

func relayPackets(to, from *os.File) {
	packet := make([]byte, 1<<16)
	for {
		n, err := from.Read(packet)
		if err != nil {
			return
		}
		_, _ = to.Write(packet[:n]) // fails while the link is down
	}
}
