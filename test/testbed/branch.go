//go:build lab && linux

package testbed

// Addresses in a Branch.
const (
	BranchIPv4   = "10.8.0.1"
	BranchIPv6   = "fd00:8::1"
	BranchAnswer = "10.8.0.80"
)

// A Branch is a second network of an Office's laptop, with a resolver that
// answers BranchAnswer and no way further. It also stands in for a VPN.
type Branch struct {
	Router *Host
	Local  *Unbound
}

// Branch gives the laptop another link, and starts the resolver behind it.
func (o *Office) Branch(link string, cert Cert) *Branch {
	o.t.Helper()
	router := o.Host("branch")
	o.Connect(o.Laptop.Port(link, "10.8.0.2/24", "fd00:8::2/64"), router.Port("lan", BranchIPv4+"/24", BranchIPv6+"/64"))
	return &Branch{router, router.Unbound(UnboundConfig{
		Addresses: []string{BranchIPv4, BranchIPv6},
		Cert:      cert,
		Records:   wildcards(BranchAnswer),
	})}
}

// Offer starts the branch's DHCPv4 server.
func (b *Branch) Offer(options ...Option) {
	b.Router.lab.t.Helper()
	b.Router.Dnsmasq(DnsmasqConfig{Interface: "lan", Range: "10.8.0.100,10.8.0.200", Options: options})
}
