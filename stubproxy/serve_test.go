package stubproxy

import (
	"context"
	"fmt"
	"net"
	"strings"
	"sync"
	"testing"

	"github.com/miekg/dns"
)

// listen serves p on loopback, and returns its UDP and TCP addresses.
func listen(t testing.TB, p *Proxy) (udp, tcp string) {
	t.Helper()
	conn, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	ln, err := net.Listen("tcp4", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	var serving sync.WaitGroup
	for _, serve := range []func(context.Context) error{
		func(ctx context.Context) error { return p.ServeUDP(ctx, conn) },
		func(ctx context.Context) error { return p.ServeTCP(ctx, ln) },
	} {
		serving.Go(func() {
			if err := serve(t.Context()); err != nil {
				t.Error(err)
			}
		})
	}
	t.Cleanup(serving.Wait)
	return conn.LocalAddr().String(), ln.Addr().String()
}

func TestLongAnswerIsTruncatedOverUDPAndWholeOverTCP(t *testing.T) {
	text := strings.Repeat("x", 250) + " "
	udp, tcp := listen(t, proxyWith(upstreamRoute(newFake(t,
		fmt.Sprintf("mid.net. TXT %s\nbig.net. TXT %s", strings.Repeat(text, 3), strings.Repeat(text, 260))))))
	for _, tt := range []struct {
		network, addr string
		query         *dns.Msg
		truncated     bool
	}{
		{"udp", udp, new(dns.Msg).SetQuestion("mid.net.", dns.TypeTXT), true},
		{"udp", udp, queryFor("mid.net", dns.TypeTXT), false},
		{"udp", udp, queryFor("big.net", dns.TypeTXT), true},
		{"tcp", tcp, queryFor("big.net", dns.TypeTXT), false},
	} {
		reply, _, err := (&dns.Client{Net: tt.network}).Exchange(tt.query, tt.addr)
		if err != nil {
			t.Fatal(err)
		}
		if reply.Truncated != tt.truncated || (len(reply.Answer) == 0) != tt.truncated {
			t.Errorf("%s over %s: TC is %t, with %d records", tt.query.Question[0].Name, tt.network, reply.Truncated, len(reply.Answer))
		}
	}
}

func TestSlowQueryHoldsUpNoOtherOnItsConnection(t *testing.T) {
	_, tcp := listen(t, proxyWith(claimRoute(silent{}, "slow.net")))
	conn, err := dns.Dial("tcp", tcp)
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	for _, name := range []string{"slow.net", "localhost"} {
		if err := conn.WriteMsg(queryFor(name, dns.TypeA)); err != nil {
			t.Fatal(err)
		}
	}
	if reply, err := conn.ReadMsg(); err != nil || reply.Question[0].Name != "localhost." {
		t.Errorf("the first reply: %v, %v", reply, err)
	}
}

func TestIdleClientsCannotLockOthersOut(t *testing.T) {
	_, tcp := listen(t, New())
	for range maxClients + 10 {
		conn, err := net.Dial("tcp", tcp)
		if err != nil {
			t.Fatal(err)
		}
		defer conn.Close()
	}
	if reply, _, err := (&dns.Client{Net: "tcp"}).Exchange(queryFor("localhost", dns.TypeA), tcp); err != nil || len(reply.Answer) != 1 {
		t.Errorf("got %v, %v", reply, err)
	}
}

func FuzzRequest(f *testing.F) {
	wire, _ := queryFor("A.net", dns.TypeA).Pack()
	f.Add(wire)
	p := proxyWith(upstreamRoute(newFake(f, "a.net. A 192.0.2.1")))
	f.Fuzz(func(t *testing.T, query []byte) {
		wire := sendWire(p, query)
		if wire == nil {
			return
		}
		var reply dns.Msg
		if err := reply.Unpack(wire); err != nil || !reply.Response || reply.Id != be.Uint16(query) {
			t.Fatalf("the reply to %x is %x: %v", query, wire, err)
		}
	})
}
