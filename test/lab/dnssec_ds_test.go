//go:build lab && linux

package lab

import (
	"testing"

	"github.com/miekg/dns"

	"splitdns/test/testbed"
)

const payrollZone = "payroll.acme.net"

// 0.wild keeps the wildcard's NSEC record out of proofs; see Unbound.Hold.
var payrollRecords = []string{"www A " + internal, "*.wild A " + internal, "0.wild A " + internal}

// keyedOffice is an office with two keys that could sign payrollZone.
type keyedOffice struct {
	*testbed.Office
	approved, other *testbed.Key
}

func newKeyedOffice(t *testing.T) keyedOffice {
	t.Helper()
	o := testbed.NewOffice(t, testbed.OfficeConfig{})
	return keyedOffice{o, o.Router.Key(payrollZone, dns.ECDSAP256SHA256), o.Router.Key(payrollZone, dns.ECDSAP256SHA256)}
}

// serve has the local resolver hold zone as payrollZone, and show keys at resolver.arpa.
func (o keyedOffice) serve(zone spec, keys ...*testbed.Key) {
	zone.Name, zone.Records = payrollZone, payrollRecords
	o.Local.Hold(o.Router.Sign(zone).Zones...)
	for _, key := range keys {
		o.Local.Add(key.Record("resolver.arpa"))
	}
}

// join returns a daemon that has validated payroll by a record that names keys.
func (o keyedOffice) join(keys ...*testbed.Key) *testbed.Daemon {
	o.Public.Add(payroll.Record(300, keys...))
	o.Offer(testbed.DNRv4(o.Resolver()), payroll.DHCPv4())
	d := o.Join("")
	d.AwaitClaim(eth0, "validated")
	return d
}

// wantPayroll checks an answer, a wildcard and both kinds of denial.
func wantPayroll(t *testing.T, d *testbed.Daemon, ad bool) {
	t.Helper()
	www, wild := d.Dig("www."+payrollZone), d.Dig("a.wild."+payrollZone)
	empty, missing := d.Dig("www."+payrollZone, "TXT"), d.Dig("missing."+payrollZone)
	wantAnswer(t, www, internal)
	wantAnswer(t, wild, internal)
	wantAnswer(t, empty)
	wantStatus(t, missing, "NXDOMAIN")
	for _, r := range []testbed.Reply{www, wild, empty, missing} {
		wantAD(t, r, ad)
	}
}

func TestApprovedKeyGivesAD(t *testing.T) {
	t.Parallel()
	for name, nsec3 := range map[string]*testbed.NSEC3{"NSEC": nil, "NSEC3": hashed} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			o := newKeyedOffice(t)
			o.serve(spec{Key: o.approved, NSEC3: nsec3}, o.approved)
			d := o.join(o.other, o.approved) // one of several is enough
			wantPayroll(t, d, true)
			// The claim's other name is not signed.
			wantExplainedFailure(t, d.Dig("secret.project.acme.net"))
			o.Public.NeverAsked(o.Laptop, payrollZone, "resolver.arpa")
		})
	}
}

func TestNoAnswerGetsThroughWithoutTheApprovedKey(t *testing.T) {
	t.Parallel()
	for name, serve := range map[string]func(keyedOffice){
		"another key":                     func(o keyedOffice) { o.serve(spec{Key: o.other}, o.other) },
		"another key beside the approved": func(o keyedOffice) { o.serve(spec{Key: o.other}, o.approved, o.other) },
		"approved key only published": func(o keyedOffice) {
			o.serve(spec{Key: o.other, Faults: faults(testbed.Inject(o.approved.Record(payrollZone)))}, o.approved)
		},
		"unsigned":         func(o keyedOffice) { o.serve(spec{Unsigned: true}, o.approved) },
		"unsigned, no key": func(o keyedOffice) { o.serve(spec{Unsigned: true}) },
		"bad signatures": func(o keyedOffice) {
			o.serve(spec{Key: o.approved, Faults: faults(
				testbed.Corrupt(testbed.AnyOwner, dns.TypeA), testbed.Corrupt(testbed.AnyOwner, dns.TypeNSEC),
			)}, o.approved)
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			o := newKeyedOffice(t)
			serve(o)
			d := o.join(o.approved)
			wantAnswer(t, o.Laptop.Dig("@"+testbed.LocalIPv4, "www."+payrollZone), internal)
			for _, flag := range []string{"+cd", "+nocd"} {
				wantExplainedFailure(t, d.Dig(flag, "www."+payrollZone))
				wantExplainedFailure(t, d.Dig(flag, "www."+payrollZone, "TXT"))
				wantExplainedFailure(t, d.Dig(flag, "missing."+payrollZone))
			}
			o.Public.NeverAsked(o.Laptop, payrollZone)
		})
	}
}

func TestLocalAnswersNeverCarryADWithoutDS(t *testing.T) {
	t.Parallel()
	o := newKeyedOffice(t)
	validateLocally(o.Office, o.Router.Sign(spec{Name: payrollZone, Key: o.approved, Records: payrollRecords}))
	o.Local.Add(o.approved.Record("resolver.arpa"))
	wantAD(t, o.Laptop.Dig("@"+testbed.LocalIPv4, "www."+payrollZone), true)

	d := o.join()
	wantPayroll(t, d, false)
	wantAD(t, d.Dig("+dnssec", "www."+payrollZone), false)
}
