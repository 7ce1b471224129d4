package stubproxy

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

const (
	maxClients   = 256
	maxPipelined = 128
	idleTimeout  = 10 * time.Second // RFC 7766 §6.2.3
	writeTimeout = 5 * time.Second
	acceptPause  = 100 * time.Millisecond
)

// ServeTCP answers queries on the connections of ln until ctx ends, and closes it.
func (p *Proxy) ServeTCP(ctx context.Context, ln net.Listener) error {
	var pending sync.WaitGroup
	defer pending.Wait()
	defer context.AfterFunc(ctx, func() { ln.Close() })()

	for {
		conn, err := ln.Accept()
		if errors.Is(err, net.ErrClosed) || err != nil && ctx.Err() != nil {
			return unlessDone(ctx, err)
		} else if err != nil { // such as being out of descriptors
			time.Sleep(acceptPause)
			continue
		}
		c := &client{conn: conn, pipelined: make(chan struct{}, maxPipelined)}
		c.lastQuery.Store(int64(p.now()))
		if !p.clients.admit(c) {
			p.counters.refusedClients.Add(1)
			conn.Close()
			continue
		}
		pending.Go(func() {
			defer p.clients.remove(c)
			p.serveClient(ctx, c)
		})
	}
}

// A client is one TCP connection.
type client struct {
	conn      net.Conn
	pipelined chan struct{} // a place for each query in flight
	lastQuery atomic.Int64  // an instant
}

// serveClient answers pipelined queries, each as soon as it can (RFC 7766 §6.2.1.1).
func (p *Proxy) serveClient(ctx context.Context, c *client) {
	var pending sync.WaitGroup
	defer c.conn.Close()
	defer pending.Wait()
	defer context.AfterFunc(ctx, func() { c.conn.Close() })()

	reader := bufio.NewReaderSize(c.conn, 1024)
	for {
		query, err := c.read(reader)
		r, ok := parseRequest(query, false)
		if err != nil || !ok {
			return
		}
		now := p.now()
		c.lastQuery.Store(int64(now))
		frame, ok := p.answerNow(make([]byte, 2, 512), &r, now)
		if ok {
			c.write(frame)
			continue
		}
		c.pipelined <- struct{}{}
		pending.Go(func() {
			c.write(p.answerLater(ctx, frame, r))
			<-c.pipelined
		})
	}
}

func (c *client) read(reader io.Reader) ([]byte, error) {
	if err := c.conn.SetReadDeadline(time.Now().Add(idleTimeout)); err != nil {
		return nil, err
	}
	var size [2]byte
	if _, err := io.ReadFull(reader, size[:]); err != nil {
		return nil, err
	}
	query := make([]byte, be.Uint16(size[:]))
	_, err := io.ReadFull(reader, query)
	return query, err
}

// write sends a reply that starts with two octets of room for its length.
func (c *client) write(frame []byte) {
	be.PutUint16(frame, uint16(len(frame)-2))
	_ = c.conn.SetWriteDeadline(time.Now().Add(writeTimeout)) // if this fails, so does Write
	if _, err := c.conn.Write(frame); err != nil {
		c.conn.Close()
	}
}

// clients is the set of open TCP connections.
type clients struct {
	mu   sync.Mutex
	open []*client
}

// admit adds c. At the limit it closes the connection that has been idle for
// longest, so that clients who hold theirs open cannot lock others out.
func (cs *clients) admit(c *client) bool {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	if len(cs.open) < maxClients {
		cs.open = append(cs.open, c)
		return true
	}
	idlest := -1
	for i, other := range cs.open {
		if len(other.pipelined) == 0 && (idlest < 0 || other.lastQuery.Load() < cs.open[idlest].lastQuery.Load()) {
			idlest = i
		}
	}
	if idlest < 0 {
		return false
	}
	cs.open[idlest].conn.Close()
	cs.open[idlest] = c
	return true
}

func (cs *clients) remove(c *client) {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	cs.open = slices.DeleteFunc(cs.open, func(other *client) bool { return other == c })
}
