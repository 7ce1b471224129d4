package main

import (
	"strings"
	"testing"
)

func TestTour(t *testing.T) {
	var out strings.Builder
	if err := run(t.Context(), &out, false); err != nil {
		t.Fatalf("%v, after:\n%s", err, &out)
	}
	rest := out.String()
	for _, want := range []string{
		"Simulated:",
		"eth0   validated  payroll.acme.net → dns.acme.net\n",
		"wlan0  rejected   bank.com → dns.cafe.net\n",
		"payroll.acme.net  10.0.0.80   seen by: office (dot)\n",
		"www.bank.com      192.0.2.99  seen by: upstream (h2)\n",
		"eth0   rejected ",
		"payroll.acme.net  NXDOMAIN    seen by: upstream (h2)\n",
	} {
		var found bool
		if _, rest, found = strings.Cut(rest, want); !found {
			t.Fatalf("%q is missing, or out of order:\n%s", want, &out)
		}
	}
}
