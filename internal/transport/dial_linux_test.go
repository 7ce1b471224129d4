package transport

import (
	"errors"
	"net/netip"
	"syscall"
	"testing"

	"splitdns/internal/testnet"
)

func TestDialUsesTheNamedLinkOrNone(t *testing.T) {
	w := newWorld(t, testnet.NewLoopbackNetwork(), Do53)
	w.resolver(addr1)
	server := w.RealAddr("eth0", "udp", netip.AddrPortFrom(addr1, 53))
	for link, want := range map[string]error{"": nil, "lo": nil, "no-such-link": syscall.ENODEV} {
		e, err := ParseEndpoint(server.String(), nil)
		w.check(err)
		e.Link = link
		c := NewClient(e, Options{})
		if _, _, err := (Group{c}).try(question("www.example.")); !errors.Is(err, want) {
			t.Errorf("link %q: error %v, want %v", link, err, want)
		}
		c.Close()
	}
}
