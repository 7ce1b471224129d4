//go:build lab && linux

package testbed

import (
	"cmp"
	"fmt"
	"net/netip"
	"os"
	"strings"
	"syscall"
)

// KeaConfig describes a DHCP server. Its subnet decides between v4 and v6.
type KeaConfig struct {
	Interface string
	Subnet    string
	Pool      string // "FIRST-LAST"
	Renew     int    // seconds after which clients renew their 10-minute leases
	Options   []Option
	Member    string // JSON for the server's object, in place of Options
}

// Kea is ISC's DHCP server. It takes options of any length.
type Kea struct {
	*Process

	config KeaConfig
	family int
	conf   string
}

const keaConf = `{"Dhcp%[1]d": {
	"interfaces-config": {"interfaces": [%[2]q], "service-sockets-require-all": true},
	"lease-database": {"type": "memfile", "name": "/run/leases%[1]d.csv", "lfc-interval": 0},
	"multi-threading": {"enable-multi-threading": false},
	"valid-lifetime": 600, "rebind-timer": 300, "renew-timer": %[5]d,
	"subnet%[1]d": [{"id": 1, "interface": %[2]q, "subnet": %[3]q, "pools": [{"pool": %[4]q}]}],
	%[6]s,
	"loggers": [{"name": "kea-dhcp%[1]d", "severity": "INFO", "output-options": [{"output": "stdout"}]}]
}}`

// Kea starts a DHCPv4 or DHCPv6 server.
func (h *Host) Kea(c KeaConfig) *Kea {
	h.lab.t.Helper()
	k := &Kea{config: c, family: 6}
	if netip.MustParsePrefix(c.Subnet).Addr().Is4() {
		k.family = 4
	}
	k.conf = h.lab.File("kea.json", k.confText())
	k.Process = h.Start("env", "KEA_PIDFILE_DIR=/run", "KEA_LOCKFILE_DIR=/run", "KEA_DHCP_DATA_DIR=/run",
		fmt.Sprintf("kea-dhcp%d", k.family), "-c", k.conf)
	k.AwaitOutput(fmt.Sprintf("DHCP%d_STARTED", k.family))
	return k
}

// Offer replaces the server's options. It keeps its leases and tells no client.
func (k *Kea) Offer(options ...Option) {
	k.Host.lab.t.Helper()
	const done = "DYNAMIC_RECONFIGURATION_SUCCESS"
	before := k.Count(done)
	k.config.Options = options
	k.Host.lab.check(os.WriteFile(k.conf, []byte(k.confText()), 0o644))
	k.Signal(syscall.SIGHUP)
	k.AwaitCount(done, before+1)
}

func (k *Kea) confText() string {
	c := k.config
	var options []string
	for _, o := range c.Options {
		// A DHCPv6 client may not ask for Authentication (RFC 8415 §21.7).
		unasked := k.family == 6 && o.Code == 11
		options = append(options, fmt.Sprintf(`{"code": %d, "csv-format": false, "data": "%x", "always-send": %t}`, o.Code, o.Body, unasked))
	}
	member := cmp.Or(c.Member, `"option-data": [`+strings.Join(options, ",\n")+"]")
	return fmt.Sprintf(keaConf, k.family, c.Interface, c.Subnet, c.Pool, c.Renew, member)
}
