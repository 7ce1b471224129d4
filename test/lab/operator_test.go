//go:build lab && linux

package lab

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"splitdns/test/testbed"
)

// An operator runs `splitdns claim` on one claim, without privileges.
type operator struct {
	host *testbed.Host
	file string
}

func newOperator(o *testbed.Office, subdomains ...string) operator {
	host := o.Laptop.As(testbed.Nobody)
	argv := []string{"splitdns", "claim", "new", "--resolver", testbed.LocalADN, "--parent", "acme.net", "payroll"}
	return operator{host, o.File("claim.json", host.Run(append(argv, subdomains...)...))}
}

func (op operator) show(format string, flags ...string) string {
	return op.host.Run(append([]string{"splitdns", "claim", "show", op.file, "--format", format}, flags...)...)
}

// paste starts the DHCP server that a format is for, with a snippet in its configuration.
func paste(o *testbed.Office, format, snippet string) *testbed.Process {
	if format == "dnsmasq" {
		return o.Router.Dnsmasq(testbed.DnsmasqConfig{Interface: "lan", Range: "10.0.0.100,10.0.0.200", Extra: snippet})
	}
	config := kea4()
	if format == "kea6" {
		config = kea6()
		o.Router.Advertise("lan", testbed.RA{Managed: true, Lifetime: hour})
	}
	config.Member, config.Renew = snippet, 200
	return o.Router.Kea(config).Process
}

func TestPastedSnippetsBecomeARoute(t *testing.T) {
	t.Parallel()
	var teams []string
	for i := range 20 {
		teams = append(teams, fmt.Sprintf("team-number-%02d", i))
	}
	for name, tt := range map[string]struct {
		format, address, alpn, source string
		more                          []string
	}{
		"dnsmasq":              {"dnsmasq", testbed.LocalIPv4, "dot", "dhcpv4", nil},
		"kea4":                 {"kea4", testbed.LocalIPv4, "h2", "dhcpv4", nil},
		"kea4 over 255 octets": {"kea4", testbed.LocalIPv4, "dot", "dhcpv4", teams},
		"kea6":                 {"kea6", testbed.LocalIPv6, "dot", "dhcpv6", nil},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			o := testbed.NewOffice(t, testbed.OfficeConfig{})
			op := newOperator(o, tt.more...)
			o.Public.Add(op.show("txt"))
			paste(o, tt.format, op.show(tt.format, "--address", tt.address, "--alpn", tt.alpn))
			d := o.Join("")
			awaitRoute(t, o, d, o.Local, tt.source, tt.source)
			if tt.more != nil {
				wantAnswer(t, d.Dig("team-number-19.acme.net"), internal)
			}
		})
	}
}

func TestPastedHexBecomesARoute(t *testing.T) {
	t.Parallel()
	o := testbed.NewOffice(t, testbed.OfficeConfig{})
	op := newOperator(o)
	o.Public.Add(op.show("txt"))
	paste(o, "kea4", fmt.Sprintf(`"option-data": [{"code": 90, "csv-format": false, "data": %q}, {"code": 162, "csv-format": false, "data": %q}]`,
		strings.TrimSpace(op.show("dhcp")), hex.EncodeToString(testbed.DNRv4(o.Resolver()).Body)))
	awaitRoute(t, o, o.Join(""), o.Local, "dhcpv4", "dhcpv4")
}

func TestPastedPvDDocumentBecomesARoute(t *testing.T) {
	t.Parallel()
	o := newPvDOffice(t)
	op := newOperator(o.Office, "handbook")
	o.Public.Add(op.show("txt"))
	o.server.PublishText(op.show("pvd", "--identifier", pvdID, "--prefix", pvdPrefix))
	d, _ := o.join(t)
	wantAnswer(t, d.Dig("handbook.acme.net"), internal)
}

func TestPastedRecordApprovesItsKey(t *testing.T) {
	t.Parallel()
	o := newKeyedOffice(t)
	o.serve(spec{Key: o.approved}, o.approved)
	op := newOperator(o.Office)
	o.Public.Add(op.show("txt", "--ds", o.File("zone.key", o.approved.Record(payrollZone))))
	paste(o.Office, "dnsmasq", op.show("dnsmasq", "--address", testbed.LocalIPv4, "--alpn", "dot"))
	d := o.Join("")
	d.AwaitClaim(eth0, "validated")
	wantPayroll(t, d, true)
}

// The control is the same snippet, edited to send the claim to everyone.
func TestSnippetsSendNoClaimToAClientThatDoesNotAsk(t *testing.T) {
	t.Parallel()
	for _, tt := range []struct {
		format, address string
		family          int
		force           *strings.Replacer
	}{
		{"dnsmasq", testbed.LocalIPv4, 4, strings.NewReplacer("dhcp-option=90", "dhcp-option-force=90")},
		{"kea4", testbed.LocalIPv4, 4, strings.NewReplacer(`"code": 90,`, `"code": 90, "always-send": true,`)},
		{"kea6", testbed.LocalIPv6, 6, strings.NewReplacer("== 0x0090", "== 0x0017")},
	} {
		t.Run(tt.format, func(t *testing.T) {
			t.Parallel()
			o := testbed.NewOffice(t, testbed.OfficeConfig{})
			snippet := newOperator(o).show(tt.format, "--address", tt.address, "--alpn", "dot")
			const claimed = "70:61:79:72:6f:6c:6c" // "payroll", as dhclient writes it

			server := paste(o, tt.format, snippet)
			if lease := o.Laptop.Lease(tt.family, eth0); strings.Contains(lease, claimed) {
				t.Errorf("the claim came unasked:\n%s", lease)
			}
			server.Stop()
			paste(o, tt.format, tt.force.Replace(snippet))
			if lease := o.Laptop.Lease(tt.family, eth0); !strings.Contains(lease, claimed) {
				t.Errorf("the lease does not show a forced claim, so it proves nothing:\n%s", lease)
			}
		})
	}
}

func TestNetworkdDecodesOurDNROptions(t *testing.T) {
	t.Parallel()
	o := testbed.NewOffice(t, testbed.OfficeConfig{})
	op := newOperator(o)
	for format, addresses := range map[string]string{"dnsmasq": "10.0.0.53,10.0.0.54", "kea6": "fd00:1::53,fd00:1::54"} {
		paste(o, format, op.show(format, "--address", addresses, "--alpn", "dot,h2", "--port", "8443", "--dohpath", "/q{?dns}"))
	}
	sys := o.Laptop.Boot(testbed.BootConfig{Stack: testbed.Networkd, Offline: true, Files: map[string]string{
		testbed.NetworkFile: "[Match]\nName=eth0\n[Network]\nDHCP=yes\n[DHCPv4]\nUseDNR=yes\n[DHCPv6]\nUseDNR=yes\nWithoutRA=solicit\n",
	}})
	want := []string{
		"DHCPv4 1 dns.acme.net [10.0.0.53 10.0.0.54] 8443 [dot h2] /q{?dns}",
		"DHCPv6 1 dns.acme.net [fd00:1::53 fd00:1::54] 8443 [dot h2] /q{?dns}",
	}
	o.Eventually(func() error {
		var link struct {
			DNR []struct {
				ConfigSource, ServerName, DoHPath string
				Priority, Port                    int
				Addresses                         [][]byte
				Transports                        []string
			}
		}
		r := sys.Try("networkctl", "status", eth0, "--json=short")
		if err := json.Unmarshal([]byte(r.Stdout), &link); err != nil {
			return fmt.Errorf("%w: %v", err, r)
		}
		var have []string
		for _, dnr := range link.DNR {
			var addresses []netip.Addr
			for _, a := range dnr.Addresses {
				address, _ := netip.AddrFromSlice(a)
				addresses = append(addresses, address)
			}
			have = append(have, fmt.Sprintf("%s %d %s %s %d %s %s",
				dnr.ConfigSource, dnr.Priority, dnr.ServerName, addresses, dnr.Port, slices.Sorted(slices.Values(dnr.Transports)), dnr.DoHPath))
		}
		if slices.Sort(have); !slices.Equal(have, want) {
			return fmt.Errorf("networkd decodes %q, want %q", have, want)
		}
		return nil
	})
}
