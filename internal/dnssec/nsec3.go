package dnssec

import (
	"strings"

	"github.com/miekg/dns"

	"splitdns/dnsname"
)

const (
	optOutFlag = 1
	hashLength = 32 // of SHA-1 in base32
)

// An nsec3 says that no name of its zone has a hash between owner and next.
type nsec3 struct {
	owner, next string // in upper case, which sorts as the octets do
	optOut      bool
	types       bitmap
}

// An nsec3Chain is the witness of NSEC3 records that share their parameters.
type nsec3Chain struct {
	run        *run
	zone       dnsname.Name
	records    []nsec3
	salt       string
	iterations uint16
}

// add takes in a record unless it is to be ignored (RFC 5155 §8.1, §8.2). It
// returns false if it has too many iterations.
func (c *nsec3Chain) add(record *dns.NSEC3) (affordable bool) {
	owner := ownerOf(record)
	if owner.IsRoot() || owner.Parent() != c.zone || record.Hash != dns.SHA1 || record.Flags&^optOutFlag != 0 {
		return true
	}
	if record.Iterations > maxIterations {
		return false
	}
	if len(c.records) == 0 {
		c.salt, c.iterations = record.Salt, record.Iterations
	}
	n := nsec3{strings.ToUpper(owner.Labels()[0]), strings.ToUpper(record.NextDomain), record.Flags == optOutFlag, c.run.typesOf(record.TypeBitMap)}
	if len(n.owner) == hashLength && len(n.next) == hashLength && strings.EqualFold(record.Salt, c.salt) && record.Iterations == c.iterations {
		c.records = append(c.records, n)
	}
	return true
}

// find returns the first record for which the hash of name satisfies wanted.
func (c *nsec3Chain) find(name dnsname.Name, wanted func(n nsec3, hash string) bool) (nsec3, bool) {
	if len(c.records) == 0 || !name.Within(c.zone) {
		return nsec3{}, false
	}
	if c.run.hashes++; c.run.hashes > maxHashes {
		_ = c.run.exhaust(c.zone, "%d NSEC3 hashes", maxHashes) // the run remembers it
		return nsec3{}, false
	}
	hash := dns.HashName(name.FQDN(), dns.SHA1, c.iterations, c.salt)
	for _, n := range c.records {
		if len(hash) == hashLength && wanted(n, hash) {
			return n, true
		}
	}
	return nsec3{}, false
}

func (c *nsec3Chain) match(name dnsname.Name) (bitmap, bool) {
	n, ok := c.find(name, func(n nsec3, hash string) bool { return n.owner == hash })
	return n.types, ok
}

func (c *nsec3Chain) covers(name dnsname.Name) (optOut, ok bool) {
	n, ok := c.find(name, func(n nsec3, hash string) bool {
		if n.next <= n.owner { // the last one wraps around
			return hash > n.owner || hash < n.next
		}
		return n.owner < hash && hash < n.next
	})
	return n.optOut, ok
}

// encloser is the closest encloser proof of RFC 5155 §8.3.
func (c *nsec3Chain) encloser(name dnsname.Name) (closest dnsname.Name, optOut, ok bool) {
	nextCloser := name
	for closest := range name.Ancestry() {
		if types, exists := c.match(closest); exists {
			optOut, ok = c.covers(nextCloser)
			ok = ok && closest != name && !types.ends()
			return closest, optOut && ok, ok
		}
		nextCloser = closest
	}
	return closest, false, false
}
