package agent

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"splitdns/dnsname"
	"splitdns/internal/transport"
	"splitdns/stubproxy"
)

// System is what the machine's own network services know. Unlike an offer, it is believed.
type System struct {
	VPNs     []VPN
	Portal   bool   // the desktop has met a captive portal
	ProbeURL string // the page by which it checks for one
}

// A VPN is a tunnel that the user has set up.
type VPN struct {
	Name    string
	Link    string // through which its servers are reached
	Servers []netip.AddrPort
	Domains []dnsname.Name // the root if it takes all DNS
}

func (v VPN) takesAll() bool { return slices.Contains(v.Domains, dnsname.Name{}) }

// SetSystem replaces what the agent knows of the system.
func (a *Agent) SetSystem(s System) {
	a.do(func(time.Time) {
		if s.Portal != a.system.Portal {
			a.pool.reset(followsRouting)
			a.probe.restart()
		}
		a.system = s
	})
}

// vpns returns those whose link is up.
func (a *Agent) vpns() []VPN {
	return slices.DeleteFunc(slices.Clone(a.system.VPNs), func(v VPN) bool { return a.linkNamed(v.Link) == nil || len(v.Servers) == 0 })
}

func (a *Agent) linkNamed(name string) *link {
	for _, l := range a.links {
		if l.Name == name {
			return l
		}
	}
	return nil
}

func (a *Agent) isTunnel(l *link) bool {
	return slices.ContainsFunc(a.system.VPNs, func(v VPN) bool { return v.Link == l.Name }) && len(l.servers) == 0
}

func (a *Agent) vpnResolver(v VPN) (g group) {
	for _, server := range v.Servers {
		e := transport.Plain(v.Link, server.Addr())
		if e.Port = server.Port(); server.Addr().IsLoopback() { // the client's own forwarder
			e.Link = ""
		}
		g = g.with(a.pool.client(a.linkNamed(v.Link).Attachment, e))
	}
	return g
}

// vpnServesAll reports whether a VPN stands in for the upstream, and is not known to have failed.
func (a *Agent) vpnServesAll() bool {
	return slices.ContainsFunc(a.vpns(), func(v VPN) bool {
		state, _ := a.vpnResolver(v).health()
		return v.takesAll() && state != down
	})
}

func (a *Agent) planVPNs(p *plan) {
	for _, v := range a.vpns() {
		g, domains := a.vpnResolver(v), v.Domains
		if a.window != nil { // the tunnel cannot work before the sign-in
			domains = slices.DeleteFunc(slices.Clone(domains), dnsname.Name.IsRoot)
		}
		id := fmt.Sprint("vpn ", v.Name, a.linkNamed(v.Link).Attachment, v.Servers)
		to := target{Resolver: unvalidated{g}, name: g[0].Endpoint().String(), link: v.Link}
		p.add(stubproxy.Route{ID: id, Kind: stubproxy.VPN, Domains: domains}, to, func(domain dnsname.Name) string {
			if !slices.Contains(v.Domains, domain) || domain.IsRoot() {
				return fmt.Sprintf("your VPN %s takes all DNS", v.Name)
			}
			return fmt.Sprintf("%s is a domain of your VPN %s", domain, v.Name)
		})
	}
}

func (a *Agent) vpnWarnings() []Warning {
	var names []string
	for _, v := range a.vpns() {
		if v.takesAll() {
			names = append(names, v.Name)
		}
	}
	if names == nil {
		return nil
	}
	return []Warning{{"vpn-takes-all", fmt.Sprintf(
		"The VPN %s takes all DNS, so splitdns has stepped aside. Only validated claims and your own rules still apply.",
		strings.Join(names, " and "))}}
}
