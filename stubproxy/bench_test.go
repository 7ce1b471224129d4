package stubproxy

import (
	"fmt"
	"testing"

	"github.com/miekg/dns"

	"splitdns/dnsname"
)

// These leave out the sockets, which test/bench includes.

func BenchmarkHit(b *testing.B) {
	for _, claimed := range []int{1, 10_000} {
		b.Run(fmt.Sprint("claimed=", claimed), func(b *testing.B) {
			route := claimRoute(newFake(b, "app.n0.corp.net. 3600 A 10.0.0.1"), "")
			for i := range claimed {
				route.Domains = append(route.Domains, dnsname.MustParse(fmt.Sprintf("n%d.corp.net", i)))
			}
			p := proxyWith(route)
			query, _ := queryFor("app.n0.corp.net", dns.TypeA).Pack()
			reply, now := sendWire(p, query), p.now()
			b.ReportAllocs()
			for b.Loop() {
				r, _ := parseRequest(query, true)
				reply, _ = p.answerNow(reply[:0], &r, now)
			}
		})
	}
}
