//go:build lab && linux

package lab

import (
	"fmt"
	"strings"
	"testing"

	"splitdns/test/testbed"
)

func TestForwardRuleSendsItsDomainWhereTheUserSaid(t *testing.T) {
	t.Parallel()
	const rule = "[[forward]]\ndomain = %q\nto = %q\ninterface = %q\n"
	for _, to := range []string{"network", testbed.LocalIPv4, "tls://" + testbed.LocalIPv4, "https://" + testbed.LocalIPv4 + "/dns-query"} {
		t.Run(strings.Split(to, ":")[0], func(t *testing.T) {
			t.Parallel()
			o := testbed.NewOffice(t, testbed.OfficeConfig{
				LocalCert: func(l *testbed.Lab) testbed.Cert { return l.CA.Issue(testbed.LocalIPv4) },
			})
			o.Offer()
			d := o.Join(fmt.Sprintf(rule, "wired.acme.net", to, "eth*") + fmt.Sprintf(rule, "wireless.acme.net", to, "wlan*"))
			awaitPlainResolver(t, d)

			wantAnswer(t, d.Dig("nas.wired.acme.net"), internal)
			wantRoute(t, d, "nas.wired.acme.net", "forward")
			wantAnswer(t, d.Dig("nas.wireless.acme.net"), public)
			wantAnswer(t, d.Dig("www.acme.net"), public)
			o.Public.NeverAsked(o.Laptop, "wired.acme.net")
			o.Local.NeverAsked(o.Laptop, "wireless.acme.net", "www.acme.net")
		})
	}
}

func TestNamesOutsideTheGlobalDNSGoToTheNetwork(t *testing.T) {
	t.Parallel()
	names := []string{"printer", "nas.home.arpa", "git.internal", "tv.lan"}
	o := testbed.NewOffice(t, testbed.OfficeConfig{})
	records := []string{"80.0.0.10.in-addr.arpa. PTR nas.home.arpa."}
	for _, name := range names {
		records = append(records, name+". A "+internal)
	}
	o.Local.Add(records...)
	d := o.Join("")

	// Until the network names a resolver there is nobody to ask.
	for _, name := range names {
		wantStatus(t, d.Dig(name), "NXDOMAIN")
	}

	o.Offer()
	o.Laptop.Run("splitdns", "refresh")
	awaitPlainResolver(t, d)
	for _, name := range names {
		wantAnswer(t, d.Dig(name), internal)
		wantRoute(t, d, name, "network")
	}
	wantAnswer(t, d.Dig("-x", internal), "nas.home.arpa.")
	o.Public.NeverAsked(o.Laptop, append(names, "10.in-addr.arpa")...)
}

func TestSearchDomainRoutesNothing(t *testing.T) {
	t.Parallel()
	o := testbed.NewOffice(t, testbed.OfficeConfig{
		Dnsmasq: "dhcp-option=option:domain-name,acme.net\ndhcp-option=option:domain-search,elsewhere.org\n",
	})
	o.Offer(testbed.DNRv4(o.Resolver()))
	d := o.Join("")
	d.AwaitLink(eth0, "a server and two domains", func(l testbed.LinkStatus) bool { return len(l.Hints) == 3 })

	wantAnswer(t, d.Dig("www.acme.net"), public)
	wantAnswer(t, d.Dig("www.elsewhere.org"), public)
	o.Local.NeverAsked(o.Laptop, "acme.net", "elsewhere.org")
}

func TestLargeAnswerIsTruncatedOverUDPAndWholeOverTCP(t *testing.T) {
	t.Parallel()
	records := make([]string, 20)
	for i := range records {
		records[i] = fmt.Sprintf(`big.lan. TXT "%0200d"`, i)
	}
	o := testbed.NewOffice(t, testbed.OfficeConfig{})
	o.Local.Add(records...)
	o.Offer()
	d := o.Join("")
	awaitPlainResolver(t, d)

	if r := d.Dig("+ignore", "big.lan", "TXT"); !strings.Contains(r.Text, " tc ") {
		t.Errorf("want the TC flag, got:\n%v", r)
	}
	if r := d.Dig("+tcp", "big.lan", "TXT"); len(r.Data) != len(records) {
		t.Errorf("want %d records, got:\n%v", len(records), r)
	}
}
