// Package verify provides the methods by which a claim's verification record
// is looked up (RFC 9704 §6). None of them passes through the route table or
// the stub's cache, or a resolver that holds a whole zone could renew itself.
package verify

import (
	"context"
	"fmt"
	"time"

	"github.com/miekg/dns"

	"splitdns/claims"
	"splitdns/dnsname"
	"splitdns/internal/dnssec"
	"splitdns/internal/iterate"
)

const (
	externalTimeout  = 3 * time.Second
	dnssecTimeout    = 5 * time.Second
	iterativeTimeout = 12 * time.Second
)

// Names are those of the methods.
var Names = []string{"external", "dnssec", "iterative"}

// Means are what the methods work with.
type Means struct {
	Upstream dnssec.Exchange
	// UpstreamValidator is set if the user has the upstream's answers validated.
	UpstreamValidator *dnssec.Validator

	Network          dnssec.Exchange // need not be trusted
	NetworkValidator *dnssec.Validator

	Iterator *iterate.Resolver
	DE       bool // ask resolvers for the DNS as it is with delegation types
}

// Methods returns the methods with the given names.
func (m Means) Methods(names []string) (methods []claims.Method, err error) {
	for _, name := range names {
		switch name {
		case "external":
			methods = append(methods, method(name, externalTimeout, m.external))
		case "dnssec":
			methods = append(methods, method(name, dnssecTimeout, m.dnssec))
		case "iterative":
			methods = append(methods, method(name, iterativeTimeout, m.iterative))
		default:
			return nil, fmt.Errorf("%q is not a verification method", name)
		}
	}
	return methods, nil
}

func method(name string, timeout time.Duration, lookup func(context.Context, dnsname.Name) (claims.Answer, error)) claims.Method {
	return claims.Method{Name: name, Lookup: func(ctx context.Context, owner dnsname.Name) (claims.Answer, error) {
		ctx, cancel := context.WithTimeout(ctx, timeout)
		defer cancel()
		return lookup(ctx, owner)
	}}
}

// external believes the user's own upstream, by the same rules as for any other answer (§6.1).
func (m Means) external(ctx context.Context, name dnsname.Name) (claims.Answer, error) {
	if m.UpstreamValidator == nil {
		return askResolver(ctx, m.Upstream, name)
	}
	result, err := m.UpstreamValidator.Resolve(ctx, m.Upstream, dnssec.Query{Name: name, Type: dns.TypeTXT, DE: m.DE})
	if err != nil {
		return claims.Answer{}, err
	}
	return validatedAnswer(name, result)
}

// dnssec believes nothing but signatures (§6.2).
func (m Means) dnssec(ctx context.Context, name dnsname.Name) (claims.Answer, error) {
	result, err := m.NetworkValidator.Resolve(ctx, m.Network, dnssec.Query{Name: name, Type: dns.TypeTXT, DE: m.DE})
	if err != nil {
		return claims.Answer{}, err
	}
	return secureAnswer(name, result)
}

// iterative trusts no resolver. Most of it is plain DNS, so it too believes nothing but signatures.
func (m Means) iterative(ctx context.Context, name dnsname.Name) (claims.Answer, error) {
	result, err := m.Iterator.Resolve(ctx, dnssec.Query{Name: name, Type: dns.TypeTXT})
	if err != nil {
		return claims.Answer{}, err
	}
	return secureAnswer(name, result)
}

func secureAnswer(name dnsname.Name, result dnssec.Result) (claims.Answer, error) {
	state := claims.Answer{DNSSEC: result.State.String()}
	switch result.State {
	case dnssec.Insecure:
		return state, fmt.Errorf("the record is insecure: %s", result.Reason)
	case dnssec.Indeterminate:
		return state, fmt.Errorf("%w: %s", claims.ErrBogus, result.Reason)
	}
	return validatedAnswer(name, result)
}

func validatedAnswer(name dnsname.Name, result dnssec.Result) (claims.Answer, error) {
	if result.State == dnssec.Bogus {
		return claims.Answer{DNSSEC: result.State.String()}, fmt.Errorf("%w: %s", claims.ErrBogus, result.Reason)
	}
	answer, _, err := extract(name, result.Reply.Answer)
	answer.TTL, answer.DNSSEC = min(answer.TTL, result.TTL), result.State.String()
	return answer, err
}
