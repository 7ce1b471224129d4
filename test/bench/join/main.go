//go:build lab && linux

// Join gives a link an address and a default route, and prints how many
// milliseconds pass until a DNS server gives the wanted address for a name.
package main

import (
	"errors"
	"fmt"
	"log"
	"net"
	"os"
	"time"

	"github.com/jsimonetti/rtnetlink/v2/rtnl"
	"github.com/miekg/dns"
)

const (
	askEvery = time.Millisecond
	maxAsks  = 5000
)

func main() {
	if len(os.Args) != 7 {
		log.Fatal("usage: join LINK ADDRESS/LENGTH GATEWAY SERVER:PORT NAME ANSWER")
	}
	start, err := configure(os.Args[1], os.Args[2], net.ParseIP(os.Args[3]))
	if err != nil {
		log.Fatal(err)
	}
	if err := await(os.Args[4], os.Args[5], net.ParseIP(os.Args[6])); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("ms: %.3f\n", time.Since(start).Seconds()*1000)
}

// configure returns the time just before the address was added.
func configure(name, prefix string, gateway net.IP) (time.Time, error) {
	link, linkErr := net.InterfaceByName(name)
	address, addressErr := rtnl.ParseAddr(prefix)
	conn, dialErr := rtnl.Dial(nil)
	if err := errors.Join(linkErr, addressErr, dialErr); err != nil {
		return time.Time{}, err
	}
	defer conn.Close()
	everywhere := net.IPNet{IP: net.IPv4zero.To4(), Mask: net.CIDRMask(0, 32)}
	start := time.Now()
	return start, errors.Join(conn.AddrAdd(link, address), conn.RouteAdd(link, everywhere, gateway))
}

// await does not wait for one answer before it asks again, because a query
// that came before the claim may be held for long.
func await(server, name string, want net.IP) error {
	conn, err := dns.Dial("udp", server)
	if err != nil {
		return err
	}
	defer conn.Close()
	for range maxAsks {
		query := new(dns.Msg).SetQuestion(dns.Fqdn(name), dns.TypeA)
		if err := errors.Join(conn.WriteMsg(query), conn.SetReadDeadline(time.Now().Add(askEvery))); err != nil {
			return err
		}
		for {
			reply, err := conn.ReadMsg()
			if errors.Is(err, os.ErrDeadlineExceeded) {
				break
			} else if err != nil {
				return err
			}
			for _, record := range reply.Answer {
				if a, ok := record.(*dns.A); ok && a.A.Equal(want) {
					return nil
				}
			}
		}
	}
	return fmt.Errorf("%s was not %s in %d queries", name, want, maxAsks)
}
