//go:build !linux

package discovery

import (
	"context"
	"errors"
	"net/netip"
)

func exchangeDHCPv4(context.Context, Link, netip.Addr, []byte, func([]byte, netip.Addr) bool) error {
	return errors.New("asking beside the system's DHCP client needs Linux")
}
