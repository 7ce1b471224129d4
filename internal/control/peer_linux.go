package control

import (
	"bytes"
	"fmt"
	"net"
	"os"
	"strconv"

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
			p = peer{int(cred.Uid), int(cred.Pid), startTime(int(cred.Pid))}
		}
	})
	return p
}

// startTime returns field 22 of proc_pid_stat(5), or 0, which has polkit look it up.
func startTime(pid int) uint64 {
	stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	const afterCommand = 22 - 3
	fields := bytes.Fields(stat[bytes.LastIndexByte(stat, ')')+1:])
	if len(fields) <= afterCommand {
		return 0
	}
	started, _ := strconv.ParseUint(string(fields[afterCommand]), 10, 64)
	return started
}
