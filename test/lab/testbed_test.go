//go:build lab && linux

package lab

import (
	"strings"
	"testing"

	"splitdns/test/testbed"
)

// The other tests mean nothing unless the testbed itself is right.

func TestTestbedComputesTheTokenOfTheRFCExample(t *testing.T) {
	t.Parallel()
	claim := testbed.Claim{Subdomains: []string{"payroll", "secret.project"}, Salt: "example salt octets (should be random)"}
	// The token that RFC 9704 prints was made from another salt and lacks an octet.
	const want = "wA1lI3Tdnm2z3rbjAa6A998luwSDTU9LU45SoruhsTBtmcdL5BhalHS2v5UCSzal"
	if got := claim.Token(); got != want {
		t.Errorf("token = %s, want %s", got, want)
	}
}

func TestTestbedLogsQueriesOfEveryProtocolAndFamily(t *testing.T) {
	t.Parallel()
	o := testbed.NewOffice(t, testbed.OfficeConfig{})
	for family, address := range map[string]string{"v4": testbed.PublicIPv4, "v6": testbed.PublicIPv6} {
		for _, protocol := range []string{"notcp", "tcp", "tls", "https"} {
			name := protocol + "." + family + ".elsewhere.org"
			wantAnswer(t, o.Laptop.Dig("@"+address, "+"+protocol, name), public)
			if asked := o.Public.Asked(name); len(asked) != 1 {
				t.Errorf("the log has %q, want %s once", asked, name)
			}
		}
	}
}

func TestTestbedHostIsCutOffAndReadOnly(t *testing.T) {
	t.Parallel()
	h := testbed.New(t).Host("alone")
	if routes := h.Run("ip", "route") + h.Run("ip", "-6", "route", "show", "default"); routes != "" {
		t.Errorf("a new host has routes:\n%s", routes)
	}
	if options := h.Run("findmnt", "--noheadings", "--output=VFS-OPTIONS", "/"); !strings.HasPrefix(options, "ro") {
		t.Errorf("the root is mounted %s", options)
	}
}
