package dnssec

import (
	"slices"
	"sync"
	"time"

	"github.com/miekg/dns"

	"splitdns/dnsname"
)

const maxCachedDLV = 512 // entries, and NSEC records

// A dlvEntry is a validated set of DLV records, or the proof that there is none.
type dlvEntry struct {
	validator *Validator // with them as its trust anchor; nil if there is none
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
	if e := c.entries[[2]dnsname.Name{zone, owner}]; e != nil && now.Before(e.expires) {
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

// addDenial takes in an NSEC record that zone has signed, unless it reaches beyond it (§9).
func (c *dlvCache) addDenial(zone dnsname.Name, record *dns.NSEC, expires, now time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, n := range nsecChain(nil).add(zone, record) {
		c.denials = slices.DeleteFunc(c.denials, func(old cachedNSEC) bool {
			return old.zone == zone && old.owner == n.owner || !now.Before(old.expires)
		})
		c.denials = append(c.denials[max(len(c.denials)+1-maxCachedDLV, 0):], cachedNSEC{n, zone, expires})
	}
}

// denial returns an empty entry if cached NSEC records prove that owner has no
// DLV record, or else nil. Zones above owner's trust anchor have no say.
func (c *dlvCache) denial(owner, anchor dnsname.Name, now time.Time) *dlvEntry {
	c.mu.Lock()
	defer c.mu.Unlock()
	for apex := range owner.Ancestry() {
		if !apex.Within(anchor) {
			break
		}
		var chain nsecChain
		expires := now.Add(maxLifetime)
		for _, n := range c.denials {
			if n.zone == apex && now.Before(n.expires) {
				chain, expires = append(chain, n.nsec), earlier(expires, n.expires)
			}
		}
		d := denial{witness: chain, zone: &zone{name: apex}}
		_, nameErr := d.noName(owner)
		if _, dataErr := d.noData(owner, dns.TypeDLV, false); nameErr == nil || dataErr == nil {
			return &dlvEntry{expires: expires}
		}
	}
	return nil
}
