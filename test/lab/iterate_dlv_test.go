//go:build lab && linux

package lab

import (
	"testing"

	"github.com/miekg/dns"

	"splitdns/test/testbed"
)

const withDLV = "[[dnssec.lookaside]]\ntarget = \"net\"\ndomain = \"registry.org\"\n"

// newIsland serves an acme.net that has no DS record, and a registry that has
// a DLV record for it and is trusted by an anchor of its own.
func newIsland(t *testing.T, rightKey bool) *hierarchy {
	t.Helper()
	h := newHierarchy(t)
	acme := spec{Key: h.Router.Key("acme.net", dns.ECDSAP256SHA256), NoDS: true}
	dlv := dns.DLV{DS: *acme.Key.DS("acme.net", dns.SHA256)}
	dlv.Hdr.Name, dlv.Hdr.Rrtype = "acme.registry.org.", dns.TypeDLV
	if !rightKey {
		acme.Key = nil
	}
	registry := spec{Name: "registry.org", Server: modernServer, Records: []string{dlv.String()}, NoDS: true}
	registry.Key = h.Router.Key(registry.Name, dns.ECDSAP256SHA256)
	h.serve(spec{}, acme, nil, registry)
	h.tree.AnchorFile = h.File("anchors.ds", h.tree.Anchor.String()+"\n"+registry.Key.DS(registry.Name, dns.SHA256).String()+"\n")
	// The dnssec method asks the office's resolver.
	h.Local.Hold(append(h.tree.Zones, testbed.Zone{Name: "payroll.acme.net", Records: []string{"@ A " + internal}})...)
	return h
}

func TestDLVVouchesForAZoneWithoutDS(t *testing.T) {
	t.Parallel()
	for _, method := range []string{"iterative", "dnssec"} {
		t.Run(method, func(t *testing.T) {
			t.Parallel()
			h := newIsland(t, true)
			h.wantRefused(method, "", "unverifiable", "no DS record")
			h.wantValidated(method, withDLV)
			if method == "iterative" {
				h.wantTrace("NS", "the DLV record at acme.registry.org")
			} else {
				h.wantProtocols("", "")
			}
		})
	}
}

func TestDLVForAnotherKeyRejectsTheClaim(t *testing.T) {
	t.Parallel()
	newIsland(t, false).wantRefused("iterative", withDLV, "rejected", "DLV")
}
