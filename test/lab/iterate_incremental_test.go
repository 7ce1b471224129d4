//go:build lab && linux

package lab

import (
	"testing"

	"github.com/miekg/dns"

	"splitdns/test/testbed"
)

const (
	withIncremental = "incremental_deleg = true\n"
	acmePoint       = "acme._deleg"
)

var overDoT = []string{testbed.IDELEG(acmePoint, modernName, modernServer)}

func TestIterationFollowsIncrementalDelegOnlyWhenToldTo(t *testing.T) {
	t.Parallel()
	h := newHierarchy(t)
	h.serve(spec{Records: overDoT, NSEC3: hashed}, spec{Server: deadServer}, nil)
	h.wantRefused("iterative", "", "unverifiable", "(by NS)")
	h.wantValidated("iterative", withIncremental)
	h.wantProtocols("", "tls")
}

func TestIterationSendsNothingPlainBelowAnIncrementalDelegation(t *testing.T) {
	t.Parallel()
	h := newHierarchy(t)
	h.serve(spec{Records: overDoT}, spec{}, nil)
	h.wantValidated("iterative", withIncremental)
	h.wantTrace("incremental deleg over dot", "its DS record")
	h.wantProtocols("", "tls")
}

func TestIterationRefusesIncrementalDowngrades(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		tld           spec
		blockDoT      bool
		state, reason string
	}{
		"DoT blocked":       {spec{Records: overDoT}, true, "unverifiable", ":853"},
		"wrong certificate": {spec{Records: []string{testbed.IDELEG(acmePoint, "other.acme.net", modernServer)}}, false, "unverifiable", "certificate"},
		"forged NODATA":     {spec{Records: overDoT, Faults: faults(testbed.Drop(acmePoint, testbed.TypeIDELEG))}, false, "rejected", "acme._deleg.net has no"},
		"forged NXDOMAIN":   {spec{Records: overDoT, Faults: faults(testbed.Drop(acmePoint, dns.TypeANY))}, false, "rejected", "acme._deleg.net does not exist"},
		"forged delegation": {spec{Faults: faults(testbed.Inject(overDoT[0]))}, false, "rejected", "is not signed"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			h := newHierarchy(t)
			h.serve(c.tld, spec{}, nil)
			if c.blockDoT {
				h.Router.Run("nft", "-f", h.File("rules.nft", "table inet dot { chain block { type filter hook input priority 0; ip daddr "+
					modernServer+" tcp dport 853 reject with tcp reset; }; }\n"))
			}
			h.wantRefused("iterative", withIncremental, c.state, c.reason)
			h.wantProtocols("", "")
			// Port 53 was there to fall back on.
			wantAnswer(t, h.Laptop.Dig("@"+modernServer, "www.acme.net"), public)
			h.wantProtocols("", "udp")
		})
	}
}
