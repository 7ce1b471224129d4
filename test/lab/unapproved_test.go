//go:build lab && linux

package lab

import (
	"strings"
	"testing"

	"splitdns/test/testbed"
)

func TestUnapprovedClaimRoutesNothing(t *testing.T) {
	t.Parallel()
	vary := func(change func(*testbed.Claim)) testbed.Claim {
		c := payroll
		change(&c)
		return c
	}
	var (
		otherSalt     = vary(func(c *testbed.Claim) { c.Salt = "another salt" })
		otherHash     = vary(func(c *testbed.Claim) { c.SHA512 = true })
		otherResolver = vary(func(c *testbed.Claim) { c.Resolver = "dns2.acme.net" })
		otherParent   = vary(func(c *testbed.Claim) { c.Parent = "elsewhere.org" })
		extraName     = vary(func(c *testbed.Claim) { c.Subdomains = []string{"payroll", "secret.project", "www"} })
		wholeZone     = vary(func(c *testbed.Claim) { c.Subdomains = []string{"*"} })
		specialParent = vary(func(c *testbed.Claim) { c.Parent = "example.com" })
		specialChild  = vary(func(c *testbed.Claim) { c.Parent, c.Subdomains = "com", []string{"example"} })
		rootParent    = vary(func(c *testbed.Claim) { c.Parent, c.Subdomains = ".", []string{"acme.net"} })
	)
	approval := payroll.Record(300)
	for _, tt := range []struct {
		name   string
		claim  testbed.Claim
		record string // in the public DNS
		covers string
		state  string
	}{
		{"no record", payroll, "", "payroll.acme.net", "rejected"},
		{"wrong token", payroll, strings.Replace(approval, payroll.Token(), strings.ToLower(payroll.Token()), 1), "payroll.acme.net", "rejected"},
		{"wrong salt", otherSalt, approval, "payroll.acme.net", "rejected"},
		{"wrong algorithm", otherHash, approval, "payroll.acme.net", "rejected"},
		{"extra subdomain", extraName, approval, "www.acme.net", "rejected"},
		{"whole zone", wholeZone, approval, "payroll.acme.net", "rejected"},
		{"record for another resolver", payroll, otherResolver.Record(300), "payroll.acme.net", "rejected"},
		{"record of another parent", otherParent, approval, "payroll.elsewhere.org", "rejected"},
		{"special-use parent", specialParent, specialParent.Record(300), "payroll.example.com", "rejected"},
		{"special-use subdomain", specialChild, specialChild.Record(300), "payroll.example.com", "rejected"},
		{"root parent", rootParent, rootParent.Record(300), "payroll.acme.net", "rejected"},
		{"resolver not offered", otherResolver, otherResolver.Record(300), "payroll.acme.net", "unverifiable"},
	} {
		t.Run(tt.name, func(t *testing.T) {
			t.Parallel()
			o := testbed.NewOffice(t, testbed.OfficeConfig{})
			o.Public.Add(tt.record)
			o.Local.Add(tt.claim.Record(300)) // a network's own word counts for nothing
			o.Offer(testbed.DNRv4(o.Resolver()), tt.claim.DHCPv4())
			d := o.Join("")

			if c := d.AwaitClaim(eth0, tt.state); c.Reason == "" {
				t.Errorf("no reason is given: %+v", c)
			}
			wantAnswer(t, d.Dig(tt.covers), public)
			wantAnswer(t, d.Dig("secret.project.acme.net"), public)
			wantRoute(t, d, tt.covers, "upstream")
			o.Local.NeverAsked(o.Laptop, "net", "org", "com")
		})
	}
}

func TestClaimRoutesNothingWhileTheUpstreamIsBlocked(t *testing.T) {
	t.Parallel()
	o := testbed.NewOffice(t, testbed.OfficeConfig{})
	o.Public.Add(payroll.Record(300))
	o.Local.Add(payroll.Record(300))
	o.Offer(testbed.DNRv4(o.Resolver()), payroll.DHCPv4())
	o.Public.Kill()
	d := o.Join("")

	d.AwaitClaim(eth0, "rejected") // the network's own copy of the record is not signed
	wantExplainedFailure(t, d.Dig("payroll.acme.net"))
	o.Local.NeverAsked(o.Laptop, "payroll.acme.net")

	o.Public.Restart()
	o.Laptop.Run("splitdns", "refresh")
	d.AwaitClaim(eth0, "validated")
	wantAnswer(t, d.Dig("payroll.acme.net"), internal)
}

// The claim is approved here, but the server is not the resolver that it names.
func TestImpostorResolverIsAskedNothing(t *testing.T) {
	t.Parallel()
	for name, cert := range map[string]func(*testbed.Lab) testbed.Cert{
		"another name":      func(l *testbed.Lab) testbed.Cert { return l.CA.Issue("dns.elsewhere.org", testbed.LocalIPv4) },
		"unknown authority": func(l *testbed.Lab) testbed.Cert { return l.NewCA().Issue(testbed.LocalADN) },
	} {
		t.Run(name, func(t *testing.T) {
			eachProtocol(t, func(t *testing.T, p testbed.Protocol) {
				o := testbed.NewOffice(t, testbed.OfficeConfig{Local: p, LocalCert: cert})
				d := joinApproved(t, o, payroll, 300)

				wantExplainedFailure(t, d.Dig("payroll.acme.net"))
				o.Local.NeverAsked(o.Laptop, "acme.net")
				o.Public.NeverAsked(o.Laptop, "payroll.acme.net")
			})
		})
	}
}
