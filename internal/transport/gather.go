package transport

import (
	"net"
	"runtime"
	"sync"
)

// A writer that is this far ahead of the network waits.
const maxGathered = 256 << 10

// A gatheringConn sends in one piece what is written while it is sending.
// HTTP/2 would otherwise make two system calls for each query.
type gatheringConn struct {
	net.Conn

	mu      sync.Mutex
	changed sync.Cond
	out     []byte
	err     error // ends the writing
}

func gather(conn net.Conn) net.Conn {
	c := &gatheringConn{Conn: conn}
	c.changed.L = &c.mu
	go c.send()
	return c
}

func (c *gatheringConn) Write(b []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for len(c.out) > maxGathered && c.err == nil {
		c.changed.Wait()
	}
	if c.err != nil {
		return 0, c.err
	}
	c.out = append(c.out, b...)
	c.changed.Broadcast()
	return len(b), nil
}

func (c *gatheringConn) send() {
	var batch []byte
	for {
		c.mu.Lock()
		for len(c.out) == 0 && c.err == nil {
			c.changed.Wait()
		}
		c.mu.Unlock()
		runtime.Gosched() // queries that are about to be sent get to join this write

		c.mu.Lock()
		batch, c.out = c.out, batch[:0]
		ended := c.err != nil
		c.changed.Broadcast()
		c.mu.Unlock()
		if ended {
			return
		}
		if _, err := c.Conn.Write(batch); err != nil {
			_ = c.end(err) // so that the reader learns of it too
		}
	}
}

// Close drops what has not been sent.
func (c *gatheringConn) Close() error { return c.end(net.ErrClosed) }

func (c *gatheringConn) end(cause error) error {
	c.mu.Lock()
	if c.err == nil {
		c.err = cause
	}
	c.changed.Broadcast()
	c.mu.Unlock()
	return c.Conn.Close()
}
