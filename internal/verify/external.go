// Package verify provides the methods by which a claim's verification record
// is looked up (RFC 9704 §6). None of them passes through the route table or
// the stub's cache, or a resolver that holds a whole zone could renew itself.
package verify

import (
	"context"
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/miekg/dns"

	"splitdns/claims"
	"splitdns/dnsname"
)

const (
	externalTimeout = 3 * time.Second
	maxAliases      = 16
)

// An Exchange sends one query to a resolver.
type Exchange = func(ctx context.Context, query *dns.Msg) (*dns.Msg, error)

// External returns the method that believes the user's own upstream (§6.1).
func External(upstream Exchange) claims.Method {
	return claims.Method{Name: "external", Lookup: func(ctx context.Context, name dnsname.Name) (claims.Answer, error) {
		ctx, cancel := context.WithTimeout(ctx, externalTimeout)
		defer cancel()
		return askResolver(ctx, upstream, name)
	}}
}

// askResolver asks again where a resolver gives an alias without following it.
func askResolver(ctx context.Context, exchange Exchange, name dnsname.Name) (claims.Answer, error) {
	var records []dns.RR
	authentic := true
	for asked := name; ; {
		query := new(dns.Msg).SetQuestion(asked.FQDN(), dns.TypeTXT).SetEdns0(1232, false)
		query.AuthenticatedData = true
		reply, err := exchange(ctx, query)
		if err != nil {
			return claims.Answer{}, err
		}
		if reply.Rcode != dns.RcodeSuccess && reply.Rcode != dns.RcodeNameError {
			return claims.Answer{}, fmt.Errorf("the upstream answered %s", dns.RcodeToString[reply.Rcode])
		}
		records, authentic = append(records, reply.Answer...), authentic && reply.AuthenticatedData
		answer, end, err := extract(name, records)
		if err != nil || len(answer.Texts) > 0 || end == asked || reply.Rcode == dns.RcodeNameError {
			answer.DNSSEC = "not validated"
			if authentic {
				answer.DNSSEC = "secure"
			}
			return answer, err
		}
		asked = end
	}
}

// extract follows aliases from name through records, and returns the texts at their end.
func extract(name dnsname.Name, records []dns.RR) (answer claims.Answer, end dnsname.Name, err error) {
	ttl := uint32(math.MaxInt32)
	for range maxAliases + 1 {
		next := name
		for _, rr := range records {
			h := rr.Header()
			if dnsname.FromFQDN(h.Name) != name {
				continue
			}
			switch rr := rr.(type) {
			case *dns.CNAME:
				next = dnsname.FromFQDN(rr.Target)
			case *dns.TXT:
				answer.Texts = append(answer.Texts, strings.Join(rr.Txt, ""))
			default:
				continue
			}
			if ttl = min(ttl, h.Ttl); h.Ttl > math.MaxInt32 { // RFC 2181 §8
				ttl = 0
			}
		}
		if len(answer.Texts) > 0 {
			answer.TTL = time.Duration(ttl) * time.Second
			return answer, name, nil
		}
		if next == name {
			return answer, name, nil
		}
		name = next
	}
	return claims.Answer{}, name, fmt.Errorf("the record's name leads through more than %d aliases", maxAliases)
}
