package agent

import (
	"context"
	"fmt"

	"github.com/miekg/dns"

	"splitdns/dnsname"
	"splitdns/internal/dnssec"
	"splitdns/stubproxy"
)

// A Trace is the DNSSEC chain of trust of an answer.
type Trace struct {
	State  string      `json:"state"` // "secure", "insecure", "bogus", "indeterminate", or "unknown" if it was not judged
	Reason string      `json:"reason"`
	Chain  []TraceStep `json:"chain"`

	// The answer that was judged. It is asked for afresh, so it may not be the stub's.
	Rcode   string   `json:"rcode"` // empty if there is none
	Records []string `json:"records"`
}

// A TraceStep is one zone in a chain of trust.
type TraceStep struct {
	Zone   dnsname.Name `json:"zone"`
	State  string       `json:"state"`
	Detail string       `json:"detail"` // which anchor or record vouches for it
	// Delegation is how iteration found its servers, such as "NS" or "DELEG"; else empty.
	Delegation string `json:"delegation"`
}

// Trace validates the answer to a question here, asking no resolver but the one
// of its route. If iteration is one of the methods, it stands in for the upstream.
func (a *Agent) Trace(ctx context.Context, name dnsname.Name, qtype uint16) Trace {
	s := a.snapshot.Load()
	route, _ := s.table.Lookup(name, qtype)
	switch v := s.why[route.ID].validating; {
	case !s.table.Owns(route.ID, name, qtype):
		return newTrace(dnssec.Result{}, fmt.Errorf("a claim on %s awaits its verdict", name))
	case v == nil:
		return newTrace(dnssec.Result{}, fmt.Errorf("answers on this %s route are not validated", route.Kind))
	case route.Kind == stubproxy.Upstream && s.iterator != nil:
		follow := func(target dnsname.Name) bool { return v.owns(target, qtype) }
		return newTrace(s.iterator.Resolve(ctx, dnssec.Query{Name: name, Type: qtype, Follow: follow}))
	default:
		result, _, err := v.validate(ctx, name, qtype, s.deleg)
		return newTrace(result, err)
	}
}

func newTrace(result dnssec.Result, err error) Trace {
	t := Trace{State: result.State.String(), Reason: result.Reason, Chain: []TraceStep{}, Records: []string{}}
	if err != nil {
		t.State, t.Reason = "unknown", err.Error()
	}
	if result.Reply != nil {
		t.Rcode = dns.RcodeToString[result.Reply.Rcode]
		for _, rr := range result.Reply.Answer {
			if rr.Header().Rrtype != dns.TypeRRSIG {
				t.Records = append(t.Records, rr.String())
			}
		}
	}
	for _, step := range result.Chain {
		t.Chain = append(t.Chain, TraceStep{step.Zone, step.State.String(), step.Detail, step.Delegation})
	}
	return t
}
