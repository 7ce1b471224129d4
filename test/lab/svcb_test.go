//go:build lab && linux

package lab

import (
	"slices"
	"testing"

	"splitdns/test/testbed"
)

func TestADNOnlyResolverIsFoundThroughAnAlias(t *testing.T) {
	t.Parallel()
	o := testbed.NewOffice(t, testbed.OfficeConfig{})
	o.Local.Add(
		"_dns."+testbed.LocalADN+". SVCB 0 pool.acme.net.",
		"pool.acme.net. SVCB 1 node.acme.net. alpn=h2 key7=/dns-query{?dns}",
		"node.acme.net. A "+testbed.LocalIPv4,
	)
	o.Public.Add(payroll.Record(300))
	o.Offer(testbed.DNRv4(resolverAt()), payroll.DHCPv4())
	d := o.Join("")

	// The certificate names the ADN, and neither the alias nor the target.
	awaitAnswer(t, o, d, "ready.secret.project.acme.net", internal)
	awaitRoute(t, o, d, o.Local, "dhcpv4", "dhcpv4")
}

// joinDesignated returns a daemon on a network that has an approved claim but no
// DNR. Its plain resolver designates the one at address, certified for names.
func joinDesignated(t *testing.T, address string, names ...string) (*testbed.Office, *testbed.Daemon, *testbed.Unbound) {
	t.Helper()
	cert := func(l *testbed.Lab) testbed.Cert { return l.CA.Issue(names...) }
	o := testbed.NewOffice(t, testbed.OfficeConfig{LocalCert: cert})
	designated := o.Local
	if address != testbed.LocalIPv4 {
		o.Router.IP("address add " + address + "/24 dev lan")
		designated = o.Router.Unbound(testbed.UnboundConfig{
			Addresses: []string{address},
			Cert:      cert(o.Lab),
			Records:   []string{"*.acme.net. A " + internal},
		})
	}
	o.Local.Add("_dns.resolver.arpa. SVCB 1 "+testbed.LocalADN+". alpn=dot", testbed.LocalADN+". A "+address)
	o.Public.Add(payroll.Record(300))
	o.Offer(payroll.DHCPv4())
	return o, o.Join(""), designated
}

const elsewhereOnLink = "10.0.0.53"

func TestDesignatedResolverServesAClaim(t *testing.T) {
	t.Parallel()
	for _, tt := range []struct {
		name, address string
		certified     []string
	}{
		{"verified", elsewhereOnLink, []string{testbed.LocalADN, testbed.LocalIPv4}},
		{"same private address", testbed.LocalIPv4, []string{testbed.LocalADN}},
	} {
		t.Run(tt.name, func(t *testing.T) {
			t.Parallel()
			o, d, designated := joinDesignated(t, tt.address, tt.certified...)
			awaitRoute(t, o, d, designated, "dhcpv4", "ddr")
			if len(designated.Asked("payroll.acme.net")) == 0 {
				t.Error("the answer did not come from the designated resolver")
			}
		})
	}
}

func TestDesignatedResolverWithTheWrongCertificateIsAskedNothing(t *testing.T) {
	t.Parallel()
	for _, tt := range []struct {
		name, address string
		certified     []string
	}{
		{"verified but not as the ADN", elsewhereOnLink, []string{"dns.elsewhere.org", testbed.LocalIPv4}},
		{"same private address but not the ADN", testbed.LocalIPv4, []string{"dns.elsewhere.org"}},
		{"the ADN but not verified", elsewhereOnLink, []string{testbed.LocalADN, elsewhereOnLink}},
	} {
		t.Run(tt.name, func(t *testing.T) {
			t.Parallel()
			o, d, designated := joinDesignated(t, tt.address, tt.certified...)
			d.AwaitLink(eth0, "the outcome of DDR and a verdict", func(l testbed.LinkStatus) bool {
				refused := slices.ContainsFunc(l.Ignored, func(i testbed.IgnoredStatus) bool { return i.Source == "ddr" })
				return (refused || hasResolver(l, "ddr")) && len(l.Claims) == 1 && l.Claims[0].State != "pending"
			})

			if r := d.Dig("payroll.acme.net"); r.Is(internal) {
				t.Errorf("the claim is served:\n%v", r)
			}
			designated.NeverAsked(o.Laptop, "payroll.acme.net")
			o.Local.NeverAsked(o.Laptop, "payroll.acme.net")
		})
	}
}
