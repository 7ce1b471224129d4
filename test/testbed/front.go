//go:build lab && linux

package testbed

import (
	"bytes"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/netip"
	"sync"
	"time"

	"github.com/miekg/dns"
)

// A Failure is a way for a Front to go wrong.
type Failure string

// The failures of a Front.
const (
	Works        Failure = ""
	DropsPackets Failure = "drops packets"
	Resets       Failure = "resets connections"
	Stalls       Failure = "stalls" // takes connections and queries, and never replies
	SendsRubbish Failure = "sends rubbish"
	Answers429   Failure = "answers HTTP 429"
	Answers503   Failure = "answers HTTP 503"
)

// A Front serves DoT and DoH for an Unbound, and fails when told to. It passes
// on each query that it reads even then, so the resolver's log is complete.
type Front struct {
	host    *Host
	address string

	mu       sync.Mutex
	resolver *dns.Conn
	failure  Failure
	rubbish  int // how much has been sent
}

// Front adds an IPv4 address to a link of the resolver's host, and serves there.
func (u *Unbound) Front(link, address string, cert Cert) *Front {
	h, l := u.Host, u.Host.lab
	l.t.Helper()
	h.IP("address add " + address + "/24 dev " + link)
	f := &Front{host: h, address: address, resolver: &dns.Conn{Conn: h.Dial("udp", net.JoinHostPort(u.address, "53")), UDPSize: dns.MaxMsgSize}}
	pair, err := tls.LoadX509KeyPair(cert.CertFile, cert.KeyFile)
	l.check(err)

	dot := tls.NewListener(f.listen("853"), &tls.Config{Certificates: []tls.Certificate{pair}})
	go func() {
		for conn, err := dot.Accept(); err == nil; conn, err = dot.Accept() {
			go f.serveDoT(&dns.Conn{Conn: conn})
		}
	}()
	doh := &http.Server{Handler: http.HandlerFunc(f.serveDoH), ReadHeaderTimeout: time.Minute, ErrorLog: log.New(io.Discard, "", 0)}
	listener := f.listen("443")
	go func() { _ = doh.ServeTLS(listener, cert.CertFile, cert.KeyFile) }() // until the listener closes
	return f
}

// Set begins a failure, and ends the one before.
func (f *Front) Set(failure Failure) {
	h := f.host
	h.lab.t.Helper()
	f.mu.Lock()
	was := f.failure
	f.failure = failure
	f.mu.Unlock()
	if was == DropsPackets {
		h.Run("nft", "delete", "table", "inet", "front")
	}
	if failure == DropsPackets {
		const rules = "table inet front { chain block { type filter hook input priority 0; ip daddr %s drop; }; }\n"
		h.Run("nft", "-f", h.lab.File("rules.nft", fmt.Sprintf(rules, f.address)))
	}
}

func (f *Front) serveDoT(conn *dns.Conn) {
	defer conn.Close()
	for query, err := conn.ReadMsg(); err == nil; query, err = conn.ReadMsg() {
		if reply, failure := f.reply(query); failure != Stalls {
			_, _ = conn.Write(reply) // the next read fails too
		}
	}
}

func (f *Front) serveDoH(w http.ResponseWriter, r *http.Request) {
	var query dns.Msg
	if body, err := io.ReadAll(r.Body); err != nil || query.Unpack(body) != nil {
		w.WriteHeader(http.StatusBadRequest)
		return
	}
	reply, failure := f.reply(&query)
	w.Header().Set("Content-Type", "application/dns-message")
	switch failure {
	case Stalls:
		<-r.Context().Done()
	case Answers429:
		w.WriteHeader(http.StatusTooManyRequests)
	case Answers503:
		w.WriteHeader(http.StatusServiceUnavailable)
	}
	_, _ = w.Write(reply) // good even beside a bad status, which has to be what counts
}

// reply returns what to send, and the failure that is in force.
func (f *Front) reply(query *dns.Msg) ([]byte, Failure) {
	f.mu.Lock()
	defer f.mu.Unlock()
	reply, _, err := (&dns.Client{Timeout: patience}).ExchangeWithConn(query, f.resolver)
	if err != nil {
		return nil, Stalls
	}
	wire, err := reply.Pack()
	if err != nil {
		return nil, Stalls
	}
	if f.failure == SendsRubbish {
		f.rubbish++
		wire = spoil(wire, f.rubbish)
	}
	return wire, f.failure
}

// spoil damages a reply in the nth of several ways.
func spoil(wire []byte, n int) []byte {
	const header, firstLetter = 12, 13
	switch n % 6 {
	case 0: // too short for a header
		return wire[:3]
	case 1:
		return []byte("<html><body>Please sign in</body></html>")
	case 2: // for another name
		wire[firstLetter] ^= 1
	case 3: // a query
		wire[2] &^= 0x80
	case 4: // a name that points to itself
		return append(wire[:header], 0xc0, header, 0, 1, 0, 1)
	case 5: // the right question, then no records that can be read
		end := header + bytes.IndexByte(wire[header:], 0) + 5
		return append(wire[:end], bytes.Repeat([]byte{0xff}, 4000)...)
	}
	return wire
}

func (f *Front) listen(port string) net.Listener {
	f.host.lab.t.Helper()
	listener := resetListener{front: f}
	f.host.inside(func() (err error) {
		listener.TCPListener, err = net.ListenTCP("tcp4", net.TCPAddrFromAddrPort(netip.MustParseAddrPort(f.address+":"+port)))
		return err
	})
	f.host.lab.t.Cleanup(func() { listener.Close() })
	return listener
}

// A resetListener's connections answer data with a reset while its Front Resets.
type resetListener struct {
	*net.TCPListener
	front *Front
}

func (l resetListener) Accept() (net.Conn, error) {
	conn, err := l.AcceptTCP()
	if err != nil {
		return nil, err
	}
	return resetConn{conn, l.front}, nil
}

type resetConn struct {
	*net.TCPConn
	front *Front
}

func (c resetConn) Read(b []byte) (int, error) {
	n, err := c.TCPConn.Read(b)
	c.front.mu.Lock()
	defer c.front.mu.Unlock()
	if c.front.failure == Resets {
		return 0, errors.Join(c.SetLinger(0), c.Close(), net.ErrClosed)
	}
	return n, err
}
