package agent

import (
	"context"
	"fmt"
	"strings"
	"time"

	"splitdns/dnsname"
	"splitdns/internal/clock"
	"splitdns/internal/dnssec"
	"splitdns/internal/iterate"
	"splitdns/internal/transport"
	"splitdns/stubproxy"
)

// A plan is the wanted routes, with the words that explain them.
type plan struct {
	routes []stubproxy.Route
	holds  []stubproxy.Hold
	why    map[string]rationale // by route ID
	notes  []note
}

// A target is the resolver at the end of a route.
type target struct {
	stubproxy.Resolver
	id      string // changes when cached answers must not be kept
	name    string
	link    string
	expires time.Time

	validating *validating // for a trace; nil if the answers have no chain of trust
}

type rationale struct {
	target
	reason func(domain dnsname.Name) string
}

// A note is something about domains that does not route them.
type note struct {
	domains []dnsname.Name
	text    string
	closed  bool   // it is why they fail, where they would go upstream
	rule    string // the [[forward]] rule that would route them
}

func (p *plan) add(route stubproxy.Route, to target, reason func(dnsname.Name) string) {
	route.Resolver, route.Expires = to.Resolver, to.expires
	p.routes = append(p.routes, route)
	p.why[route.ID] = rationale{to, reason}
}

func (p *plan) note(domains []dnsname.Name, format string, args ...any) {
	p.notes = append(p.notes, note{domains: domains, text: fmt.Sprintf(format, args...)})
}

// A snapshot is all that readers see of one state. It is immutable.
type snapshot struct {
	plan
	table   *stubproxy.Table
	status  Status
	clients []*transport.Client // for their counters

	// For traces.
	iterator *iterate.Resolver
	deleg    bool
}

// publish derives the route table and the status from the state.
func (a *Agent) publish() {
	p := plan{why: make(map[string]rationale)}
	a.planForwards(&p)
	a.planClaims(&p)
	a.planVPNs(&p)
	a.planNetwork(&p)
	a.planProbes(&p)
	a.planWindow(&p)
	a.planUpstream(&p)

	s := &snapshot{plan: p, table: stubproxy.NewTable(p.routes, p.holds), status: a.status(), iterator: a.iterator, deleg: a.opts.Deleg}
	a.opts.OnTable(s.table)
	s.clients = a.pool.sweep()
	a.snapshot.Store(s)
}

func (a *Agent) planUpstream(p *plan) {
	if len(a.upstreams) == 0 {
		return
	}
	validator, prefix := a.validator, *a.nat64.Load()
	id := fmt.Sprint("upstream ", prefix)
	checked := validating{group: a.upstream(), owns: a.ownedBy(id), validator: func(context.Context) (*dnssec.Validator, error) { return validator, nil }}
	to := target{Resolver: checked.group, name: a.upstreams[0].url, validating: &checked}
	if a.opts.ValidateUpstream {
		to.Resolver = checked
	}
	if to.Resolver = (clockTolerant{to.Resolver, a.timelessUpstream()}); prefix.IsValid() {
		to.Resolver = dns64{to.Resolver, prefix}
	}
	for _, u := range a.upstreams {
		if state, _ := a.configured(0, u.endpoint).health(); state != down {
			to.name = u.url
			break
		}
	}
	p.add(stubproxy.Route{ID: id, Kind: stubproxy.Upstream}, to,
		func(dnsname.Name) string { return "no rule or validated claim covers it" })
}

func (a *Agent) planNetwork(p *plan) {
	for _, l := range a.links {
		for _, offer := range l.offers {
			for _, domain := range offer.Domains {
				p.notes = append(p.notes, note{
					domains: []dnsname.Name{domain}, rule: l.ruleFor(domain),
					text: fmt.Sprintf("%s names %s as its own, which is an unproven hint and routes nothing", l.Name, domain),
				})
			}
		}
	}
	if to := a.networkTarget(a.links); to.name != "" {
		p.add(stubproxy.Route{ID: "network " + to.id, Kind: stubproxy.Network}, to, func(domain dnsname.Name) string {
			return fmt.Sprintf("%s cannot exist in the global DNS, so only the network is asked", domain)
		})
	}
}

// networkTarget is the ordinary resolvers of those links that have any.
func (a *Agent) networkTarget(links []*link) (to target) {
	var all networks
	var names, linkNames []string
	for _, l := range links {
		g := a.ordinary(l)
		if len(g) == 0 {
			continue
		}
		all, names, linkNames = append(all, g), append(names, g[0].Endpoint().String()), append(linkNames, l.Name)
		to.id += fmt.Sprint(l.Attachment, l.servers, g[0].Endpoint(), ";")
		for _, offer := range l.offers {
			to.expires = clock.Earliest(to.expires, offer.Expires)
		}
	}
	to.Resolver, to.name, to.link = unvalidated{all}, strings.Join(names, ", "), strings.Join(linkNames, ", ")
	return to
}
