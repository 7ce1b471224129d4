//go:build !linux

package discovery

import (
	"errors"
	"net/netip"
)

func openDHCPv6Socket(Link, netip.Addr) (socket[[]byte], error) {
	return nil, errors.New("asking beside the system's DHCP client needs Linux")
}
