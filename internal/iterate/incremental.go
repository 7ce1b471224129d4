package iterate

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/miekg/dns"

	"splitdns/dnsname"
	"splitdns/internal/deleg"
	"splitdns/internal/dnssec"
)

var delegLabel = dnsname.MustParse("_deleg")

// delegNode returns _deleg.<zone>, below which a zone keeps its incremental delegations.
func delegNode(zone dnsname.Name) dnsname.Name {
	node, err := delegLabel.Join(zone)
	if err != nil {
		return zone // there is no room for any
	}
	return node
}

// pointOf returns <child>._deleg.<zone>, if that is not too long to exist.
func pointOf(child, zone dnsname.Name) (dnsname.Name, bool) {
	relative, _ := child.CutSuffix(zone)
	point, err := relative.Join(delegNode(zone))
	return point, err == nil
}

// stepIncrementally is step, with the extra queries that the draft's table asks for:
//
//	server supports it, or zone has no _deleg    none
//	zone has _deleg                              <child>._deleg.<zone>
//	neither is known                             that and, if the zone is unsigned, _deleg.<zone> A
func (l lookup) stepIncrementally(ctx context.Context, d *delegation, q probe) (outcome, error) {
	present, known := l.presence.get(d.zone)
	point, fits := pointOf(q.name, d.zone)
	endpoints := l.endpoints(d, d.servers)
	supported := len(endpoints) > 0 && l.supportive.has(endpoints[0].String())
	ahead := fits && !supported && (present || !known)

	var atPoint, atNode response
	var asking sync.WaitGroup
	if ahead {
		asking.Go(func() { atPoint = l.ask(ctx, d, point, deleg.TypeIDELEG) })
		if !known && !d.signed {
			asking.Go(func() { atNode = l.ask(ctx, d, delegNode(d.zone), dns.TypeA) })
		}
	}
	r := l.ask(ctx, d, q.name, q.qtype)
	if asking.Wait(); r.err != nil {
		return outcome{}, r.err
	}
	legacy, err := l.referral(ctx, d, r)
	if err != nil || legacy != nil && legacy.kind == "DELEG" || known && !present {
		return outcome{reply: r.Msg, child: legacy}, err
	}

	o := outcome{reply: r.Msg}
	if ahead {
		if o.child, o.moreBelow, err = l.readPoint(ctx, d, q.name, point, atPoint); err != nil {
			return o, err
		}
		if !known {
			l.learnPresence(ctx, d.zone, o.moreBelow, atPoint, atNode)
		}
	}
	if legacy != nil {
		settled := ahead && (o.child != nil || !o.moreBelow || legacy.zone == q.name)
		if better, err := l.besideReferral(ctx, d, r, settled); err != nil {
			return o, err
		} else if !settled {
			o.child = better
		}
		if o.child == nil {
			o.child = legacy
		}
		o.child.signed = legacy.signed
	}
	return o, nil
}

// besideReferral learns from a referral whether its server supports incremental
// deleg. Unless that is settled, it returns the cut's incremental delegation:
// from the referral if it has it or its denial, and else by one more query.
func (l lookup) besideReferral(ctx context.Context, d *delegation, r response, settled bool) (*delegation, error) {
	point, fits := pointOf(*r.cut, d.zone)
	if !fits {
		return nil, nil
	}
	wasSupportive := l.supportive.has(r.from)
	for _, reply := range impliedReplies(r.Ns, point) {
		result, err := l.validator.Check(ctx, l.nested().exchange, d.zone, point, deleg.TypeIDELEG, reply)
		if result.Failure(err) != nil {
			continue
		}
		// In an unsigned zone, a denial is mere silence.
		if len(reply.Answer) > 0 || result.State == dnssec.Secure {
			l.supportive.extend(r.from, struct{}{}, longestTTL(slices.Concat(reply.Answer, result.Reply.Ns)))
		} else if !wasSupportive {
			break
		}
		if settled {
			break
		}
		child, _, err := l.readPoint(ctx, d, *r.cut, point, response{Msg: reply})
		return child, err
	}
	if settled {
		return nil, nil
	}
	child, _, err := l.readPoint(ctx, d, *r.cut, point, l.ask(ctx, d, point, deleg.TypeIDELEG))
	return child, err
}

// impliedReplies returns what a referral's authority section may be saying to a query for point.
func impliedReplies(authority []dns.RR, point dnsname.Name) []*dns.Msg {
	reply := new(dns.Msg)
	for _, rr := range authority {
		rrtype := rr.Header().Rrtype
		if sig, ok := rr.(*dns.RRSIG); ok {
			rrtype = sig.TypeCovered
		}
		switch rrtype {
		case deleg.TypeIDELEG, dns.TypeCNAME, dns.TypeDNAME:
			reply.Answer = append(reply.Answer, rr)
		case dns.TypeNSEC, dns.TypeNSEC3:
			reply.Ns = append(reply.Ns, rr)
		}
	}
	if slices.ContainsFunc(reply.Answer, func(rr dns.RR) bool { return point.Within(ownerOf(rr)) }) {
		return []*dns.Msg{reply}
	}
	return []*dns.Msg{{MsgHdr: dns.MsgHdr{Rcode: dns.RcodeNameError}, Ns: reply.Ns}, {Ns: reply.Ns}}
}

// learnPresence finds out whether a zone has the _deleg label: from the test
// query, or else from the denial of a name below the label, which may deny it too.
func (l lookup) learnPresence(ctx context.Context, zone dnsname.Name, pointExists bool, atPoint, atNode response) {
	tested := atNode.Msg != nil
	switch {
	case tested && (atNode.cut != nil || atNode.Rcode == dns.RcodeSuccess):
		l.presence.put(zone, true, negativeTTL(atNode.Msg))
		return
	case pointExists:
		l.presence.put(zone, true, negativeTTL(atPoint.Msg))
		return
	case !tested:
		atNode = atPoint
	}
	result, err := l.validator.Check(ctx, l.nested().exchange, zone, delegNode(zone), dns.TypeA, atNode.Msg)
	switch {
	case err != nil:
	case result.State == dnssec.Bogus:
		l.presence.put(zone, true, negativeTTL(atNode.Msg))
	case tested || len(ofType(result.Reply.Ns, dns.TypeNSEC))+len(ofType(result.Reply.Ns, dns.TypeNSEC3)) > 0:
		l.presence.put(zone, atNode.Rcode != dns.RcodeNameError, negativeTTL(atNode.Msg))
	}
}

// negativeTTL returns how long a reply may be remembered (RFC 2308 §5).
func negativeTTL(reply *dns.Msg) time.Duration {
	if len(reply.Answer) > 0 {
		return ttlOf(reply.Answer)
	}
	for _, rr := range reply.Ns {
		if soa, ok := rr.(*dns.SOA); ok {
			return time.Duration(min(soa.Hdr.Ttl, soa.Minttl)) * time.Second
		}
	}
	return 0
}

func longestTTL(records []dns.RR) (ttl time.Duration) {
	for _, rr := range records {
		ttl = max(ttl, time.Duration(rr.Header().Ttl)*time.Second)
	}
	return ttl
}
