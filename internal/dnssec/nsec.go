package dnssec

import (
	"github.com/miekg/dns"

	"splitdns/dnsname"
)

// An nsec says that no name of its zone lies between owner and next.
type nsec struct {
	owner, next dnsname.Name
	types       bitmap
}

// An nsecChain is the witness of NSEC records.
type nsecChain []nsec

// add leaves out a record that reaches beyond its zone (RFC 5074 §9), or that
// runs backwards to anywhere but the apex.
func (c nsecChain) add(zone dnsname.Name, record *dns.NSEC) nsecChain {
	n := nsec{ownerOf(record), dnsname.FromFQDN(record.NextDomain), record.TypeBitMap}
	if !n.next.Within(zone) || n.last() && n.next != zone {
		return c
	}
	return append(c, n)
}

func (n nsec) last() bool { return dnsname.Compare(n.next, n.owner) <= 0 }

func (n nsec) spans(name dnsname.Name) bool {
	switch {
	case dnsname.Compare(n.owner, name) >= 0, name.Within(n.owner) && n.types.ends():
		return false
	case n.last():
		return name.Within(n.next)
	}
	return dnsname.Compare(name, n.next) < 0
}

func (c nsecChain) match(name dnsname.Name) (bitmap, bool) {
	for _, n := range c {
		if n.owner == name {
			return n.types, true
		}
	}
	for _, n := range c {
		if n.spans(name) && n.next.Within(name) { // an empty non-terminal
			return nil, true
		}
	}
	return nil, false
}

func (c nsecChain) covers(name dnsname.Name) (optOut, ok bool) {
	_, _, ok = c.encloser(name)
	return false, ok
}

func (c nsecChain) encloser(name dnsname.Name) (closest dnsname.Name, optOut, ok bool) {
	if _, exists := c.match(name); exists {
		return closest, false, false
	}
	for _, n := range c {
		if n.spans(name) {
			for closest = name; !n.owner.Within(closest) && !n.next.Within(closest); {
				closest = closest.Parent()
			}
			return closest, false, true
		}
	}
	return closest, false, false
}
