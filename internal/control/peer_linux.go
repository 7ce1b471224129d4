package control

import (
	"net"

	"golang.org/x/sys/unix"
)

// identify asks the kernel who connected.
func identify(conn net.Conn) peer {
	socket, ok := conn.(*net.UnixConn)
	if !ok {
		return stranger
	}
	raw, err := socket.SyscallConn()
	if err != nil {
		return stranger
	}
	p := stranger
	_ = raw.Control(func(fd uintptr) {
		if cred, err := unix.GetsockoptUcred(int(fd), unix.SOL_SOCKET, unix.SO_PEERCRED); err == nil {
			p = peer{uid: int(cred.Uid)}
		}
	})
	return p
}
