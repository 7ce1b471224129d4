package publish

import (
	"encoding/hex"
	"errors"
	"io/fs"
	"net/netip"
	"os"
	"reflect"
	"strings"
	"testing"

	"github.com/insomniacslk/dhcp/dhcpv4"

	"splitdns/discovery"
	"splitdns/dnsname"
)

func addrs(texts ...string) (all []netip.Addr) {
	for _, text := range texts {
		all = append(all, netip.MustParseAddr(text))
	}
	return all
}

func TestDNRMatchesOtherImplementations(t *testing.T) {
	const path = "../../../shared/vectors/dnr.tsv"
	table, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		t.Skipf("%s is absent", path)
	}
	rows := map[string][]byte{}
	for line := range strings.Lines(string(must(table, err))) {
		if fields := strings.Split(line, "\t"); len(fields) == 4 {
			rows[fields[0]] = must(hex.DecodeString(fields[2]))
		}
	}
	v6 := addrs("2001:db8::1", "2001:db8::2")
	for _, tt := range []struct {
		id, adn string
		service Service
	}{
		{"K4b", "myhost1.example.com", Service{Addresses: addrs("192.168.0.1", "192.168.0.2"), ALPN: []string{"dot", "doq"}, DoHPath: "/unused{?dns}"}},
		{"S1", "resolver.example.com", Service{addrs("192.0.2.1", "192.0.2.2"), []string{"h2", "h3", "dot", "doq"}, 42, "/dns-query{?dns}"}},
		{"S2", "hogehoge.example.com", Service{addrs("192.0.2.3"), []string{"dot"}, 33, ""}},
		{"K6a", "dot1.example.org", Service{v6, []string{"dot"}, 8530, ""}},
		{"K6b", "resolver.example", Service{v6, []string{"dot", "doq", "h2", "h3"}, 0, "/q{?dns}"}},
	} {
		v4, want := tt.service.Addresses[0].Is4(), rows[tt.id]
		priority := want // ours is always 1
		if v4 {
			priority = want[2:]
		}
		copy(priority, []byte{0, 1})
		if got, err := tt.service.dnr(dnsname.MustParse(tt.adn), v4); string(got) != string(want) {
			t.Errorf("%s: %x, %v; want %x", tt.id, got, err, want)
		}
	}
}

func TestAgentDecodesOurDHCPv4Options(t *testing.T) {
	file := acme("payroll")
	s := Service{addrs("10.0.0.53", "2001:db8::53", "10.0.1.53"), []string{"h2", "dot"}, 8443, "/q{?dns}"}
	ack := must(dhcpv4.New(dhcpv4.WithMessageType(dhcpv4.MessageTypeAck)))
	ack.OpCode = dhcpv4.OpcodeBootReply
	for _, o := range must(file.options(s, true, maxDHCPv4, "", "")) {
		ack.Options[uint8(o.code)] = o.body
	}
	offer := must(discovery.ParseDHCPv4(ack.ToBytes()))
	want := []discovery.Resolver{{
		ADN: file.Claims[0].Resolver(), Priority: 1, Addresses: addrs("10.0.0.53", "10.0.1.53"), ALPN: s.ALPN, Port: 8443, DoHPath: "/q{?dns}",
	}}
	if !reflect.DeepEqual(offer.Resolvers, want) || len(offer.Claims) != 1 || !sameClaim(offer.Claims[0], file.Claims[0]) {
		t.Errorf("offer = %+v", offer)
	}
}
