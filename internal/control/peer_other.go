//go:build !linux

package control

import "net"

// identify knows nobody without SO_PEERCRED, which leaves the socket read-only.
func identify(net.Conn) peer { return stranger }
