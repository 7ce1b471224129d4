package transport

import (
	"crypto/x509"
	"errors"
	"net"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/miekg/dns"
)

func TestConcurrentQueriesShareOneConnection(t *testing.T) {
	each(t, encrypted, func(w *world) {
		w.resolver(addr1)
		c := w.client(addr1)
		w.wantState(c, Untried)
		var wg sync.WaitGroup
		var pacing time.Duration
		if slices.Contains(overQUIC, w.protocol) {
			pacing = 100 * time.Millisecond // QUIC spreads a burst out (RFC 9002 §7.7)
		}
		for range 300 {
			wg.Go(func() { w.resolve("www.example.", pacing, c) })
		}
		wg.Wait()
		w.wantDials(1)
		w.wantState(c, Up)
		if n := w.changes.Load(); n != 1 {
			w.Errorf("%d health changes, want 1", n)
		}
	})
}

func TestSlowNameNeitherBlocksNorKillsConnection(t *testing.T) {
	each(t, encrypted, func(w *world) {
		delay(w.resolver(addr1), 3500*time.Millisecond)
		c := w.client(addr1)
		var wg sync.WaitGroup
		wg.Go(func() { w.resolve("slow.example.", 3500*time.Millisecond, c) })
		time.Sleep(3 * time.Second)
		w.resolve("www.example.", 0, c)
		wg.Wait()
		w.wantDials(1)
	})
}

func TestDeadConnectionIsReplacedUnderSteadyTraffic(t *testing.T) {
	each(t, encrypted, func(w *world) {
		w.resolver(addr1)
		c := w.client(addr1)
		w.resolve("www.example.", 0, c)
		w.severed.Store(1)
		var wg sync.WaitGroup
		for range 60 {
			wg.Go(func() { w.resolve("www.example.", 2*time.Second, c) })
			time.Sleep(50 * time.Millisecond)
		}
		wg.Wait()
		w.wantDials(2)
		w.wantState(c, Up)
	})
}

func TestQueryIsRetriedWhenServerHangsUp(t *testing.T) {
	each(t, encrypted, func(w *world) {
		r := w.resolver(addr1)
		delay(r, 100*time.Millisecond)
		c := w.client(addr1)
		w.resolve("www.example.", 0, c)
		restart := func() { r.Down(); r.Up() }
		restart()
		synctest.Wait()
		w.resolve("www.example.", 0, c)
		time.AfterFunc(50*time.Millisecond, restart)
		w.resolve("slow.example.", 150*time.Millisecond, c)
		w.wantDials(3)
	})
}

func TestIdleConnectionClosesWithoutChatter(t *testing.T) {
	each(t, all, func(w *world) {
		r := w.resolver(addr1)
		c := w.client(addr1)
		w.resolve("www.example.", 0, c)
		time.Sleep(idleTimeout + time.Second)
		if open, log := w.open.Load(), r.Queries(); open != 0 || len(log) != 1 {
			w.Errorf("%d connections open, log %v", open, log)
		}
		w.wantState(c, Up)
		w.resolve("www.example.", 0, c)
	})
}

func TestResetSparesQueriesInFlight(t *testing.T) {
	each(t, encrypted, func(w *world) {
		delay(w.resolver(addr1), time.Second)
		c := w.client(addr1)
		var wg sync.WaitGroup
		wg.Go(func() { w.resolve("slow.example.", time.Second, c) })
		synctest.Wait()
		c.Reset()
		w.wantState(c, Untried)
		w.resolve("www.example.", 0, c)
		wg.Wait()
		synctest.Wait()
		w.wantDials(2)
		if open := w.open.Load(); open != 1 {
			w.Errorf("%d connections open, want only the new one", open)
		}
	})
}

func TestResetMovesWaitingQueriesToTheNewNetwork(t *testing.T) {
	each(t, encrypted, func(w *world) {
		w.resolver(addr1)
		c := w.client(addr1)
		w.blackhole.Store(addr1)
		time.AfterFunc(100*time.Millisecond, func() {
			w.blackhole.Store(netip.Addr{})
			c.Reset()
		})
		w.resolve("www.example.", 100*time.Millisecond, c)
	})
}

func TestCloseFailsQueriesAndFreesConnections(t *testing.T) {
	each(t, all, func(w *world) {
		w.resolver(addr1).SetHandler(silent)
		c := w.client(addr1)
		time.AfterFunc(time.Millisecond, c.Close)
		for range 2 {
			if _, _, err := (Group{c}).try(question("www.example.")); !errors.Is(err, net.ErrClosed) {
				w.Errorf("error %v, want %v", err, net.ErrClosed)
			}
		}
		synctest.Wait()
		if open := w.open.Load(); open != 0 {
			w.Errorf("%d connections open", open)
		}
	})
}

func TestBadAddressDoesNotStayFirst(t *testing.T) {
	for name, fault := range map[string]func(*world){
		"refuses":   func(*world) {},
		"blackhole": func(w *world) { w.blackhole.Store(addr1) },
		"silent":    func(w *world) { w.resolver(addr1).SetHandler(silent) },
		"hangs up":  func(w *world) { w.resolver(addr1).Down() },
	} {
		t.Run(name, func(t *testing.T) {
			each(t, all, func(w *world) {
				fault(w)
				w.resolver(addr2)
				c := w.client(addr1, addr2)
				w.resolve("www.example.", 2*time.Second, c)
				time.Sleep(2 * idleTimeout)
				w.resolve("www.example.", 0, c)
			})
		})
	}
}

func TestRecoveryAfterOutageIsQuick(t *testing.T) {
	each(t, all, func(w *world) {
		w.resolver(addr1)
		c := w.client(addr1)
		w.resolve("www.example.", 0, c)
		w.blackhole.Store(addr1)
		for range 20 {
			if _, _, err := (Group{c}).try(question("www.example.")); err == nil {
				w.Fatal("answered during the outage")
			}
		}
		w.wantState(c, Down)
		time.AfterFunc(time.Millisecond, func() { w.blackhole.Store(netip.Addr{}) })
		w.resolve("www.example.", roundDelay, c)
		w.wantState(c, Up)
	})
}

func TestWrongCertificateIsNamedAndSeesNoQuery(t *testing.T) {
	each(t, encrypted, func(w *world) {
		r := w.resolver(addr1)
		impostor := netip.MustParseAddr("192.0.2.66")
		w.place(impostor, r, "other.example")
		_, _, err := Group{w.client(addr2), w.client(addr2, impostor)}.try(question("www.example."))
		if _, ok := errors.AsType[x509.HostnameError](err); !ok || r.Saw("www.example") {
			w.Errorf("error %v, log %v", err, r.Queries())
		}
		w.resolve("www.example.", 0, w.client(addr1))
		if !r.Saw("www.example") {
			w.Error("the log misses queries")
		}
	})
}

func TestMismatchedReplyIsDropped(t *testing.T) {
	for name, spoil := range map[string]func(*dns.Msg){
		"id":          func(m *dns.Msg) { m.Id += 1000 },
		"name":        func(m *dns.Msg) { m.Question[0].Name = "ww2.example." },
		"type":        func(m *dns.Msg) { m.Question[0].Qtype++ },
		"class":       func(m *dns.Msg) { m.Question[0].Qclass++ },
		"opcode":      func(m *dns.Msg) { m.Opcode = dns.OpcodeNotify },
		"query":       func(m *dns.Msg) { m.Response = false },
		"no question": func(m *dns.Msg) { m.Question = nil },
	} {
		t.Run(name, func(t *testing.T) {
			each(t, all, func(w *world) {
				r := w.resolver(addr1)
				r.SetHandler(func(q *dns.Msg) *dns.Msg {
					reply := r.Answer(q)
					spoil(reply)
					return reply
				})
				c := w.client(addr1)
				if reply, _, err := (Group{c}).try(question("www.example.")); err == nil {
					w.Errorf("accepted %v", reply)
				}
				w.wantState(c, Down)
			})
		})
	}
}

func TestLargestAnswerArrivesWhole(t *testing.T) {
	each(t, all, func(w *world) {
		const records = 4090 // of 16 octets each
		w.resolver(addr1).SetHandler(func(q *dns.Msg) *dns.Msg {
			reply := new(dns.Msg).SetReply(q)
			for i := range records {
				reply.Answer = append(reply.Answer, &dns.A{
					Hdr: dns.RR_Header{Name: "www.example.", Rrtype: dns.TypeA, Class: dns.ClassINET},
					A:   net.IPv4(10, 0, byte(i>>8), byte(i)),
				})
			}
			return reply
		})
		reply, _, err := Group{w.client(addr1)}.try(question("www.example."))
		w.check(err)
		if len(reply.Answer) != records || reply.Truncated {
			w.Errorf("%d records, truncated %t", len(reply.Answer), reply.Truncated)
		}
	})
}

func TestOnlyEncryptedQueriesArePadded(t *testing.T) {
	each(t, all, func(w *world) {
		r := w.resolver(addr1)
		r.SetHandler(func(q *dns.Msg) *dns.Msg {
			if (q.Len() == padBlock) != (w.protocol != Do53) {
				w.Errorf("the query has %d octets", q.Len())
			}
			return r.Answer(q)
		})
		query := question("www.example.")
		reply, _, err := Group{w.client(addr1)}.try(query)
		w.check(err)
		if reply.Id != query.Id || reply.IsEdns0() != nil {
			w.Errorf("the reply shows the transport's id or OPT record:\n%v", reply)
		}
	})
}

func TestLostDatagramIsSentAgainFromANewSocket(t *testing.T) {
	each(t, []Protocol{Do53}, func(w *world) {
		w.resolver(addr1)
		w.severed.Store(1)
		w.resolve("www.example.", roundDelay, w.client(addr1))
		w.wantDials(2)
	})
}
