//go:build lab && linux

package lab

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"splitdns/test/testbed"
)

// signBelowRoot signs zones below a private root and net.
func signBelowRoot(o *testbed.Office, zones ...spec) testbed.Tree {
	return o.Internet.Sign(append(zones, spec{Name: "."}, spec{Name: "net"})...)
}

// trusting returns the [dnssec] table for a private root.
func trusting(tree testbed.Tree) string {
	return fmt.Sprintf("[dnssec]\ntrust_anchor_file = %q\n", tree.AnchorFile)
}

// knot is the Server of zones that the upstream is to fetch rather than hold.
const knot = "198.51.100.1" // the router's

// publish makes zones resolvable through the upstream.
func publish(o *testbed.Office, tree testbed.Tree) {
	var held, fetched []testbed.Zone
	for _, z := range tree.Zones {
		if tree.Servers[z.Name] == knot {
			fetched = append(fetched, z)
		} else {
			held = append(held, z)
		}
	}
	if len(fetched) > 0 {
		o.Router.Knot(testbed.KnotConfig{Addresses: []string{knot}, Zones: fetched})
	}
	o.Public.Hold(held...)
}

// joinSignedInternet starts a daemon whose upstream has zones. settings is
// more of the [dnssec] table.
func joinSignedInternet(t *testing.T, settings string, zones ...spec) (*testbed.Office, *testbed.Daemon, testbed.Tree) {
	t.Helper()
	o := testbed.NewOffice(t, testbed.OfficeConfig{})
	tree := signBelowRoot(o, zones...)
	publish(o, tree)
	return o, o.Join(trusting(tree) + settings), tree
}

// blockedOffice claims payroll and lets nothing out. Its resolver has the
// global DNS, in which acme.net is parent, and its own view of payroll.
func blockedOffice(t *testing.T, c testbed.OfficeConfig, how testbed.Block, parent spec) (*testbed.Office, testbed.Tree) {
	t.Helper()
	o := testbed.NewOffice(t, c)
	parent.Name = payroll.Parent
	tree := signBelowRoot(o, parent)
	o.Local.Hold(append(tree.Zones, testbed.Zone{Name: "payroll.acme.net", Records: []string{"@ A " + internal}})...)
	o.BlockInternet(how)
	o.Offer(testbed.DNRv4(o.Resolver()), payroll.DHCPv4())
	return o, tree
}

// validateLocally replaces the office's resolver with one that validates a tree.
func validateLocally(o *testbed.Office, tree testbed.Tree) {
	o.Local.Stop()
	o.Local = o.Router.Unbound(testbed.UnboundConfig{
		Addresses: []string{testbed.LocalIPv4},
		Cert:      o.CA.Issue(testbed.LocalADN),
		Extra:     fmt.Sprintf("module-config: %q\ntrust-anchor-file: %q\n", "validator iterator", tree.AnchorFile),
	})
	o.Local.Hold(tree.Zones...)
}

func wantAD(t *testing.T, r testbed.Reply, want bool) {
	t.Helper()
	if slices.Contains(r.Flags, "ad") != want {
		t.Errorf("want AD to be %t, got:\n%v", want, r)
	}
}

func TestClaimValidatesByDNSSECWhenTheUpstreamIsBlocked(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		how   testbed.Block
		nsec3 *testbed.NSEC3
		local testbed.Protocol
	}{
		"dropped,NSEC":  {testbed.Dropped, nil, testbed.DoT},
		"dropped,NSEC3": {testbed.Dropped, hashed, testbed.DoH},
		"refused,NSEC":  {testbed.Refused, nil, testbed.DoH},
		"refused,NSEC3": {testbed.Refused, hashed, testbed.DoT},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			o, tree := blockedOffice(t, testbed.OfficeConfig{Local: c.local}, c.how, spec{NSEC3: c.nsec3, Records: []string{payroll.Record(300)}})
			d := o.Join(trusting(tree))
			if claim := d.AwaitClaim(eth0, "validated"); claim.Method != "dnssec" || claim.Expires == "" {
				t.Errorf("want method dnssec and an expiry, got %+v", claim)
			}
			wantAnswer(t, d.Dig("payroll.acme.net"), internal)
			wantRoute(t, d, "www.acme.net", "upstream")
			if asked := o.Public.Asked("."); len(asked) > 0 {
				t.Errorf("the block let through %q", asked)
			}
		})
	}
}

func TestClaimWithoutSignedApprovalGetsNoNames(t *testing.T) {
	t.Parallel()
	approval := []string{payroll.Record(300)}
	for name, c := range map[string]struct {
		parent        spec
		state, reason string
	}{
		"no record,NSEC":  {spec{}, "rejected", "acme.net"},
		"no record,NSEC3": {spec{NSEC3: hashed}, "rejected", "acme.net"},
		"another token":   {spec{Records: []string{wiki.Record(300)}}, "rejected", "token"},
		"unsigned parent": {spec{Records: approval, Unsigned: true}, "unverifiable", "acme.net"},
		"bad signature":   {spec{Records: approval, Faults: faults(testbed.Corrupt(testbed.AnyOwner, dns.TypeTXT))}, "rejected", "signature"},
		"forged record":   {spec{Faults: faults(testbed.Inject(approval[0]))}, "rejected", "acme.net"},
		"expired":         {spec{Records: approval, Inception: -48 * time.Hour, Expiration: -24 * time.Hour}, "rejected", "clock"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			o, tree := blockedOffice(t, testbed.OfficeConfig{}, testbed.Refused, c.parent)
			d := o.Join(trusting(tree))
			if claim := d.AwaitClaim(eth0, c.state); !strings.Contains(claim.Reason, c.reason) {
				t.Errorf("want a reason with %q, got %+v", c.reason, claim)
			}
			wantStatus(t, d.Dig("payroll.acme.net"), "SERVFAIL")
			o.Local.NeverAsked(o.Laptop, "payroll.acme.net")
		})
	}
}

func TestNetworkCannotBringItsOwnRoot(t *testing.T) {
	t.Parallel()
	o, _ := blockedOffice(t, testbed.OfficeConfig{}, testbed.Refused, spec{Records: []string{payroll.Record(300)}})
	d := o.Join("")
	d.AwaitClaim(eth0, "rejected")
	wantRoute(t, d, "payroll.acme.net", "upstream")
}

var upstreamZones = []spec{
	{Name: "good.net", Records: contents},
	{Name: "unsigned.net", Records: contents, Unsigned: true},
	{Name: "broken.net", Records: contents, Faults: faults(testbed.Corrupt("www", dns.TypeA), testbed.Corrupt(testbed.AnyOwner, dns.TypeNSEC))},
}

func TestValidateHonoursCDAndDOAndAD(t *testing.T) {
	t.Parallel()
	_, d, _ := joinSignedInternet(t, "validate = true", upstreamZones...)
	// The second round meets whatever the first has left in the cache.
	for range 2 {
		// AD goes only to a client that sets AD or DO (RFC 6840 §5.8).
		for flag, ad := range map[string]bool{"+adflag": true, "+noadflag": false} {
			r := d.Dig(flag, "www.good.net")
			wantAnswer(t, r, public)
			wantAD(t, r, ad)
		}
		r := d.Dig("+noadflag", "+dnssec", "www.good.net")
		wantAD(t, r, true)
		if !strings.Contains(r.Text, "RRSIG") {
			t.Errorf("want a signature for DO, got:\n%v", r)
		}

		for query, status := range map[string]string{"missing.good.net A": "NXDOMAIN", "www.good.net TXT": "NOERROR"} {
			for flag, proof := range map[string]bool{"+dnssec": true, "+nodnssec": false} {
				r = d.Dig(append(strings.Fields(query), flag, "+authority")...)
				wantStatus(t, r, status)
				wantAD(t, r, true)
				if strings.Contains(r.Text, "NSEC") != proof {
					t.Errorf("with %s, want NSEC records to be there: %t, got:\n%v", flag, proof, r)
				}
			}
		}

		r = d.Dig("www.unsigned.net")
		wantAnswer(t, r, public)
		wantAD(t, r, false)

		r = d.Dig("+cd", "www.broken.net")
		wantAnswer(t, r, public)
		wantAD(t, r, false)
		wantExplainedFailure(t, d.Dig("www.broken.net"))
		wantExplainedFailure(t, d.Dig("missing.broken.net"))
		wantStatus(t, d.Dig("+cd", "missing.broken.net"), "NXDOMAIN")
	}
}

func TestUpstreamAnswersAreNotValidatedByDefault(t *testing.T) {
	t.Parallel()
	_, d, _ := joinSignedInternet(t, "", upstreamZones...)
	for _, name := range []string{"www.good.net", "www.broken.net"} {
		r := d.Dig(name)
		wantAnswer(t, r, public)
		wantAD(t, r, false)
	}
}

func TestValidateAppliesToTheExternalMethod(t *testing.T) {
	t.Parallel()
	approval := []string{payroll.Record(300)}
	for name, c := range map[string]struct {
		parent spec
		state  string
	}{
		secure:   {spec{Name: "acme.net", Records: approval}, "validated"},
		insecure: {spec{Name: "acme.net", Records: approval, Unsigned: true}, "validated"},
		bogus:    {spec{Name: "acme.net", Records: approval, Faults: faults(testbed.Corrupt(testbed.AnyOwner, dns.TypeTXT))}, "rejected"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			o := testbed.NewOffice(t, testbed.OfficeConfig{})
			tree := signBelowRoot(o, c.parent)
			o.Public.Hold(tree.Zones...)
			o.Offer(testbed.DNRv4(o.Resolver()), payroll.DHCPv4())
			o.Join(trusting(tree)+"validate = true").AwaitClaim(eth0, c.state)
			o.Local.NeverAsked(o.Laptop, "_splitdns-challenge.acme.net")
		})
	}
}
