//go:build lab && linux

package lab

import (
	"fmt"
	"strings"
	"testing"

	"splitdns/test/testbed"
)

// A vpnSetup is one way in which a VPN's client sets up the link vpn0.
type vpnSetup struct {
	name     string // also a label, which keeps each one's names apart in the logs
	takesAll bool
	script   string
}

const (
	nmTunnel = "nmcli connection add type tun mode tun ifname vpn0 con-name Work autoconnect no ipv6.method ignore " +
		"ipv4.method manual ipv4.addresses " + testbed.TunnelClient + " ipv4.dns " + testbed.TunnelServer
	ownTunnel = "ip address add " + testbed.TunnelClient + " dev vpn0; ip link set vpn0 up; "
)

// The split VPNs hold acme.net, and so compete with the claim below it.
var vpnSetups = []vpnSetup{
	{"nm-split", false, nmTunnel + " ipv4.dns-search acme.net; nmcli connection up Work"},
	{"nm-all", true, nmTunnel + " ipv4.dns-search '~.' ipv4.dns-priority -50; nmcli connection up Work"},
	{"tailscale", false, ownTunnel + "resolvectl default-route vpn0 no; resolvectl domain vpn0 '~acme.net'; resolvectl dns vpn0 " + testbed.TunnelServer},
	{"wg-quick", true, ownTunnel + "echo nameserver " + testbed.TunnelServer + " | resolvconf -a vpn0 -m 0 -x"},
}

func TestSystemVPNsWorkBesideAClaim(t *testing.T) {
	t.Parallel()
	onBothSuites(t, "NetworkManager", func(t *testing.T, suite testbed.Suite) {
		o := testbed.NewOffice(t, testbed.OfficeConfig{})
		o.Public.Add(payroll.Record(hour))
		o.Offer(testbed.DNRv4(o.Resolver()), payroll.DHCPv4())
		sys := o.Laptop.Boot(testbed.BootConfig{Suite: suite})
		d := sys.Install(o.Config(""))
		d.AwaitClaim(eth0, "validated")
		for _, setup := range vpnSetups {
			t.Log("with the VPN", setup.name)
			wantVPNToWork(t, o, sys, d, setup)
		}
		wantNoVPNOnPhysicalLinks(t, o, sys, d)
		o.Public.NeverAsked(o.Laptop, "payroll.acme.net")
		o.Local.NeverAsked(o.Laptop, "corp.acme.net", "elsewhere.org")
	})
}

func awaitExplained(o *testbed.Office, d *testbed.Daemon, name, route string) {
	o.Eventually(func() error {
		if e := d.Explain(name); e.Route != route {
			return fmt.Errorf("explain %s: want route %s, have %+v", name, route, e)
		}
		return nil
	})
}

func wantVPNToWork(t *testing.T, o *testbed.Office, sys *testbed.System, d *testbed.Daemon, setup vpnSetup) {
	t.Helper()
	const cached = "cached.corp.acme.net"
	claimed, corp, other := setup.name+".payroll.acme.net", setup.name+".corp.acme.net", setup.name+".elsewhere.org"
	sys.AwaitGetent(cached, public)
	tunnel := o.Tunnel("vpn0")
	sys.Run("sh", "-ec", setup.script)
	awaitExplained(o, d, corp, "vpn")
	sys.AwaitGetent(cached, testbed.TunnelAnswer)
	if !strings.HasPrefix(setup.name, "nm-") { // resolved asks such a VPN itself, until it is told of the claim
		awaitResolvedDomain(o, sys, "splitdns0", "payroll.acme.net", true)
	}

	wantGetentNow(t, sys, corp, testbed.TunnelAnswer)
	wantAnswer(t, d.Dig("stub."+corp), testbed.TunnelAnswer)
	wantGetentNow(t, sys, claimed, internal)
	o.Public.NeverAsked(o.Laptop, corp)
	tunnel.Resolver.NeverAsked(o.Laptop, "payroll.acme.net")
	if setup.takesAll {
		wantGetentNow(t, sys, other, testbed.TunnelAnswer)
		o.Public.NeverAsked(o.Laptop, other)
	} else {
		wantGetentNow(t, sys, other, public)
		tunnel.Resolver.NeverAsked(o.Laptop, "elsewhere.org")
	}
	if warning := warningText(d, "vpn-takes-all"); (warning != "") != setup.takesAll {
		t.Errorf("%s: the warning vpn-takes-all is %q", setup.name, warning)
	}

	if strings.HasPrefix(setup.name, "nm-") {
		sys.Run("nmcli", "connection", "delete", "Work")
	}
	tunnel.Close()
	awaitExplained(o, d, corp, "upstream")
	sys.AwaitGetent(cached, public)
	wantGetentNow(t, sys, "after."+claimed, internal)
}

func awaitResolvedDomain(o *testbed.Office, sys *testbed.System, link, domain string, present bool) {
	o.Eventually(func() error {
		if have := sys.Run("resolvectl", "domain", link); strings.Contains(have, "~"+domain) != present {
			return fmt.Errorf("want ~%s present=%t, have %s", domain, present, have)
		}
		return nil
	})
}

func wantNoVPNOnPhysicalLinks(t *testing.T, o *testbed.Office, sys *testbed.System, d *testbed.Daemon) {
	t.Helper()
	sys.Run("nmcli", "connection", "modify", testbed.Connection, "ipv4.dns-search", "~.,~elsewhere.org", "ipv4.dns-priority", "-50")
	sys.Run("nmcli", "device", "reapply", eth0)

	// An Ethernet link, with a tunnel's name and settings.
	branch := o.Branch("wg0", o.SelfSigned())
	sys.Run("sh", "-ec", "resolvectl dns wg0 "+testbed.BranchIPv4+"; resolvectl domain wg0 '~.' '~elsewhere.org'")
	awaitResolvedDomain(o, sys, "wg0", "", false)

	for _, name := range []string{"physical.elsewhere.org", "physical.example.com"} {
		wantGetentNow(t, sys, name, public)
		wantRoute(t, d, name, "upstream")
	}
	branch.Local.NeverAsked(branch.Router, "elsewhere.org", "example.com") // NetworkManager may have taken the laptop's address
	o.Local.NeverAsked(o.Laptop, "example.com")
}
