//go:build lab && linux

package lab

import (
	"fmt"
	"slices"
	"syscall"
	"testing"

	"splitdns/test/testbed"
)

func TestClaimedNamesGoToTheOfficeAndNoOthers(t *testing.T) {
	t.Parallel()
	for _, c := range []testbed.OfficeConfig{
		{Upstream: testbed.DoH, Local: testbed.DoT, UpstreamAddress: testbed.PublicIPv4},
		{Upstream: testbed.DoH, Local: testbed.DoH, UpstreamAddress: testbed.PublicIPv6},
		{Upstream: testbed.DoT, Local: testbed.DoT, UpstreamAddress: testbed.PublicIPv6},
		{Upstream: testbed.DoT, Local: testbed.DoH, UpstreamAddress: testbed.PublicIPv4},
	} {
		t.Run(fmt.Sprintf("upstream=%s,local=%s", c.Upstream, c.Local), func(t *testing.T) {
			t.Parallel()
			o := testbed.NewOffice(t, c)
			d := joinApproved(t, o, payroll, 300)

			for _, name := range []string{"payroll.acme.net", "db.eu.payroll.acme.net", "Secret.PROJECT.acme.net"} {
				wantAnswer(t, d.Dig(name), internal)
				wantRoute(t, d, name, "claim")
			}
			for _, name := range []string{"www.acme.net", "notpayroll.acme.net", "open.project.acme.net", "payroll.acme.net.elsewhere.org"} {
				wantAnswer(t, d.Dig(name), public)
				wantRoute(t, d, name, "upstream")
			}
			wantAnswer(t, d.Dig("+tcp", "tcp.payroll.acme.net"), internal)
			wantAnswer(t, d.Dig("+tcp", "tcp.elsewhere.org"), public)

			o.Public.NeverAsked(o.Laptop, "payroll.acme.net", "secret.project.acme.net")
			o.Local.NeverAsked(o.Laptop, "www.acme.net", "notpayroll.acme.net", "open.project.acme.net",
				"elsewhere.org", "_splitdns-challenge.acme.net")
		})
	}
}

func TestStatusShowsTheResolverAndItsClaim(t *testing.T) {
	t.Parallel()
	link := joinApproved(t, testbed.NewOffice(t, testbed.OfficeConfig{}), payroll, 300).Link(eth0)
	if len(link.Resolvers) != 1 || len(link.Claims) != 1 {
		t.Fatalf("want one resolver and one claim, got %+v", link)
	}
	if r := link.Resolvers[0]; r.ADN != testbed.LocalADN || r.Source != "dhcpv4" ||
		!slices.Equal(r.Addresses, []string{testbed.LocalIPv4}) || !slices.Equal(r.Protocols, []string{"dot"}) {
		t.Errorf("resolver = %+v", r)
	}
	if c := link.Claims[0]; c.Resolver != payroll.Resolver || c.Parent != payroll.Parent ||
		!slices.Equal(c.Subdomains, payroll.Subdomains) || c.Source != "dhcpv4" || c.Method != "external" || c.Expires == "" {
		t.Errorf("claim = %+v", c)
	}
}

func TestWholeZoneClaimCannotVouchForItself(t *testing.T) {
	t.Parallel()
	whole := payroll
	whole.Subdomains, whole.SHA512 = []string{"*"}, true
	o := testbed.NewOffice(t, testbed.OfficeConfig{})
	o.Local.Add(whole.Record(300))
	d := joinApproved(t, o, whole, 2)
	wantAnswer(t, d.Dig("www.acme.net"), internal)
	wantAnswer(t, d.Dig("www.elsewhere.org"), public)

	o.Public.Remove(whole.Record(2))
	d.AwaitClaim(eth0, "rejected")
	wantAnswer(t, d.Dig("www.acme.net"), public)
	o.Local.NeverAsked(o.Laptop, "_splitdns-challenge.acme.net", "elsewhere.org")
}

func TestAliasIsFollowedOnTheRouteOfItsTarget(t *testing.T) {
	t.Parallel()
	o := testbed.NewOffice(t, testbed.OfficeConfig{})
	o.Local.Add("out.payroll.acme.net. CNAME bank.elsewhere.org.")
	o.Public.Add("in.elsewhere.org. CNAME app.payroll.acme.net.")
	d := joinApproved(t, o, payroll, 300)

	wantAnswer(t, d.Dig("out.payroll.acme.net"), "bank.elsewhere.org.", public)
	wantAnswer(t, d.Dig("in.elsewhere.org"), "app.payroll.acme.net.", internal)
	o.Public.NeverAsked(o.Laptop, "payroll.acme.net")
	o.Local.NeverAsked(o.Laptop, "elsewhere.org")
}

func TestClaimedNamesStayInsideWhileTheOfficeResolverIsDown(t *testing.T) {
	eachProtocol(t, func(t *testing.T, p testbed.Protocol) {
		o := testbed.NewOffice(t, testbed.OfficeConfig{Local: p})
		d := joinApproved(t, o, payroll, 300)
		wantAnswer(t, d.Dig("before.payroll.acme.net"), internal)

		o.Local.Signal(syscall.SIGSTOP)
		wantExplainedFailure(t, d.Dig("silent.payroll.acme.net"))
		o.Local.Kill()
		wantExplainedFailure(t, d.Dig("refused.payroll.acme.net"))
		wantAnswer(t, d.Dig("www.acme.net"), public)

		o.Local.Restart()
		awaitAnswer(t, o, d, "after.payroll.acme.net", internal)
		o.Public.NeverAsked(o.Laptop, "payroll.acme.net")
	})
}

func TestPublicNamesStayAwayFromTheOfficeWhileTheUpstreamIsDown(t *testing.T) {
	eachProtocol(t, func(t *testing.T, p testbed.Protocol) {
		o := testbed.NewOffice(t, testbed.OfficeConfig{Upstream: p})
		d := joinApproved(t, o, payroll, 300)

		o.Public.Signal(syscall.SIGSTOP)
		wantExplainedFailure(t, d.Dig("silent.elsewhere.org"))
		o.Public.Kill()
		wantExplainedFailure(t, d.Dig("refused.elsewhere.org"))
		wantAnswer(t, d.Dig("payroll.acme.net"), internal)

		o.Public.Restart()
		awaitAnswer(t, o, d, "after.elsewhere.org", public)
		o.Local.NeverAsked(o.Laptop, "elsewhere.org")
	})
}
