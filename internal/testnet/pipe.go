package testnet

import (
	"bytes"
	"net"
	"sync"
)

// A pipeConn is one end of a connection in memory. As with a socket, and unlike
// net.Pipe, a write does not wait for the reader: both ends of TLS and HTTP/2
// write at once. A read never spans two writes, so it carries datagrams too.
type pipeConn struct {
	net.Conn // the reading side

	mu     sync.Mutex
	more   sync.Cond
	queue  [][]byte
	closed bool
}

func pipe() (net.Conn, net.Conn) {
	aReads, toA := net.Pipe()
	bReads, toB := net.Pipe()
	return newPipeConn(aReads, toB), newPipeConn(bReads, toA)
}

func newPipeConn(in, out net.Conn) *pipeConn {
	c := &pipeConn{Conn: in}
	c.more.L = &c.mu
	go func() {
		for b := c.next(); b != nil; b = c.next() {
			_, _ = out.Write(b) // lost if the peer has gone
		}
		_ = out.Close()
	}()
	return c
}

// next waits for a write to deliver, and returns nil after the last.
func (c *pipeConn) next() []byte {
	c.mu.Lock()
	defer c.mu.Unlock()
	for len(c.queue) == 0 {
		if c.closed {
			return nil
		}
		c.more.Wait()
	}
	b := c.queue[0]
	c.queue = c.queue[1:]
	return b
}

func (c *pipeConn) Write(b []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return 0, net.ErrClosed
	}
	if len(b) > 0 {
		c.queue = append(c.queue, bytes.Clone(b))
		c.more.Signal()
	}
	return len(b), nil
}

func (c *pipeConn) Close() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.closed = true
	c.more.Signal()
	return c.Conn.Close()
}

type pipeListener struct {
	addr    net.Addr
	backlog chan net.Conn
}

func (l *pipeListener) Addr() net.Addr { return l.addr }

func (l *pipeListener) Accept() (net.Conn, error) {
	if conn, ok := <-l.backlog; ok {
		return conn, nil
	}
	return nil, net.ErrClosed
}

// Close is called once, when no Dial can find l any more.
func (l *pipeListener) Close() error {
	close(l.backlog)
	for conn := range l.backlog {
		_ = conn.Close()
	}
	return nil
}
