package transport

import (
	"net"
	"net/netip"
	"testing"
)

func TestDialFromUsesTheSourceIfItFits(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = listener.Close() }()
	server := netip.MustParseAddrPort(listener.Addr().String())
	for _, network := range []string{"tcp", "udp"} {
		for source, want := range map[string]string{"127.0.0.9": "127.0.0.9", "2001:db8::1": "127.0.0.1"} {
			conn, err := DialFrom(t.Context(), netip.MustParseAddr(source), "lo", network, server)
			if err != nil {
				t.Fatal(err)
			}
			if got := netip.MustParseAddrPort(conn.LocalAddr().String()).Addr(); got.String() != want {
				t.Errorf("%s from %s: came from %s, want %s", network, source, got, want)
			}
			_ = conn.Close()
		}
	}
}
