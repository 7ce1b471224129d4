package dnssec

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/miekg/dns"

	"splitdns/dnsname"
)

var errNoReply = errors.New("the file has no usable reply")

// An iterator is a caching resolver that does not validate, and whose whole
// network is the ranges of a scenario.
type iterator struct {
	ranges []*replyRange
	step   int
	now    time.Time

	mu    sync.Mutex
	cache map[question]cachedReply
	zones map[dnsname.Name][]netip.Addr // the servers that referrals have named
	busy  map[question]bool             // to end cycles of glueless names
}

type cachedReply struct {
	msg     *dns.Msg
	expires time.Time
}

func (it *iterator) exchange(_ context.Context, query *dns.Msg) (*dns.Msg, error) {
	it.mu.Lock()
	defer it.mu.Unlock()
	reply, err := it.lookUp(questionOf(query))
	if err != nil {
		return nil, err
	}
	reply = reply.Copy()
	return reply.SetRcode(query, reply.Rcode), nil
}

// serves reports whether the servers have a reply to q, whatever a validator
// makes of it. A catch-all entry with the records of another question is none.
func (it *iterator) serves(q question) bool {
	reply, err := it.lookUp(q)
	if err != nil {
		return false
	}
	return len(reply.Answer) == 0 || slices.ContainsFunc(reply.Answer, func(rr dns.RR) bool {
		rrtype := rr.Header().Rrtype
		return rrtype == dns.TypeDNAME || ownerOf(rr) == q.name && (rrtype == q.qtype || rrtype == dns.TypeCNAME || q.qtype == dns.TypeANY)
	})
}

func questionOf(msg *dns.Msg) question {
	if len(msg.Question) == 0 {
		return question{}
	}
	return question{dnsname.FromFQDN(msg.Question[0].Name), msg.Question[0].Qtype}
}

// lookUp asks the file each time, and turns to what it has heard before only
// when that fails. A verdict then rests on this step's replies where it can.
func (it *iterator) lookUp(q question) (*dns.Msg, error) {
	if it.busy[q] {
		return nil, errNoReply
	}
	it.busy[q] = true
	defer delete(it.busy, q)
	reply, err := it.iterate(q)
	if cached := it.cache[q]; it.now.Before(cached.expires) && (err != nil || q.qtype == dns.TypeDS) {
		return cached.msg, nil
	}
	if err == nil {
		it.keep(q, reply)
	}
	return reply, err
}

func (it *iterator) keep(q question, reply *dns.Msg) {
	var ttl time.Duration
	for i, set := range group(slices.Concat(reply.Answer, reply.Ns)) {
		if i == 0 || set.ttl() < ttl {
			ttl = set.ttl()
		}
	}
	it.cache[q] = cachedReply{reply, it.now.Add(ttl)}
}

// iterate starts at the lowest zone known that may hold the answer, and moves up if that is silent.
func (it *iterator) iterate(q question) (reply *dns.Msg, err error) {
	for zone := range (&run{Validator: new(Validator)}).home(q.name, q.qtype).Ancestry() {
		if reply, err = it.descend(q, zone); err == nil {
			break
		}
	}
	return reply, err
}

// descend tries each server of a zone, and follows its referrals.
func (it *iterator) descend(q question, zone dnsname.Name) (*dns.Msg, error) {
	for _, server := range it.zones[zone] {
		reply := it.ask(server, q)
		if reply == nil || reply.Rcode != dns.RcodeSuccess && reply.Rcode != dns.RcodeNameError {
			continue
		}
		cut, referred := referral(reply)
		if referred && (cut == zone && !reply.Authoritative || !cut.Within(zone) || !q.name.Within(cut)) {
			continue // lame
		}
		reply.Answer, reply.Ns = inBailiwick(reply.Answer, zone), inBailiwick(reply.Ns, zone)
		if !referred || cut == zone {
			return reply, nil
		}
		// A referral answers the question for the DS record, which is the parent's (RFC 4035 §3.1.4).
		ds, dsReply := question{cut, dns.TypeDS}, dsFromReferral(reply, cut)
		if q == ds {
			return dsReply, nil
		}
		if len(dsReply.Answer)+len(dsReply.Ns) > 0 {
			it.keep(ds, dsReply)
		}
		it.zones[cut] = it.serversIn(reply, zone)
		if reply, err := it.descend(q, cut); err == nil {
			return reply, nil
		}
	}
	return nil, errNoReply
}

// ask returns a copy of the first entry of a server that fits q, or nil.
func (it *iterator) ask(server netip.Addr, q question) *dns.Msg {
	for _, r := range it.ranges {
		if it.step < r.first || it.step > r.last || r.addrs != nil && !slices.Contains(r.addrs, server) {
			continue
		}
		if i := slices.IndexFunc(r.entries, func(e *rplEntry) bool { return e.fits(q) }); i >= 0 {
			if e := r.entries[i]; !e.raw && !slices.Contains(e.adjust, "do_not_answer") {
				return e.msg.Copy()
			}
			return nil
		}
	}
	return nil
}

func (e *rplEntry) fits(q question) bool {
	own, whole := questionOf(&e.msg), e.matchesOn("question")
	switch {
	case len(e.msg.Question) == 0:
		return true
	case (whole || e.matchesOn("qname") || e.matchesOn("qcase")) && q.name != own.name,
		(whole || e.matchesOn("qtype")) && q.qtype != own.qtype:
		return false
	}
	return !e.matchesOn("subdomain") || q.name.Within(own.name)
}

func referral(reply *dns.Msg) (cut dnsname.Name, ok bool) {
	if reply.Rcode != dns.RcodeSuccess || len(reply.Answer) > 0 {
		return cut, false
	}
	for _, rr := range reply.Ns {
		switch rr.(type) {
		case *dns.SOA:
			return cut, false
		case *dns.NS:
			cut, ok = ownerOf(rr), true
		}
	}
	return cut, ok
}

func dsFromReferral(reply *dns.Msg, cut dnsname.Name) *dns.Msg {
	ds, authority := new(dns.Msg), group(reply.Ns)
	if set := authority.find(cut, dns.TypeDS); set != nil {
		ds.Answer = set.all()
		return ds
	}
	for _, set := range authority.where(isDenialType) {
		ds.Ns = append(ds.Ns, set.all()...)
	}
	return ds
}

func inBailiwick(section []dns.RR, zone dnsname.Name) []dns.RR {
	return slices.DeleteFunc(section, func(rr dns.RR) bool { return !ownerOf(rr).Within(zone) })
}

// serversIn returns the addresses of the servers that a zone has referred to.
func (it *iterator) serversIn(reply *dns.Msg, zone dnsname.Name) (servers []netip.Addr) {
	for _, rr := range reply.Ns {
		ns, ok := rr.(*dns.NS)
		if !ok {
			continue
		}
		host := dnsname.FromFQDN(ns.Ns)
		if glue := addressesOf(host, reply.Extra); glue != nil && host.Within(zone) {
			servers = append(servers, glue...)
			continue
		}
		for _, qtype := range []uint16{dns.TypeA, dns.TypeAAAA} {
			if found, err := it.lookUp(question{host, qtype}); err == nil {
				servers = append(servers, addressesOf(host, found.Answer)...)
			}
		}
		// Many files give a server's address only as glue from outside its zone.
		servers = append(servers, addressesOf(host, reply.Extra)...)
	}
	slices.SortFunc(servers, netip.Addr.Compare)
	return slices.Compact(servers)
}

func addressesOf(host dnsname.Name, section []dns.RR) (addrs []netip.Addr) {
	for _, rr := range section {
		if rrtype := rr.Header().Rrtype; ownerOf(rr) == host && (rrtype == dns.TypeA || rrtype == dns.TypeAAAA) {
			if addr, err := netip.ParseAddr(dns.Field(rr, 1)); err == nil {
				addrs = append(addrs, addr)
			}
		}
	}
	return addrs
}
