package dnssec

import (
	"slices"
	"sync"
	"time"

	"github.com/miekg/dns"

	"splitdns/dnsname"
)

const maxCachedDLV = 512 // entries, and NSEC records

// A dlvEntry is a validated set of DLV records.
type dlvEntry struct {
	validator *Validator // with them as its trust anchor
	chain     []Step     // by which they were validated
	expires   time.Time
}

// A dlvCache keeps what registries have said. Their NSEC records answer for
// every name that they span (RFC 5074 §6), since most zones are not registered.
type dlvCache struct {
	mu      sync.Mutex
	entries map[[2]dnsname.Name]*dlvEntry // by the zone vouched for, and the records' owner
	denials []cachedNSEC
}

type cachedNSEC struct {
	nsec
	zone    dnsname.Name
	expires time.Time
}

func (c *dlvCache) entry(zone, owner dnsname.Name, now time.Time) *dlvEntry {
	c.mu.Lock()
	defer c.mu.Unlock()
	// One with TTL 0 still serves the validation that fetched it.
	if e := c.entries[[2]dnsname.Name{zone, owner}]; e != nil && !now.After(e.expires) {
		return e
	}
	return nil
}

func (c *dlvCache) addEntry(zone, owner dnsname.Name, e *dlvEntry) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.entries == nil || len(c.entries) >= maxCachedDLV {
		c.entries = make(map[[2]dnsname.Name]*dlvEntry)
	}
	c.entries[[2]dnsname.Name{zone, owner}] = e
}

// addDenials takes in the NSEC records that zone has signed, but none that reaches beyond it (§9).
func (c *dlvCache) addDenials(zone dnsname.Name, records []*dns.NSEC, expires, now time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, record := range records {
		for _, n := range nsecChain(nil).add(zone, record) {
			c.denials = slices.DeleteFunc(c.denials, func(old cachedNSEC) bool {
				return old.zone == zone && old.owner == n.owner || !now.Before(old.expires)
			})
			c.denials = append(c.denials[max(len(c.denials)+1-maxCachedDLV, 0):], cachedNSEC{n, zone, expires})
		}
	}
}

// denies reports whether the cached NSEC records of some zone prove that owner has no DLV record.
func (c *dlvCache) denies(owner dnsname.Name, now time.Time) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	chains := make(map[dnsname.Name]nsecChain)
	for _, n := range c.denials {
		if owner.Within(n.zone) && now.Before(n.expires) {
			chains[n.zone] = append(chains[n.zone], n.nsec)
		}
	}
	for apex, chain := range chains {
		d := denial{witness: chain, zone: &zone{name: apex}}
		if _, err := d.noName(owner); err == nil {
			return true
		}
		if _, err := d.noData(owner, dns.TypeDLV, false); err == nil {
			return true
		}
	}
	return false
}
