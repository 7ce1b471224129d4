//go:build lab && linux

package lab

import (
	"strings"
	"testing"

	"splitdns/test/testbed"
)

// Without splitdns a system asks the network's resolver, which is the control
// for every test that says it does not.
func TestBootedSystemUsesTheNetworksResolver(t *testing.T) {
	t.Parallel()
	for _, stack := range []testbed.Stack{testbed.NetworkManager, testbed.Networkd, testbed.NoResolved} {
		onBothSuites(t, string(stack), func(t *testing.T, suite testbed.Suite) {
			o := testbed.NewOffice(t, testbed.OfficeConfig{})
			o.Offer()
			sys := o.Laptop.Boot(testbed.BootConfig{Suite: suite, Stack: stack})
			sys.AwaitGetent("www.elsewhere.org", testbed.InternalAnswer)

			r := sys.AtSeat("loginctl", "show-session", "self", "--property=Active", "--property=Seat")
			if !strings.Contains(r.Stdout, "Active=yes") || !strings.Contains(r.Stdout, "Seat=seat0") {
				t.Errorf("the user's session is not active at a seat: %v", r)
			}
		})
	}
}

func onBothSuites(t *testing.T, name string, test func(*testing.T, testbed.Suite)) {
	for _, suite := range []testbed.Suite{testbed.Debian13, testbed.Debian12} {
		t.Run(name+"/"+string(suite), func(t *testing.T) {
			t.Parallel()
			test(t, suite)
		})
	}
}
