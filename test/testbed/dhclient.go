//go:build lab && linux

package testbed

import (
	"fmt"
	"os"
	"strings"
)

// dhclientScript sets the leased address with its lifetime, and nothing else.
const dhclientScript = `#!/bin/sh -e
case $reason in
BOUND | RENEW | REBIND)
	ip address replace "$new_ip_address/$new_subnet_mask" dev "$interface" \
		valid_lft "$new_dhcp_lease_time" preferred_lft "$new_dhcp_lease_time" ;;
BOUND6 | RENEW6 | REBIND6)
	ip address replace "$new_ip6_address/128" dev "$interface" \
		valid_lft "$new_max_life" preferred_lft "$new_preferred_life" ;;
esac
echo "script: $reason $new_ip_address$new_ip6_address"
`

// Dhclient starts ISC's DHCP client for IPv4 or IPv6, and waits for its lease.
// It prints a line for each event, such as "script: RENEW 10.0.0.100".
func (h *Host) Dhclient(family int, link string) *Process {
	h.lab.t.Helper()
	return h.dhclient(family, link, h.lab.File("dhclient.leases", ""))
}

// Lease takes a lease with dhclient, and returns its record of it, which lists
// each option that came, whether asked for or not.
func (h *Host) Lease(family int, link string) (lease string) {
	h.lab.t.Helper()
	file := h.lab.File("dhclient.leases", "")
	p := h.dhclient(family, link, file)
	defer p.Kill()
	p.await(func() error {
		text, err := os.ReadFile(file)
		if lease = string(text); err == nil && !strings.Contains(lease, "\n}") {
			return fmt.Errorf("no whole lease in %q", lease)
		}
		return err
	})
	return lease
}

func (h *Host) dhclient(family int, link, leases string) *Process {
	h.lab.t.Helper()
	script := h.lab.File("dhclient-script", dhclientScript)
	h.lab.check(os.Chmod(script, 0o755))
	p := h.Start("dhclient", fmt.Sprintf("-%d", family), "-d", "--no-pid", "-sf", script,
		"-cf", h.lab.File("dhclient.conf", ""), "-lf", leases, link)
	p.AwaitOutput("script: BOUND")
	return p
}
