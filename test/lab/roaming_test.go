//go:build lab && linux

package lab

import (
	"fmt"
	"testing"
	"time"

	"splitdns/test/testbed"
)

func TestStartsOfflineAndWorksOnceALinkComes(t *testing.T) {
	t.Parallel()
	o := testbed.NewOffice(t, testbed.OfficeConfig{})
	o.Public.Add(payroll.Record(hour))
	o.Offer(testbed.DNRv4(o.Resolver()), payroll.DHCPv4())
	o.Laptop.IP("link set " + eth0 + " down")
	d := o.Join("")
	wantExplainedFailure(t, d.Dig("www.acme.net"))
	wantAnswer(t, d.Dig("localhost"), "127.0.0.1")

	o.Laptop.IP("link set "+eth0+" up", "route add default via "+testbed.LocalIPv4)
	awaitRoute(t, o, d, o.Local, "dhcpv4", "dhcpv4")
}

// The certificate's dates are moved, since the clock is the whole machine's.
func TestWrongClockIsNamedAndHidesNoTimeServer(t *testing.T) {
	t.Parallel()
	const address = "198.51.100.54"
	for name, c := range map[string]struct {
		from, until time.Duration
		host        string
	}{
		"ahead":          {-50 * time.Minute, -10 * time.Minute, testbed.PublicName},
		"behind":         {time.Hour, 3 * time.Hour, testbed.PublicName},
		"other resolver": {time.Hour, 3 * time.Hour, "dns.elsewhere.org"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			o := testbed.NewOffice(t, testbed.OfficeConfig{UpstreamAddress: address})
			o.Internet.IP("address add " + address + "/24 dev eth0")
			upstream := o.Internet.Unbound(testbed.UnboundConfig{
				Addresses: []string{address},
				Cert:      o.CA.IssueDated(c.from, c.until, c.host),
				Records:   []string{"*.org. A " + public, payroll.Record(hour)},
			})
			o.Offer(testbed.DNRv4(o.Resolver()), payroll.DHCPv4())
			d := o.Join("[verify]\nmethods = [\"external\"]")
			awaitWarningWith(o, d, "upstream-down", "")

			if r := d.Dig("2.debian.pool.ntp.org"); c.host == testbed.PublicName {
				wantAnswer(t, r, public)
				awaitWarningWith(o, d, "clock", "this machine's clock")
			} else {
				wantExplainedFailure(t, r)
			}
			wantExplainedFailure(t, d.Dig("www.elsewhere.org"))
			d.AwaitClaim(eth0, "unverifiable")
			upstream.NeverAsked(o.Laptop, "elsewhere.org", "acme.net")
			o.Local.NeverAsked(o.Laptop, "ntp.org", "elsewhere.org")
		})
	}
}

// The upstream has only an IPv4 address. A resolver at that address's place in
// the prefix stands in for the translator.
func TestNAT64ReachesTheUpstreamAndSynthesizesAAAA(t *testing.T) {
	t.Parallel()
	const prefix, native = "2001:db8:64::", "2001:db8::80"
	for _, source := range []string{"PREF64", "ipv4only.arpa"} {
		t.Run(source, func(t *testing.T) {
			t.Parallel()
			o := testbed.NewOffice(t, testbed.OfficeConfig{})
			o.Laptop.IP("route del default via "+testbed.LocalIPv6, "address flush dev "+eth0+" scope global")
			o.Router.IP("address add " + prefix + testbed.PublicIPv4 + "/128 dev lan")
			o.Router.Unbound(testbed.UnboundConfig{
				Addresses: []string{prefix + testbed.PublicIPv4},
				Cert:      o.CA.Issue(testbed.PublicName),
				Records:   []string{"*.elsewhere.org. A " + public, "dual.elsewhere.org. A " + public, "dual.elsewhere.org. AAAA " + native},
			})
			ra := testbed.RA{Lifetime: hour, Options: []testbed.RAOption{testbed.Prefix(pvdPrefix, hour), testbed.RDNSS(hour, testbed.LocalIPv6)}}
			if source == "PREF64" {
				ra.Options = append(ra.Options, testbed.PREF64(prefix+"/96", hour))
			} else {
				o.Local.Add("ipv4only.arpa. AAAA "+prefix+"192.0.0.170", "ipv4only.arpa. AAAA "+prefix+"192.0.0.171")
			}
			o.Router.Advertise("lan", ra)
			d := o.Join("")

			awaitAnswer(t, o, d, "old.elsewhere.org", public)
			wantAnswer(t, d.Dig("old.elsewhere.org", "AAAA"), prefix+"cb00:7150")
			wantAnswer(t, d.Dig("dual.elsewhere.org", "AAAA"), native)
			wantStatus(t, d.Dig("absent.org", "AAAA"), "NXDOMAIN")

			o.Laptop.IP("address add 10.0.0.2/24 dev "+eth0, "route add default via "+testbed.LocalIPv4)
			o.Eventually(func() error {
				if r := d.Dig("old.elsewhere.org", "AAAA"); !r.Is() {
					return fmt.Errorf("with IPv4, want no AAAA record, got:\n%v", r)
				}
				return nil
			})
			o.Local.NeverAsked(o.Laptop, "elsewhere.org")
		})
	}
}
