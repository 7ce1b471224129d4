//go:build lab && linux

package testbed

import (
	"fmt"
	"strings"
)

// DnsmasqConfig describes a DHCPv4 server. Options that dnsmasq knows to be
// text, such as 15 and 119, belong in Extra: it would send their hex as the text.
type DnsmasqConfig struct {
	Interface string
	Range     string   // "FIRST,LAST"
	Options   []Option // sent to clients that ask; dnsmasq takes 255 octets each at most
	Extra     string   // more dnsmasq.conf
}

// Dnsmasq starts a DHCPv4 server that serves no DNS.
func (h *Host) Dnsmasq(c DnsmasqConfig) *Process {
	h.lab.t.Helper()
	conf := fmt.Sprintf("port=0\nlog-dhcp\nno-ping\nleasefile-ro\nbind-interfaces\ninterface=%s\ndhcp-range=%s\n", c.Interface, c.Range)
	for _, o := range c.Options {
		conf += fmt.Sprintf("dhcp-option=%d,%s\n", o.Code, strings.ReplaceAll(fmt.Sprintf("% x", o.Body), " ", ":"))
	}
	p := h.Start("dnsmasq", "--no-daemon", "--log-facility=/dev/null", "--conf-file="+h.lab.File("dnsmasq.conf", conf+c.Extra))
	p.AwaitOutput("IP range")
	return p
}
