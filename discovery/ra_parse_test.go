package discovery

import (
	"encoding/binary"
	"encoding/hex"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"pgregory.net/rapid"

	"splitdns/dnsname"
)

const raOtherFlag = 0x40

var raComparison = cmp.Options{byValue, cmpopts.EquateComparable(netip.Prefix{}), cmp.AllowUnexported(Offer{}, router{})}

func be16(n int) []byte      { return binary.BigEndian.AppendUint16(nil, uint16(n)) }
func be32(n uint32) []byte   { return binary.BigEndian.AppendUint32(nil, n) }
func ip6(text string) []byte { return netip.MustParseAddr(text).AsSlice() }

func raOption(kind byte, fields ...[]byte) []byte {
	b := append([]byte{kind, 0}, slices.Concat(fields...)...)
	b = append(b, make([]byte, -len(b)&7)...)
	b[1] = byte(len(b) / 8)
	return b
}

func rdnss(lifetime uint32, address string) []byte {
	return raOption(25, be16(0), be32(lifetime), ip6(address))
}

func raDNR(lifetime uint32, priority int, adn string) []byte {
	return raOption(144, be16(priority), be32(lifetime), be16(len(wireName(adn))), wireName(adn))
}

func raPrefix(lifetime uint32, address string) []byte {
	return raOption(3, []byte{64, 0xc0}, be32(lifetime), be32(0), be32(0), ip6(address))
}

// raPvD has H set, delay 1 and sequence 7. With inner set, nested starts with a header.
func raPvD(id string, inner bool, nested ...[]byte) []byte {
	flags := 0x8001
	if inner {
		flags |= 0x2000
	}
	return raOption(21, raOption(21, be16(flags), be16(7), wireName(id))[2:], slices.Concat(nested...))
}

func raFrom(router byte, flags byte, lifetime int, options ...[]byte) datagram {
	return datagram{
		payload:  slices.Concat([]byte{134, 0, 0, 0, 64, flags}, be16(lifetime), make([]byte, 8), slices.Concat(options...)),
		from:     netip.AddrFrom16([16]byte{0xfe, 0x80, 15: router}),
		hopLimit: 255,
	}
}

var raEpoch = time.Unix(1e9, 0)

func raOffers(t rapid.TB, datagrams ...datagram) []Offer {
	t.Helper()
	var table routerTable
	for _, d := range datagrams {
		ra, err := parseRA(d)
		if err != nil {
			t.Fatal(err)
		}
		table.learn(ra, raEpoch)
	}
	return table.offers(raEpoch)
}

func everyRAOption() [][]byte {
	// doh1.example.com at 2001:db8::53, for 1800 seconds.
	dnr, _ := hex.DecodeString("900a000100000708001204646f6831076578616d706c6503636f6d00001020010db8000000000000000000000053" +
		"001b00010003026832000700102f646e732d71756572797b3f646e737d0000000000")
	return [][]byte{
		dnr,
		rdnss(600, "2001:db8::1"),
		raOption(31, be16(0), be32(600), wireName("acme.net"), wireName("lan")),
		raOption(37, []byte("https://portal.acme.net/api")),
		raOption(38, be16(80|1), ip6("64:ff9b::ff:0:0")[:12]),
		raPrefix(1<<32-1, "2001:db8::"),
		raOption(250, make([]byte, 300)),
	}
}

func TestEachRAOptionHasItsOwnLifetimeInsideOrOutsideThePvDOption(t *testing.T) {
	name := dnsname.MustParse
	want := []Offer{
		{Portal: "https://portal.acme.net/api", router: &router{
			prefixes: []netip.Prefix{netip.MustParsePrefix("2001:db8::/64")}, fetch: true, delay: 1, sequence: 7,
		}},
		{Expires: raEpoch.Add(1800 * time.Second), Resolvers: []Resolver{{
			ADN: name("doh1.example.com"), Priority: 1, Addresses: addrs("2001:db8::53"), ALPN: []string{"h2"}, DoHPath: "/dns-query{?dns}",
		}}},
		{Expires: raEpoch.Add(600 * time.Second), Servers: addrs("2001:db8::1"), Domains: []dnsname.Name{name("acme.net"), name("lan")}},
		{Expires: raEpoch.Add(80 * time.Second), NAT64: []netip.Prefix{netip.MustParsePrefix("64:ff9b::/64")}},
	}
	for i := range want {
		want[i].Source, want[i].Origin, want[i].pvdID = RA, "fe80::1", name("pvd.acme.net")
	}
	options := everyRAOption()
	rapid.Check(t, func(t *rapid.T) {
		from := rapid.IntRange(0, len(options)).Draw(t, "from")
		to := rapid.IntRange(from, len(options)).Draw(t, "to")
		got := raOffers(t, raFrom(1, 0, 30,
			slices.Concat(options[:from]...), raPvD("pvd.acme.net", false, options[from:to]...), slices.Concat(options[to:]...)))
		if diff := cmp.Diff(want, got, raComparison); diff != "" {
			t.Fatal(diff)
		}
	})
}

func TestInnerHeaderOverridesAndOnlyTheFirstPvDCounts(t *testing.T) {
	got := raOffers(t, raFrom(1, 0, 0,
		raPvD("a.net", true, raFrom(1, raOtherFlag, 90).payload), raPvD("b.net", false, rdnss(60, "2001:db8::1"))))
	expectCount(t, "offers", got, 1)
	if o := got[0]; o.pvdID != dnsname.MustParse("a.net") || !o.router.dhcpv6 || o.Expires.Sub(raEpoch) != 90*time.Second || len(o.Ignored) != 1 {
		t.Errorf("offer = %+v", o)
	}
}

func TestInvalidRAIsDiscarded(t *testing.T) {
	for fault, spoil := range map[string]func(*datagram){
		"forwarded":     func(d *datagram) { d.hopLimit = 254 },
		"global source": func(d *datagram) { d.from = netip.MustParseAddr("2001:db8::1") },
		"type":          func(d *datagram) { d.payload[0] = 133 },
		"code":          func(d *datagram) { d.payload[1] = 1 },
		"short":         func(d *datagram) { d.payload = d.payload[:15] },
		"length 0":      func(d *datagram) { d.payload = append(d.payload, make([]byte, 8)...) },
	} {
		d := raFrom(1, 0, 30, rdnss(60, "2001:db8::1"))
		expectCount(t, "offers before the fault", raOffers(t, d), 1)
		spoil(&d)
		if _, err := parseRA(d); err == nil {
			t.Errorf("%s: accepted", fault)
		}
	}
}

func TestMalformedRAOptionCostsOnlyItself(t *testing.T) {
	for reason, bad := range map[string][]byte{
		"not 32":            raOption(3),
		"above 128":         raOption(3, []byte{129}, make([]byte, 29)),
		"address length 8":  raOption(25, make([]byte, 14)),
		"name is malformed": raOption(31, be16(0), be32(60), []byte{0xc0, 0}),
		"https":             raOption(37, []byte("ftp://a")),
		"not 16":            raOption(38),
		"code 6":            raOption(38, be16(14), make([]byte, 12)),
		"ADN is cut short":  raOption(144),
		"priority 0":        raDNR(60, 0, "a.net"),
		"length 0":          raPvD("a.net", false, make([]byte, 8)),
		"25 is cut short":   {25, 9, 0, 0},
	} {
		got := raOffers(t, raFrom(1, 0, 30, rdnss(60, "2001:db8::1"), bad))
		if len(got) != 1 || len(got[0].Servers) != 1 || len(got[0].Ignored) != 1 || !strings.Contains(got[0].Ignored[0].Reason, reason) {
			t.Errorf("%s: offers = %+v", reason, got)
		}
	}
}

func TestRAReplacesAllResolversOfAnADNAndNoOthers(t *testing.T) {
	first := raFrom(1, 0, 60, raDNR(60, 3, "a.net"), raDNR(60, 1, "a.net"), raDNR(60, 2, "b.net"))
	for _, test := range []struct {
		next []byte
		want []uint16
	}{
		{nil, []uint16{1, 2, 3}},
		{raDNR(60, 5, "a.net"), []uint16{2, 5}},
		{raDNR(0, 1, "a.net"), []uint16{2}},
		{append(raDNR(60, 3, "a.net"), raDNR(0, 1, "a.net")...), []uint16{2, 3}},
	} {
		var got []uint16
		for _, r := range raOffers(t, first, raFrom(1, 0, 60, test.next))[0].Resolvers {
			got = append(got, r.Priority)
		}
		if !slices.Equal(got, test.want) {
			t.Errorf("after %x: priorities = %v, want %v", test.next, got, test.want)
		}
	}
}

func FuzzParseRA(f *testing.F) {
	all := slices.Concat(everyRAOption()...)
	f.Add(all, raPvD("a.net", true, raFrom(1, 0, 9).payload, all))
	f.Add(raDNR(9, 1, "a.net"), raDNR(0, 1, "a.net"))
	f.Fuzz(func(t *testing.T, first, second []byte) {
		var table routerTable
		for _, options := range [][]byte{first, second} {
			if ra, err := parseRA(raFrom(1, 0, 30, options)); err == nil {
				table.learn(ra, raEpoch)
			}
		}
		for _, o := range table.offers(raEpoch) {
			if !o.Expires.IsZero() && !o.Expires.After(raEpoch) || len(o.Resolvers) > maxItemsPerKind || len(o.Ignored) > maxIgnored+1 {
				t.Fatalf("offer = %+v", o)
			}
		}
	})
}
