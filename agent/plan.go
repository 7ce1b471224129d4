package agent

import (
	"fmt"
	"time"

	"splitdns/dnsname"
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
