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

const (
	secure   = "secure"
	insecure = "insecure"
	bogus    = "bogus"
)

// contents is what every zone of the comparison holds.
var contents = []string{
	"www A " + public,
	"leaf.empty A " + public,
	"*.wild A " + public,
	"*.wildalias CNAME www",
	"alias CNAME www",
}

// Questions about contents, as "NAME TYPE" relative to the zone.
const (
	answer         = "www A"
	noData         = "www TXT"
	noName         = "missing A"
	wildcard       = "a.b.wild A"
	wildcardNoData = "a.wild TXT"
	emptyName      = "empty A"
)

// verdicts maps questions to their DNSSEC states.
type verdicts map[string]string

func basics(state string) verdicts { return verdicts{answer: state, noData: state, noName: state} }

func everything(state string) verdicts {
	v := basics(state)
	for _, q := range []string{wildcard, wildcardNoData, emptyName, "x.www A", "x.y.missing A", "x.wildalias A", "alias A", "alias TXT", "WwW A", "@ SOA", "@ DNSKEY", "@ TXT"} {
		v[q] = state
	}
	v["@ DS"] = secure // the parent's to say
	return v
}

type zoneCase struct {
	zone testbed.ZoneSpec
	want verdicts
}

type spec = testbed.ZoneSpec

func faults(f ...testbed.Fault) []testbed.Fault { return f }

var (
	hashed = &testbed.NSEC3{}
	optOut = &testbed.NSEC3{OptOut: true}
)

func TestVerdictsOnAlgorithmsEqualDelvs(t *testing.T) {
	cases := []zoneCase{
		{spec{Name: "sha1.net", Digest: dns.SHA1}, basics(secure)},
		{spec{Name: "sha384.net", Digest: dns.SHA384}, basics(secure)},
		{spec{Name: "unknown-algorithm.net", EditDS: func(ds *dns.DS) { ds.Algorithm = 200 }}, basics(insecure)},
		{spec{Name: "unknown-digest.net", EditDS: func(ds *dns.DS) { ds.DigestType = 200 }}, basics(insecure)},
	}
	for _, a := range []uint8{5, 7, 8, 10, 13, 14, 15} {
		good := spec{Name: fmt.Sprintf("algorithm%d.net", a), Algorithm: a}
		if a == dns.RSASHA1NSEC3SHA1 {
			good.NSEC3 = hashed
		}
		bad := good
		bad.Name, bad.Faults = "corrupt-"+good.Name, faults(testbed.Corrupt("www", dns.TypeA))
		cases = append(cases, zoneCase{good, basics(secure)}, zoneCase{bad, verdicts{answer: bogus, noName: secure}})
	}
	compareWithDelv(t, cases)
}

func TestVerdictsOnBrokenChainsEqualDelvs(t *testing.T) {
	compareWithDelv(t, []zoneCase{
		{spec{Name: "expired.net", Inception: -48 * time.Hour, Expiration: -24 * time.Hour}, basics(bogus)},
		{spec{Name: "early.net", Inception: 24 * time.Hour, Expiration: 48 * time.Hour}, basics(bogus)},
		{spec{Name: "wrong-digest.net", EditDS: func(ds *dns.DS) { ds.Digest = strings.Repeat("ab", 32) }}, basics(bogus)},
		{spec{Name: "wrong-tag.net", EditDS: func(ds *dns.DS) { ds.KeyTag++ }}, basics(bogus)},
		{spec{Name: "wrong-algorithm.net", EditDS: func(ds *dns.DS) { ds.Algorithm = dns.RSASHA256 }}, basics(bogus)},
		{spec{Name: "stripped.net", Faults: faults(testbed.Unsign(testbed.AnyOwner, dns.TypeANY))}, basics(bogus)},
		{spec{Name: "unsigned-answer.net", Faults: faults(testbed.Unsign("www", dns.TypeA))}, verdicts{answer: bogus, "alias A": bogus, noData: secure}},
		{spec{Name: "unsigned-alias.net", Faults: faults(testbed.Unsign("alias", dns.TypeCNAME))}, verdicts{answer: secure, "alias A": bogus}},
		{spec{Name: "unsigned-keys.net", Faults: faults(testbed.Unsign("@", dns.TypeDNSKEY))}, basics(bogus)},
		{spec{Name: "corrupt-keys.net", Faults: faults(testbed.Corrupt("@", dns.TypeDNSKEY))}, basics(bogus)},
		{spec{Name: "no-keys.net", Faults: faults(testbed.Drop("@", dns.TypeDNSKEY))}, basics(bogus)},
		{spec{Name: "no-zsk.net", Faults: faults(testbed.DropZSK())}, basics(bogus)},
		{spec{Name: "extra-record.net", Faults: faults(testbed.Inject("www A 192.0.2.66"))}, verdicts{answer: bogus, noData: secure}},
		{spec{Name: "extra-name.net", Faults: faults(testbed.Inject("extra A 192.0.2.66"))}, verdicts{answer: secure, "extra A": bogus}},
		{spec{Name: "below.expired.net"}, basics(bogus)},
		{spec{Name: "unsigned.expired.net", Unsigned: true}, basics(bogus)},

		{spec{Name: "parent.net", Faults: faults(
			testbed.Drop("hidden-ds", dns.TypeDS), testbed.Corrupt("corrupt-ds", dns.TypeDS), testbed.Unsign("unsigned-ds", dns.TypeDS),
		)}, basics(secure)},
		{spec{Name: "hidden-ds.parent.net"}, basics(bogus)},
		{spec{Name: "corrupt-ds.parent.net"}, basics(bogus)},
		{spec{Name: "unsigned-ds.parent.net"}, basics(bogus)},
	})
}

func TestVerdictsOnDenialsEqualDelvs(t *testing.T) {
	var cases []zoneCase
	for rrtype, nsec3 := range map[uint16]*testbed.NSEC3{dns.TypeNSEC: nil, dns.TypeNSEC3: hashed} {
		zone := func(label string, f ...testbed.Fault) spec {
			z := spec{Name: label + "-" + dns.Type(rrtype).String() + ".net", NSEC3: nsec3, Faults: f}
			// Unbound spoils NSEC proofs of wildcards, and Knot gives no denial without its NSEC3 chain.
			if nsec3 == nil {
				z.Server = knot
			}
			return z
		}
		unproven := verdicts{answer: secure, noData: bogus, noName: bogus, emptyName: bogus, wildcard: bogus, wildcardNoData: bogus}
		cases = append(cases,
			zoneCase{zone("good"), everything(secure)},
			zoneCase{zone("no", testbed.Drop(testbed.AnyOwner, rrtype)), unproven},
			zoneCase{zone("unsigned", testbed.Unsign(testbed.AnyOwner, rrtype)), unproven},
			zoneCase{zone("corrupt", testbed.Corrupt(testbed.AnyOwner, rrtype)), unproven},
			// The signed chain still lists what the server now denies.
			zoneCase{zone("hidden", testbed.Drop("www", dns.TypeA), testbed.Drop("*.wild", dns.TypeA)), verdicts{answer: bogus, wildcard: bogus}},
		)
	}
	compareWithDelv(t, append(cases,
		zoneCase{spec{Name: "salted.net", NSEC3: &testbed.NSEC3{Iterations: 10, Salt: "c0ffee"}}, everything(secure)},
		zoneCase{spec{Name: "costly.net", NSEC3: &testbed.NSEC3{Iterations: 200}}, verdicts{answer: secure, noData: insecure, noName: insecure}},
	))
}

func TestVerdictsOnDelegationsEqualDelvs(t *testing.T) {
	compareWithDelv(t, []zoneCase{
		{spec{Name: "unsigned.net", Unsigned: true}, everything(insecure)},
		{spec{Name: "signed.unsigned.net"}, basics(insecure)},
		{spec{Name: "island.net", NoDS: true}, basics(insecure)},
		{spec{Name: "expired-island.net", NoDS: true, Inception: -48 * time.Hour, Expiration: -24 * time.Hour}, basics(insecure)},
		{spec{Name: "unlisted.net", Unsigned: true, Unlisted: true}, basics(bogus)},
		{spec{Name: "signed.far.below.net"}, basics(secure)},
		{spec{Name: "unsigned.far.below.net", Unsigned: true}, basics(insecure)},

		{spec{Name: "hashed.net", NSEC3: hashed}, basics(secure)},
		{spec{Name: "signed.hashed.net"}, basics(secure)},
		{spec{Name: "unsigned.hashed.net", Unsigned: true}, everything(insecure)},
		{spec{Name: "unlisted.hashed.net", Unsigned: true, Unlisted: true}, basics(bogus)},

		{spec{Name: "optout.net", NSEC3: optOut}, verdicts{answer: secure, noData: secure, emptyName: secure, wildcard: insecure}},
		{spec{Name: "signed.optout.net"}, basics(secure)},
		{spec{Name: "unsigned.optout.net", Unsigned: true}, basics(insecure)},
		{spec{Name: "unlisted.optout.net", Unsigned: true, Unlisted: true}, basics(insecure)},
	})
}

func TestVerdictsOnAliasesEqualDelvs(t *testing.T) {
	var aliases []string
	fromSigned, fromUnsigned := verdicts{}, verdicts{}
	for target, state := range map[string]string{"good": secure, "unsigned": insecure, "broken": bogus} {
		aliases = append(aliases,
			fmt.Sprintf("cname-%s CNAME www.%[1]s.org.", target),
			fmt.Sprintf("dangling-%s CNAME missing.%[1]s.org.", target),
			fmt.Sprintf("dname-%s DNAME %[1]s.org.", target))
		for _, q := range []string{"cname-%s A", "cname-%s TXT", "dangling-%s A", "www.dname-%s A", "alias.dname-%s A", "missing.dname-%s A", "a.wild.dname-%s A"} {
			q = fmt.Sprintf(q, target)
			fromSigned[q], fromUnsigned[q] = state, state
			if state == secure {
				fromUnsigned[q] = insecure
			}
		}
	}
	compareWithDelv(t, []zoneCase{
		{spec{Name: "org", NSEC3: hashed}, nil},
		{spec{Name: "good.org", Server: knot}, nil},
		{spec{Name: "unsigned.org", Unsigned: true}, nil},
		{spec{Name: "broken.org", Faults: faults(testbed.Corrupt(testbed.AnyOwner, dns.TypeANY))}, nil},
		{spec{Name: "signed.net", Records: aliases}, fromSigned},
		{spec{Name: "unsigned.net", Records: aliases, Unsigned: true}, fromUnsigned},
		{
			spec{Name: "corrupt.net", Records: aliases, Faults: faults(testbed.Corrupt("cname-good", dns.TypeCNAME), testbed.Corrupt("dname-good", dns.TypeDNAME))},
			verdicts{"cname-good A": bogus, "www.dname-good A": bogus},
		},
	})
}

// Go's standard library has no Ed448, and a zone with only unknown algorithms
// is Insecure (RFC 4035 §5.2). delv has no switch to turn it off.
func TestEd448IsInsecureWhereDelvValidatesIt(t *testing.T) {
	t.Parallel()
	o, d, tree := joinSignedInternet(t, "", spec{Name: "ed448.net", Algorithm: dns.ED448, Records: contents})
	ours, delvs := d.Trace("www.ed448.net", "A"), o.Laptop.Delv(testbed.PublicIPv4, tree.Anchor, "www.ed448.net", "A")
	if ours.State != insecure || delvs.State != secure {
		t.Errorf("want insecure from splitdns and secure from delv, got:\n%s\n%s", ours.Text, delvs.Text)
	}
}

// An opt-out span may hide a delegation, so it cannot prove that a name is
// absent (RFC 5155 §9.2). delv calls the denial validated all the same.
func TestOptOutNameErrorIsInsecureAsInUnbound(t *testing.T) {
	t.Parallel()
	o, d, tree := joinSignedInternet(t, "", spec{Name: "optout.net", NSEC3: optOut, Records: contents})
	ours, delvs := d.Trace("missing.optout.net", "A"), o.Laptop.Delv(testbed.PublicIPv4, tree.Anchor, "missing.optout.net", "A")
	if ours.State != insecure || delvs.State != secure {
		t.Errorf("want insecure from splitdns and secure from delv, got:\n%s\n%s", ours.Text, delvs.Text)
	}

	validateLocally(o, tree)
	wantAD(t, o.Laptop.Dig("@"+testbed.LocalIPv4, "www.optout.net"), true)
	r := o.Laptop.Dig("@"+testbed.LocalIPv4, "missing.optout.net")
	wantStatus(t, r, "NXDOMAIN")
	wantAD(t, r, false)
}

// compareWithDelv asks both validators each question through one resolver.
// The expected state guards against a zone that is not what its case meant.
func compareWithDelv(t *testing.T, cases []zoneCase) {
	t.Helper()
	t.Parallel()
	var zones []spec
	for _, c := range cases {
		c.zone.Records = slices.Concat(contents, c.zone.Records)
		zones = append(zones, c.zone)
	}
	o, d, tree := joinSignedInternet(t, "", zones...)
	asked := 0
	for _, c := range cases {
		for question, want := range c.want {
			label, rrtype, _ := strings.Cut(question, " ")
			name := strings.TrimPrefix(label+"."+c.zone.Name, "@.")
			ours, delvs := d.Trace(name, rrtype), o.Laptop.Delv(testbed.PublicIPv4, tree.Anchor, name, rrtype)
			if ours.State != delvs.State || delvs.State != want {
				t.Errorf("%s %s: splitdns says %s, delv says %s, want %s\n%s\n%s", name, rrtype, ours.State, delvs.State, want, ours.Text, delvs.Text)
			}
			asked++
		}
	}
	t.Logf("compared %d verdicts on %d zones", asked, len(cases))
}
