package main

import (
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"path/filepath"
	"slices"

	"github.com/insomniacslk/dhcp/dhcpv4"

	"splitdns/claims"
	"splitdns/dnsname"
	"splitdns/internal/config"
	"splitdns/internal/daemon"
	"splitdns/internal/testnet"
)

const recordTTL = 2 // seconds; short, so that the revocation shows soon

var (
	upstreamAddr = netip.MustParseAddr("192.0.2.53")
	localAddr    = netip.MustParseAddr("10.0.0.53") // on each link, another host
)

// A site is a network with a resolver and a claim.
type site struct {
	name, link string
	claim      claims.Claim
	resolver   *testnet.Resolver
}

// A stage is the daemon and the world around it.
type stage struct {
	*daemon.Daemon
	socket       string
	upstream     *testnet.Resolver
	office, cafe site
}

func newStage(network *testnet.Network, dir string) (s *stage, err error) {
	ca := testnet.NewCA()
	place := func(link string, addr netip.Addr, adn, zone string) *testnet.Resolver {
		r := testnet.NewResolver()
		err = errors.Join(err, r.Set(zone), network.AddResolver(link, addr, r, ca.Issue(adn)))
		return r
	}
	newSite := func(name, link, adn, parent, subdomain, zone string) site {
		claim, claimErr := claims.New(dnsname.MustParse(adn), dnsname.MustParse(parent),
			[]dnsname.Name{dnsname.MustParse(subdomain)}, claims.SHA384, []byte(rand.Text()))
		err = errors.Join(err, claimErr)
		return site{name, link, claim, place(link, localAddr, adn, zone)}
	}
	s = &stage{socket: filepath.Join(dir, "control.sock")}
	s.upstream = place("", upstreamAddr, "dns.upstream.net", "www.acme.net. A 192.0.2.80\nwww.bank.com. A 192.0.2.99")
	s.office = newSite("office", "eth0", "dns.acme.net", "acme.net", "payroll", "payroll.acme.net. 3600 A 10.0.0.80")
	s.cafe = newSite("café", "wlan0", "dns.cafe.net", "bank.com", "*", "www.bank.com. A 10.6.6.6")
	if err != nil {
		return nil, err
	}

	cfg := config.Default()
	cfg.Listen, cfg.ControlSocket = []netip.AddrPort{netip.MustParseAddrPort("127.0.0.1:0")}, s.socket
	cfg.Interfaces, cfg.HostIntegration, cfg.Roots = nil, "none", ca.Pool()
	cfg.Upstreams = []config.Upstream{{URL: "https://dns.upstream.net/dns-query", Addresses: []netip.Addr{upstreamAddr}}}
	s.Daemon, err = daemon.Open(daemon.Options{Config: cfg, Log: slog.New(slog.DiscardHandler), Dial: network.Dial})
	return s, err
}

// record returns the owner and the text of the record that approves the site's claim.
func (s site) record() (owner, text string) {
	name, _ := s.claim.RecordName() // the demo's names are short
	return name.FQDN(), fmt.Sprintf("%s %d TXT \"token=%s\"", name.FQDN(), recordTTL, s.claim.Token())
}

// dhcpAck returns the packet that the site's DHCP server would send.
func (s site) dhcpAck() ([]byte, error) {
	adn := s.claim.Resolver().AppendWire(nil)
	instance := slices.Concat( // RFC 9463 §5.1
		[]byte{0, 1, byte(len(adn))}, adn, // priority 1, ADN
		[]byte{4}, localAddr.AsSlice(),
		[]byte{0, 1, 0, 4, 3, 'd', 'o', 't'}, // alpn=dot
	)
	ack, err := dhcpv4.New(
		dhcpv4.WithMessageType(dhcpv4.MessageTypeAck),
		dhcpv4.WithOption(dhcpv4.OptServerIdentifier(localAddr.AsSlice())),
		dhcpv4.WithGeneric(dhcpv4.OptionV4DNR, append([]byte{0, byte(len(instance))}, instance...)),
		dhcpv4.WithGeneric(dhcpv4.OptionAuthentication, s.claim.DHCP()),
	)
	if err != nil {
		return nil, err
	}
	ack.OpCode = dhcpv4.OpcodeBootReply
	return ack.ToBytes(), nil
}
