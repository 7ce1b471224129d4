package stubproxy

import (
	"errors"
	"net"
	"os"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

const maxQuerySize = 4096

// A peer is a client's address, as the kernel gives and takes it. On a wildcard
// socket it includes the address that was asked, which the reply must come from.
type peer struct {
	address    unix.RawSockaddrInet6 // large enough for IPv4 too
	addressLen uint32
	control    [5]uint64 // an aligned IP_PKTINFO or IPV6_PKTINFO message
	controlLen int
}

// mmsghdr is the kernel's, of recvmmsg(2).
type mmsghdr struct {
	header unix.Msghdr
	size   uint32
}

// A batchSocket is one goroutine's means to use a socket. It calls the kernel
// itself, because x/net's ReadBatch allocates for each sender's address.
type batchSocket struct {
	conn    syscall.RawConn
	headers [batchSize]mmsghdr
	vectors [batchSize]unix.Iovec
	queries []datagram

	// One call's arguments and results, kept here so that it needs no closure.
	call         func(fd uintptr) bool
	trap         uintptr
	first, count int
	errno        syscall.Errno
}

func newBatchSocket(conn *net.UDPConn) (*batchSocket, error) {
	raw, err := conn.SyscallConn()
	if err != nil {
		return nil, err
	}
	if local, ok := conn.LocalAddr().(*net.UDPAddr); ok && local.IP.IsUnspecified() {
		level, option := unix.IPPROTO_IPV6, unix.IPV6_RECVPKTINFO
		if local.IP.To4() != nil {
			level, option = unix.IPPROTO_IP, unix.IP_PKTINFO
		}
		var optionErr error
		err := raw.Control(func(fd uintptr) { optionErr = unix.SetsockoptInt(int(fd), level, option, 1) })
		if err = errors.Join(err, optionErr); err != nil {
			return nil, err
		}
	}
	s := (&batchSocket{conn: raw}).another()
	buffers := make([]byte, batchSize*maxQuerySize)
	for i := range batchSize {
		s.queries = append(s.queries, datagram{data: buffers[i*maxQuerySize:][:0:maxQuerySize]})
	}
	return s, nil
}

// another returns a batchSocket for another goroutine to write with.
func (s *batchSocket) another() *batchSocket {
	other := &batchSocket{conn: s.conn}
	other.call = other.syscall
	return other
}

// syscall never blocks, so the scheduler need not be told of it.
func (s *batchSocket) syscall(fd uintptr) (done bool) {
	n, _, errno := unix.RawSyscall6(s.trap, fd, uintptr(unsafe.Pointer(&s.headers[s.first])), uintptr(s.count), unix.MSG_DONTWAIT, 0, 0)
	if errno == unix.EAGAIN {
		return false
	}
	s.count, s.errno = int(n), errno
	return true
}

func (s *batchSocket) describe(i int, d *datagram) {
	s.vectors[i].Base = unsafe.SliceData(d.data)
	s.vectors[i].SetLen(len(d.data))
	h := &s.headers[i].header
	h.Iov, h.Name, h.Namelen = &s.vectors[i], (*byte)(unsafe.Pointer(&d.client.address)), d.client.addressLen
	h.Control = (*byte)(unsafe.Pointer(&d.client.control))
	h.SetIovlen(1)
	h.SetControllen(d.client.controlLen)
}

// read waits for queries. They are valid until the next call.
func (s *batchSocket) read() ([]datagram, error) {
	for i := range s.queries {
		q := &s.queries[i]
		q.data, q.client.addressLen, q.client.controlLen = q.data[:maxQuerySize], unix.SizeofSockaddrInet6, int(unsafe.Sizeof(q.client.control))
		s.describe(i, q)
	}
	s.trap, s.first, s.count = unix.SYS_RECVMMSG, 0, batchSize
	switch err := s.conn.Read(s.call); {
	case err != nil:
		return nil, err
	case s.errno == unix.EINTR, s.errno == unix.ENOMEM:
		return nil, nil
	case s.errno != 0:
		return nil, os.NewSyscallError("recvmmsg", s.errno)
	}
	for i := range s.count {
		q, h := &s.queries[i], &s.headers[i]
		q.data, q.client.addressLen, q.client.controlLen = q.data[:h.size], h.header.Namelen, int(h.header.Controllen)
	}
	return s.queries[:s.count], nil
}

// write sends up to batchSize replies. One that cannot be sent is one more lost datagram.
func (s *batchSocket) write(replies []datagram) {
	for i := range replies {
		s.describe(i, &replies[i])
	}
	for sent := 0; sent < len(replies); sent += max(s.count, 1) {
		s.trap, s.first, s.count = unix.SYS_SENDMMSG, sent, len(replies)-sent
		if s.conn.Write(s.call) != nil {
			return
		}
	}
}
