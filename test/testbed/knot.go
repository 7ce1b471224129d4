//go:build lab && linux

package testbed

import (
	"fmt"
	"os"
	"regexp"
	"strconv"
	"strings"

	"github.com/miekg/dns"
)

// KnotConfig describes an authoritative server.
type KnotConfig struct {
	Addresses []string // each serves Do53 and, with Cert, DoQ on 853
	Cert      Cert
	DoT       bool // on 853 too
	Zones     []Zone
}

// A Zone is what a server holds at and below Name. It is given an SOA and an NS record.
type Zone struct {
	Name    string
	Records []string // zone-file lines; the origin is Name
	Signed  bool     // by Knot only, with keys that it makes; ask it for the CDS record
	File    string   // a whole zone file from Sign, in place of the above
}

func (l *Lab) zoneFile(z Zone) string {
	l.t.Helper()
	if z.File != "" {
		return z.File
	}
	return l.File("plain.zone", "$ORIGIN "+dns.Fqdn(z.Name)+"\n"+plainApex+lines(z.Records))
}

const plainApex = "$TTL 300\n@ SOA ns.lab. hostmaster.lab. 1 3600 600 86400 300\n@ NS ns.lab.\n"

// Knot is an authoritative server that counts queries by protocol.
type Knot struct {
	*Process

	conf string
}

const knotConf = `
log:
  - target: stderr
    any: info
database:
    storage: %[1]s
mod-stats:
  - id: default
template:
  - id: default
    storage: %[1]s
    zonefile-sync: -1
    global-module: mod-stats/default
server:
    rundir: %[1]s
    udp-workers: 1
    tcp-workers: 1
    background-workers: 1
`

// Knot starts an authoritative server.
func (h *Host) Knot(c KnotConfig) *Knot {
	h.lab.t.Helper()
	dir, err := os.MkdirTemp(h.lab.Dir, "knot-")
	h.lab.check(err)
	conf := fmt.Sprintf(knotConf, dir)
	listen := func(key string, port int) {
		for _, address := range c.Addresses {
			conf += fmt.Sprintf("    %s: %s@%d\n", key, address, port)
		}
	}
	listen("listen", 53)
	if c.Cert != (Cert{}) {
		conf += fmt.Sprintf("    cert-file: %s\n    key-file: %s\n", c.Cert.CertFile, c.Cert.KeyFile)
		listen("listen-quic", 853)
	}
	if c.DoT {
		listen("listen-tls", 853)
	}
	conf += "zone:\n"
	for _, z := range c.Zones {
		conf += fmt.Sprintf("  - domain: %q\n    file: %s\n    dnssec-signing: %t\n", z.Name, h.lab.zoneFile(z), z.Signed)
	}

	k := &Knot{conf: h.lab.File("knot.conf", conf)}
	k.Process = h.Start("knotd", "-c", k.conf)
	k.AwaitOutput("server started")
	for _, z := range c.Zones {
		k.AwaitOutput("[" + strings.ToLower(strings.TrimSuffix(z.Name, ".")) + ".] loaded")
	}
	return k
}

// Control runs a knotc command, such as "zone-flush", and returns its output.
func (k *Knot) Control(args ...string) string {
	k.Host.lab.t.Helper()
	return k.Host.Run(append([]string{"knotc", "-c", k.conf}, args...)...)
}

var knotCounter = regexp.MustCompile(`request-protocol\[([a-z]+)[46]\] = (\d+)`)

// Queries returns how many have come by "udp", "tcp", "tls" and "quic". A
// protocol that has carried none is left out.
func (k *Knot) Queries() map[string]int {
	k.Host.lab.t.Helper()
	counts := map[string]int{}
	for _, m := range knotCounter.FindAllStringSubmatch(k.Control("stats", "mod-stats.request-protocol"), -1) {
		n, err := strconv.Atoi(m[2])
		k.Host.lab.check(err)
		if n > 0 {
			counts[m[1]] += n
		}
	}
	return counts
}
