//go:build lab && linux

package lab

import (
	"slices"
	"testing"

	"github.com/miekg/dns"

	"splitdns/test/testbed"
)

const withDELEG = "deleg = true\n"

var toModern = testbed.DELEG("acme.net.", modernServer)

// A delegCase is how net, which has the ADT flag, delegates acme.net.
type delegCase struct {
	deleg string // the record, if there is one
	noNS  bool
	nsec3 *testbed.NSEC3
	front testbed.DEFrontConfig
}

func (c delegCase) serve(t *testing.T) *hierarchy {
	t.Helper()
	h := newHierarchy(t)
	tld := spec{Key: h.Router.ADTKey("net"), NSEC3: c.nsec3, Records: []string{testbed.DELEGPARAM("hoster", modernServer)}}
	if c.deleg != "" {
		tld.Faults = faults(tld.Key.Delegate(c.deleg, !c.noNS))
	}
	h.serve(tld, spec{}, &c.front)
	return h
}

func TestIterationFollowsDELEGOnlyWhenToldTo(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]delegCase{
		"address,NSEC":  {deleg: toModern, noNS: true},
		"include,NSEC3": {deleg: testbed.DELEGInclude("acme.net.", "hoster.net"), noNS: true, nsec3: hashed},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			h := c.serve(t)
			h.wantRefused("iterative", "", "rejected", "no token")
			h.wantProtocols("", "")
			h.wantValidated("iterative", withDELEG)
			h.wantTrace("DELEG", "its DS record")
			h.wantProtocols("", "udp")
		})
	}
}

func TestIterationUsesNSOnlyWithoutDELEG(t *testing.T) {
	t.Parallel()
	for kind, c := range map[string]struct{ deleg, legacy, modern string }{
		"DELEG": {toModern, "", "udp"},
		"NS":    {"", "udp", ""},
	} {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			h := delegCase{deleg: c.deleg}.serve(t)
			h.wantValidated("iterative", withDELEG)
			h.wantTrace(kind, "its DS record")
			h.wantProtocols(c.legacy, c.modern)
		})
	}
}

func stripping(types ...uint16) testbed.DEFrontConfig {
	return testbed.DEFrontConfig{EditReferral: func(authority []dns.RR) []dns.RR {
		return slices.DeleteFunc(authority, func(r dns.RR) bool { return slices.Contains(types, testbed.TypeOf(r)) })
	}}
}

// Both servers have the true zone, so a client that gave in would validate the claim.
func TestIterationRefusesDELEGDowngrades(t *testing.T) {
	t.Parallel()
	forged, err := dns.NewRR(toModern)
	if err != nil {
		t.Fatal(err)
	}
	injecting := testbed.DEFrontConfig{EditReferral: func(authority []dns.RR) []dns.RR { return append(authority, forged) }}
	noDE, toDead := testbed.DEFrontConfig{StripDE: true}, testbed.DELEG("acme.net.", deadServer)
	for name, c := range map[string]struct {
		delegCase

		state, reason string
	}{
		"DELEG stripped":              {delegCase{deleg: toModern, front: stripping(testbed.TypeDELEG)}, "rejected", "was stripped"},
		"DELEG stripped,NSEC3":        {delegCase{deleg: toModern, nsec3: hashed, front: stripping(testbed.TypeDELEG)}, "rejected", "was stripped"},
		"DELEG and proof stripped":    {delegCase{deleg: toModern, front: stripping(testbed.TypeDELEG, dns.TypeNSEC)}, "rejected", "ADT flag"},
		"DE stripped,NS":              {delegCase{deleg: toModern, front: noDE}, "rejected", "ADT flag"},
		"DE stripped,NXDOMAIN":        {delegCase{deleg: toModern, noNS: true, front: noDE}, "rejected", "does not exist"},
		"DELEG injected":              {delegCase{front: injecting}, "rejected", "is not signed"},
		"DELEG added to a signed set": {delegCase{deleg: toDead, front: injecting}, "rejected", "is wrong"},
		"DELEG's server dead":         {delegCase{deleg: toDead}, "unverifiable", "(by DELEG)"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			h := c.serve(t)
			h.wantRefused("iterative", withDELEG, c.state, c.reason)
			h.wantProtocols("", "")
		})
	}
}
