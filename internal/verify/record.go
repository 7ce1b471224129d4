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
	"splitdns/internal/dnssec"
)

const maxAliases = 16

// askResolver asks again where a resolver gives an alias without following it.
func askResolver(ctx context.Context, exchange dnssec.Exchange, name dnsname.Name) (claims.Answer, error) {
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
