//go:build lab && linux

package lab

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"splitdns/test/testbed"
)

// wantCheck runs `claim check`, and compares its exit status, state, method and
// checks of the resolver with want. extra is more of the configuration.
func (op operator) wantCheck(t *testing.T, o *testbed.Office, extra, want string, flags ...string) {
	t.Helper()
	config := o.File("config.toml", strings.Replace(o.Config(extra), testbed.CAFile, o.CA.CertFile, 1))
	r := op.host.Try(append([]string{"splitdns", "claim", "check", op.file, "--config", config, "--json"}, flags...)...)
	var report struct {
		OK     bool
		State  string
		Claims []struct {
			Method string
			Checks []struct {
				Check string
				OK    bool
			}
		}
	}
	if err := json.Unmarshal([]byte(r.Stdout), &report); err != nil || len(report.Claims) != 1 {
		t.Fatalf("want a report on one claim (%v): %v", err, r)
	}
	c := report.Claims[0]
	if have := fmt.Sprintf("%d %s %s %v", r.Exit, report.State, c.Method, c.Checks); have != want || report.OK != (r.Exit == 0) {
		t.Errorf("have %q, want %q: %v", have, want, r)
	}
}

func TestClaimCheckPassesOnlyWithTheClaimsOwnToken(t *testing.T) {
	t.Parallel()
	o := testbed.NewOffice(t, testbed.OfficeConfig{})
	op := newOperator(o)
	o.Public.Add(payroll.Record(300))
	op.wantCheck(t, o, "", "1 rejected external []")
	o.Public.Add(op.show("txt"))
	op.wantCheck(t, o, "", "0 validated external []")
}

func TestClaimCheckByDNSSECNeedsATrustedChain(t *testing.T) {
	t.Parallel()
	o := testbed.NewOffice(t, testbed.OfficeConfig{})
	op := newOperator(o)
	tree := signBelowRoot(o, spec{Name: "acme.net", Records: []string{op.show("txt")}})
	publish(o, tree)
	op.wantCheck(t, o, trusting(tree), "0 validated dnssec []", "--method", "dnssec")
	op.wantCheck(t, o, "", "1 rejected dnssec []", "--method", "dnssec")
}

func TestClaimCheckFailsOnABadCertificate(t *testing.T) {
	t.Parallel()
	for name, cert := range map[string]func(*testbed.Lab) testbed.Cert{
		"self-signed":  func(l *testbed.Lab) testbed.Cert { return l.SelfSigned(testbed.LocalADN) },
		"another name": func(l *testbed.Lab) testbed.Cert { return l.CA.Issue("www.acme.net") },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			o := testbed.NewOffice(t, testbed.OfficeConfig{LocalCert: cert})
			op := newOperator(o)
			o.Public.Add(op.show("txt"))
			op.wantCheck(t, o, "", "1 validated external [{certificate false}]", "--address", testbed.LocalIPv4)
		})
	}
}

func TestClaimCheckPassesOnlyWithTheApprovedKey(t *testing.T) {
	t.Parallel()
	o := newKeyedOffice(t)
	op := newOperator(o.Office)
	o.Public.Add(op.show("txt", "--ds", o.File("zone.key", o.approved.Record(payrollZone))))
	check := func(want string) { op.wantCheck(t, o.Office, "", want, "--address", testbed.LocalIPv4) }

	o.serve(spec{Key: o.other}, o.other)
	check("1 validated external [{certificate true} {ds false}]")
	o.serve(spec{Key: o.other}, o.approved) // shown, but it signs nothing
	check("1 validated external [{certificate true} {ds false}]")
	o.serve(spec{Key: o.approved})
	check("0 validated external [{certificate true} {ds true}]")
}
