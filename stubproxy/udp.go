package stubproxy

import (
	"context"
	"net"
	"runtime"
	"sync"
)

const (
	batchSize    = 32
	socketBuffer = 1 << 20 // for bursts; the system may grant less
)

// A datagram is a query or a reply, and its client.
type datagram struct {
	data   []byte
	client peer
}

// ServeUDP answers queries on conn until ctx ends, and closes it.
//
// A system call costs more than a cache hit, so datagrams are read and written
// in batches. Hits are answered on this goroutine, without allocating.
func (p *Proxy) ServeUDP(ctx context.Context, conn *net.UDPConn) error {
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	_ = conn.SetReadBuffer(socketBuffer)
	socket, err := newBatchSocket(conn)
	if err != nil {
		return err
	}

	var sending sync.WaitGroup
	var pending workers
	late := make(chan datagram, batchSize)
	sending.Go(func() { sendLate(socket.another(), late) })
	defer sending.Wait()
	defer close(late)
	defer pending.wait()

	var replies [batchSize]datagram
	for i := range replies {
		replies[i].data = make([]byte, 0, udpSize)
	}
	for {
		queries, err := socket.read()
		if err != nil {
			return unlessDone(ctx, err)
		}
		ready, now := 0, p.now()
		for i := range queries {
			r, ok := parseRequest(queries[i].data, true)
			if !ok {
				continue
			}
			if reply, ok := p.answerNow(replies[ready].data[:0], &r, now); ok {
				replies[ready] = datagram{reply, queries[i].client}
				ready++
			} else {
				p.deferUDP(ctx, r, queries[i].client, &pending, late)
			}
		}
		socket.write(replies[:ready])
	}
}

// deferUDP is a function of its own so that only a miss moves r to the heap.
func (p *Proxy) deferUDP(ctx context.Context, r request, client peer, pending *workers, late chan<- datagram) {
	pending.run(func() { late <- datagram{p.answerLater(ctx, nil, r), client} })
}

// sendLate sends the replies that took an exchange, as many at once as are ready.
func sendLate(socket *batchSocket, late <-chan datagram) {
	batch := make([]datagram, 0, batchSize)
	for reply := range late {
		batch = append(batch[:0], reply)
		if len(late) == 0 {
			runtime.Gosched() // replies that are about to be ready get to join this batch
		}
		for len(late) > 0 && len(batch) < batchSize {
			batch = append(batch, <-late)
		}
		socket.write(batch)
	}
}

func unlessDone(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return nil
	}
	return err
}
