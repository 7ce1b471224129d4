package discovery

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/miekg/dns"

	"splitdns/dnsname"
	"splitdns/internal/transport"
)

const (
	lookupTimeout = 4 * time.Second
	maxAsked      = 8 // resolvers, for one look-up
	maxAliases    = 16
	maxAddresses  = 16 // of one name
)

var errRefused = errors.New("the network's resolver refuses to answer")

// A lookup asks a network's own resolvers, through its link, about names that
// the network itself has given us.
type lookup struct {
	group transport.Group
}

// newLookup uses the resolvers of the offers, the encrypted ones first. The
// caller must close it.
func newLookup(link string, opts Options, offers []Offer) lookup {
	var encrypted, plain []transport.Endpoint
	for _, offer := range offers {
		for _, r := range offer.Resolvers {
			if !r.Designator.IsValid() {
				endpoints, _ := r.endpoint(link).Designated(r.ALPN) // one that is unusable is passed over
				encrypted = append(encrypted, endpoints...)
			}
		}
		for _, server := range offer.Servers {
			plain = append(plain, transport.Plain(link, server))
		}
	}
	endpoints := slices.Concat(encrypted[:min(len(encrypted), maxAsked/2)], plain[:min(len(plain), maxAsked/2)])
	return lookup{transport.NewGroup(endpoints, transport.Options{Dial: opts.Dial, Roots: opts.Roots})}
}

func (r Resolver) endpoint(link string) transport.Endpoint {
	return transport.Endpoint{Host: r.ADN.String(), Addrs: r.Addresses, Port: r.Port, Path: r.DoHPath, Link: link}
}

func (l lookup) close() { l.group.Close() }

// A recordSet is the answer to one question.
type recordSet struct {
	records []dns.RR      // none if the DNS says so
	ttl     time.Duration // of the records, and the aliases before them
	extra   []dns.RR
}

// ask follows CNAMEs. An error means that there was no answer either way.
func (l lookup) ask(ctx context.Context, name dnsname.Name, qtype uint16) (recordSet, error) {
	if len(l.group) == 0 {
		return recordSet{}, errors.New("the network offers no resolver to ask")
	}
	ctx, cancel := context.WithTimeout(ctx, lookupTimeout)
	defer cancel()
	set := recordSet{ttl: 24 * time.Hour}
	var reply *dns.Msg
	for range maxAliases + 1 {
		if reply == nil || !slices.ContainsFunc(reply.Answer, ownedBy(name)) {
			var err error
			if reply, _, err = l.group.Exchange(ctx, new(dns.Msg).SetQuestion(name.FQDN(), qtype).SetEdns0(1232, false)); err != nil {
				return recordSet{}, err
			}
			if reply.Rcode == dns.RcodeRefused || reply.Rcode == dns.RcodeNotImplemented {
				return recordSet{}, errRefused
			}
			if reply.Rcode != dns.RcodeSuccess && reply.Rcode != dns.RcodeNameError {
				return recordSet{}, fmt.Errorf("the network's resolver answered %s", dns.RcodeToString[reply.Rcode])
			}
		}
		next := name
		for _, rr := range reply.Answer {
			if !ownedBy(name)(rr) {
				continue
			}
			set.ttl = min(set.ttl, time.Duration(rr.Header().Ttl)*time.Second)
			if cname, ok := rr.(*dns.CNAME); ok {
				next = dnsname.FromFQDN(cname.Target)
			} else if rr.Header().Rrtype == qtype {
				set.records = append(set.records, rr)
			}
		}
		if len(set.records) > 0 || next == name {
			set.extra = reply.Extra
			return set, nil
		}
		name = next
	}
	return recordSet{}, fmt.Errorf("the name leads through more than %d aliases", maxAliases)
}

func ownedBy(name dnsname.Name) func(dns.RR) bool {
	return func(rr dns.RR) bool { return dnsname.FromFQDN(rr.Header().Name) == name }
}

// addresses looks up a host's addresses of the given types, and their TTL.
func (l lookup) addresses(ctx context.Context, name dnsname.Name, qtypes ...uint16) ([]netip.Addr, time.Duration, error) {
	var records []dns.RR
	var failure error
	ttl := 24 * time.Hour
	for _, qtype := range qtypes {
		set, err := l.ask(ctx, name, qtype)
		if err != nil {
			failure = err
			continue
		}
		records, ttl = append(records, set.records...), min(ttl, set.ttl)
	}
	if addresses := addressesIn(records); len(addresses) > 0 {
		return addresses, ttl, nil
	}
	if failure == nil {
		failure = fmt.Errorf("%s has no usable address", name)
	}
	return nil, 0, failure
}

// addressesIn returns those addresses in records that can be a server on the network.
func addressesIn(records []dns.RR) (addresses []netip.Addr) {
	for _, rr := range records {
		var a netip.Addr
		switch rr := rr.(type) {
		case *dns.A:
			a, _ = netip.AddrFromSlice(rr.A.To4())
		case *dns.AAAA:
			a, _ = netip.AddrFromSlice(rr.AAAA)
		}
		addresses = appendServer(addresses, a)
	}
	return addresses[:min(len(addresses), maxAddresses)]
}
