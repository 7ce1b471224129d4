//go:build lab && linux

package bench

import (
	"encoding/base64"
	"fmt"

	"splitdns/test/testbed"
)

// A server is a program that answers on testbed.Stub. Each has one worker, a
// cache, no query log and no DNSSEC validation, and checks the upstream's
// certificate.
type server struct {
	name    string
	command func(*rig, *testbed.Host) []string
}

var everyServer = []server{splitdns, echo, unbound, dnsdist, dnsmasq, dnscrypt, resolved}

func names(servers []server) []string {
	var names []string
	for _, s := range servers {
		names = append(names, s.name)
	}
	return names
}

const stubPort = testbed.Stub + ":53"

var splitdns = server{"splitdns", func(r *rig, _ *testbed.Host) []string {
	const conf = `
host_integration = "none"
ca_files = [%q]
[[upstream]]
url = %q
addresses = [%q]
`
	return []string{"splitdns", "run", "--config",
		r.File("config.toml", fmt.Sprintf(conf, r.CA.CertFile, r.protocol.URL(testbed.PublicName), testbed.PublicIPv4))}
}}

var echo = server{"echo", func(r *rig, _ *testbed.Host) []string {
	return []string{build(r.t, r.Lab, "echo"), stubPort}
}}

var unbound = server{"unbound", func(r *rig, _ *testbed.Host) []string {
	const conf = `
server:
	interface: %s
	username: ""
	chroot: ""
	directory: "/"
	pidfile: ""
	use-syslog: no
	verbosity: 0
	num-threads: 1
	module-config: "iterator"
	msg-cache-size: 8m
	rrset-cache-size: 8m
	tls-cert-bundle: %q
forward-zone:
	name: "."
	forward-tls-upstream: yes
	forward-addr: %s@853#%s
`
	return []string{"unbound", "-dd", "-c",
		r.File("unbound.conf", fmt.Sprintf(conf, testbed.Stub, r.CA.CertFile, testbed.PublicIPv4, testbed.PublicName))}
}}

var dnsdist = server{"dnsdist", func(r *rig, _ *testbed.Host) []string {
	const conf = `
setLocal(%q)
setSecurityPollSuffix("")
setMaxTCPClientThreads(1)
setRingBuffersOptions({recordQueries=false, recordResponses=false})
newServer({address="%s:853", tls="openssl", subjectName=%q, caStore=%q, maxInFlight=1000}):setUp()
getPool(""):setCache(newPacketCache(100000))
`
	return []string{"dnsdist", "--supervised", "--disable-syslog", "--config",
		r.File("dnsdist.conf", fmt.Sprintf(conf, stubPort, testbed.PublicIPv4, testbed.PublicName, r.CA.CertFile))}
}}

// dnsmasq has no encrypted transport, so it is only asked for hits.
var dnsmasq = server{"dnsmasq", func(*rig, *testbed.Host) []string {
	return []string{"dnsmasq", "--keep-in-foreground", "--conf-file=/dev/null", "--pid-file=", "--log-facility=-",
		"--no-resolv", "--no-hosts", "--bind-interfaces", "--listen-address=" + testbed.Stub,
		"--cache-size=10000", "--server=" + testbed.PublicIPv4}
}}

// dnscrypt has no DoT, and uses DoH whatever the rig's protocol.
var dnscrypt = server{"dnscrypt-proxy", func(r *rig, _ *testbed.Host) []string {
	const conf = `
listen_addresses = [%q]
server_names = ["lab"]
netprobe_timeout = 0
bootstrap_resolvers = ["%s:53"]
ignore_system_dns = true
cache = true
cache_size = 50000
[static.lab]
stamp = "sdns://%s"
`
	const doh = 2
	stamp := append([]byte{doh}, make([]byte, 8)...) // no properties
	for _, field := range []string{testbed.PublicIPv4, "", testbed.PublicName, "/dns-query"} {
		stamp = append(append(stamp, byte(len(field))), field...)
	}
	// With CAP_NET_ADMIN it shrinks its receive buffer to nine queries, and loses the rest.
	return []string{"setpriv", "--bounding-set=-net_admin", "dnscrypt-proxy", "-config", r.File("dnscrypt-proxy.toml",
		fmt.Sprintf(conf, stubPort, testbed.PublicIPv4, base64.RawURLEncoding.EncodeToString(stamp)))}
}}

var resolved = server{"resolved", func(r *rig, h *testbed.Host) []string {
	const conf = `[Resolve]
DNS=%s#%s
FallbackDNS=
DNSOverTLS=yes
DNSSEC=no
LLMNR=no
MulticastDNS=no
Cache=yes
ReadEtcHosts=no
DNSStubListener=no
DNSStubListenerExtra=%s
`
	h.Run("install", "-D", "--mode=644",
		r.File("resolved.conf", fmt.Sprintf(conf, testbed.PublicIPv4, testbed.PublicName, testbed.Stub)),
		"/run/systemd/resolved.conf.d/bench.conf")
	return []string{"/usr/lib/systemd/systemd-resolved"}
}}
