package agent

import (
	"cmp"
	"context"
	"net/url"
	"slices"
	"strings"
	"time"

	"splitdns/dnsname"
	"splitdns/internal/portal"
	"splitdns/stubproxy"
)

const (
	firstPortalCheckGap = 2 * time.Second
	maxPortalCheckGap   = 5 * time.Minute
)

// probeHosts serve the pages by which desktops and browsers check for a portal.
var probeHosts = strings.Fields(`
	nmcheck.gnome.org networkcheck.kde.org network-test.debian.org connectivity-check.ubuntu.com
	fedoraproject.org conncheck.opensuse.org ping.archlinux.org ping.manjaro.org
	detectportal.firefox.com connectivitycheck.gstatic.com`)

// A portalWatch is what is known of a captive portal on one link.
type portalWatch struct {
	portal.Finding
	check chore
	means string // what the last check had to go by
}

// portalAPI returns the link's API. If sources disagree, DHCPv4's comes first.
func (l *link) portalAPI() string {
	for _, offer := range l.offers {
		if offer.Portal != "" {
			return offer.Portal
		}
	}
	return ""
}

// watchPortal asks a link's portal API once, and keeps checking while no
// upstream answers. It never probes a network that lets the upstream through.
func (a *Agent) watchPortal(ctx context.Context, l *link, now time.Time) (wake time.Time) {
	w, api, g, blocked := &l.portal, l.portalAPI(), a.ordinary(l), a.cutOff()
	if len(g) == 0 || l.Unlisted || a.isTunnel(l) {
		return time.Time{}
	}
	state, _ := a.upstream().health()
	if means := api + state + g[0].Endpoint().String(); means != w.means {
		w.means = means
		w.check.restart()
	}
	if api == "" && state == up {
		w.Finding = portal.Finding{}
	}
	if !blocked && (api == "" || w.check.runs > 0 && !w.Captive) {
		return time.Time{}
	}
	network := portal.Network{Link: l.Name, Exchange: g.exchange, Dial: a.pool.opts.Dial, Roots: a.opts.Roots}
	page := cmp.Or(a.system.ProbeURL, portal.DefaultProbe)
	return a.tend(ctx, &w.check, now, firstPortalCheckGap, maxPortalCheckGap, func(ctx context.Context) func() {
		found, err := network.AskAPI(ctx, api)
		if err != nil && blocked {
			found, _ = network.Probe(ctx, page) // silence is no portal
		}
		return func() {
			if found != w.Finding && found.Captive {
				a.emit("link", l.Name, "a captive portal asks for a sign-in at %s", found.URL)
			}
			w.Finding = found
		}
	})
}

// cutOff reports whether nothing that the user has chosen can answer for public names.
func (a *Agent) cutOff() bool { return a.upstreamsDown() && !a.vpnServesAll() }

// captiveLinks returns the links that are behind a portal.
func (a *Agent) captiveLinks() []*link {
	links := slices.DeleteFunc(slices.Clone(a.links), func(l *link) bool { return !l.portal.Captive })
	if len(links) == 0 && a.system.Portal {
		return a.networkLinks()
	}
	return links
}

// networkLinks returns the links that lead to a network with a resolver.
func (a *Agent) networkLinks() []*link {
	return slices.DeleteFunc(slices.Clone(a.links), func(l *link) bool { return len(a.ordinary(l)) == 0 || a.isTunnel(l) })
}

// planProbes lets the desktop find a portal, so that its sign-in window appears.
func (a *Agent) planProbes(p *plan) {
	to := a.networkTarget(a.networkLinks())
	if to.name == "" || !a.cutOff() {
		return
	}
	hosts := probeHosts
	if u, err := url.Parse(a.system.ProbeURL); err == nil {
		hosts = append(slices.Clip(hosts), u.Hostname())
	}
	var names []dnsname.Name
	for _, host := range hosts {
		if name, err := dnsname.Parse(host); err == nil && name.IsHostname() {
			names = append(names, name)
		}
	}
	to.Resolver = fleeting{to.Resolver}
	p.add(stubproxy.Route{ID: "probes " + to.id, Kind: stubproxy.Network, Domains: names, Exact: true}, to, func(dnsname.Name) string {
		return "it is a connectivity probe's name, and no upstream answers"
	})
}

func (a *Agent) portalWarnings() (warnings []Warning) {
	for _, l := range a.captiveLinks() {
		message := l.Name + " is behind a captive portal. Run `splitdns portal`, then sign in"
		if a.window != nil {
			message = l.Name + " is behind a captive portal. Sign in"
		}
		warnings = append(warnings, Warning{"captive-portal", message + " at " + cmp.Or(l.portal.URL, a.system.ProbeURL, portal.DefaultProbe)})
	}
	if a.window != nil {
		warnings = append(warnings, Warning{"portal-open",
			"Portal mode is on: the network's resolver sees all names, in the clear. `splitdns portal --off` ends it."})
	}
	return warnings
}
