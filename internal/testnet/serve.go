package testnet

import (
	"context"
	"crypto/tls"
	"encoding/binary"
	"io"
	"log"
	"net"
	"net/http"
	"net/netip"
	"time"

	"github.com/miekg/dns"
)

// AddResolver places r at addr on link: plain DNS on port 53 and, with cert,
// DoT on 853 and DoH on 443 at /dns-query. A Resolver may be in many places.
func (n *Network) AddResolver(link string, addr netip.Addr, r *Resolver, cert tls.Certificate) error {
	err := n.ServeUDP(link, netip.AddrPortFrom(addr, 53), func(query []byte, send func([]byte)) {
		if reply := r.respond("udp", query); reply != nil {
			send(reply)
		}
	})
	if err != nil {
		return err
	}
	config := func(alpn string) *tls.Config {
		return &tls.Config{Certificates: []tls.Certificate{cert}, NextProtos: []string{alpn}}
	}
	for port, serve := range map[uint16]func(net.Listener){
		53: func(ln net.Listener) {
			n.accept(ln, func(conn net.Conn) { r.serveStream("tcp", conn) })
		},
		853: func(ln net.Listener) {
			n.accept(tls.NewListener(ln, config("dot")), func(conn net.Conn) { r.serveStream("dot", conn) })
		},
		443: func(ln net.Listener) {
			server := &http.Server{Handler: r.doh("h2"), ErrorLog: log.New(io.Discard, "", 0), ReadHeaderTimeout: time.Minute}
			context.AfterFunc(n.life, func() { _ = server.Close() })
			_ = server.Serve(tls.NewListener(ln, config("h2")))
		},
	} {
		ln, err := n.Listen(link, netip.AddrPortFrom(addr, port))
		if err != nil {
			return err
		}
		go serve(gate{ln, r})
	}
	return nil
}

// serveStream answers each query as soon as it can, and so out of order.
func (r *Resolver) serveStream(protocol string, conn net.Conn) {
	for {
		var length uint16
		if binary.Read(conn, binary.BigEndian, &length) != nil {
			return
		}
		query := make([]byte, length)
		if _, err := io.ReadFull(conn, query); err != nil {
			return
		}
		go func() {
			if reply := r.respond(protocol, query); reply != nil {
				_, _ = conn.Write(append(binary.BigEndian.AppendUint16(nil, uint16(len(reply))), reply...))
			}
		}()
	}
}

func (r *Resolver) doh(protocol string) http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("POST /dns-query", func(w http.ResponseWriter, req *http.Request) { r.serveHTTP(protocol, w, req) })
	return mux
}

func (r *Resolver) serveHTTP(protocol string, w http.ResponseWriter, req *http.Request) {
	query, err := io.ReadAll(io.LimitReader(req.Body, dns.MaxMsgSize))
	if err != nil {
		return
	}
	reply := r.respond(protocol, query)
	if reply == nil {
		<-req.Context().Done()
		return
	}
	w.Header().Set("Content-Type", "application/dns-message")
	_, _ = w.Write(reply)
}

// A gate lets connections through to a Resolver while it is up, and keeps track
// of them for Down.
type gate struct {
	net.Listener
	resolver *Resolver
}

func (g gate) Accept() (net.Conn, error) {
	for {
		conn, err := g.Listener.Accept()
		if err != nil {
			return nil, err
		}
		g.resolver.mu.Lock()
		down := g.resolver.down
		if !down {
			g.resolver.conns[conn] = true
		}
		g.resolver.mu.Unlock()
		if !down {
			return gatedConn{conn, g.resolver}, nil
		}
		_ = conn.Close()
	}
}

type gatedConn struct {
	net.Conn
	resolver *Resolver
}

func (c gatedConn) Close() error {
	c.resolver.mu.Lock()
	defer c.resolver.mu.Unlock()
	delete(c.resolver.conns, c.Conn)
	return c.Conn.Close()
}
