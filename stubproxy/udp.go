package stubproxy

import (
	"context"
	"net"
	"sync"
)

// ServeUDP answers queries on conn until ctx ends, and closes it.
func (p *Proxy) ServeUDP(ctx context.Context, conn *net.UDPConn) error {
	var pending sync.WaitGroup
	defer pending.Wait()
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()

	in, out := make([]byte, 4096), make([]byte, 0, udpSize)
	for {
		n, client, err := conn.ReadFromUDPAddrPort(in)
		if err != nil {
			return unlessDone(ctx, err)
		}
		r, ok := parseRequest(in[:n], true)
		if !ok {
			continue
		}
		// A reply that cannot be sent is one more lost datagram.
		if reply, ok := p.answerNow(out, &r, p.now()); ok {
			_, _ = conn.WriteToUDPAddrPort(reply, client)
		} else {
			pending.Go(func() { _, _ = conn.WriteToUDPAddrPort(p.answerLater(ctx, nil, r), client) })
		}
	}
}

func unlessDone(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return nil
	}
	return err
}
