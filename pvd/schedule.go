package pvd

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"splitdns/dnsname"
)

// The limits of RFC 8801 §4.1.
const (
	window       = 10 * time.Second // has one fetch for a PvD,
	maxPerWindow = 5                // and this many for a network
	maxBans      = 10
)

// UpdateDelay draws how long to wait before fetching after the sequence number
// has changed, given the option's Delay (RFC 8801 §4.1).
func UpdateDelay(delay uint8) time.Duration {
	return rand.N(time.Millisecond << (10 + delay&delayMask))
}

// RefreshDelay draws how long to wait before fetching again an Info that has
// just arrived with the given lifetime: from half of it to all (RFC 8801 §4.1).
func RefreshDelay(lifetime time.Duration) time.Duration {
	lifetime = max(0, lifetime)
	return lifetime - rand.N(lifetime/2+1)
}

// A Limiter holds the rate limits and bans of one attachment to a network (RFC
// 8801 §4.1). The zero Limiter is a new attachment's. It is not safe for
// concurrent use.
type Limiter struct {
	recent []fetch // the last maxPerWindow, oldest first
	bans   map[dnsname.Name]error
}

type fetch struct {
	id dnsname.Name
	at time.Time
}

// Reserve counts a fetch for id and returns zero if one may start now.
// Otherwise it returns how long to wait before asking again. Check Banned first.
func (l *Limiter) Reserve(id dnsname.Name, now time.Time) (wait time.Duration) {
	l.recent = slices.DeleteFunc(l.recent, func(f fetch) bool { return now.Sub(f.at) >= window })
	if i := slices.IndexFunc(l.recent, func(f fetch) bool { return f.id == id }); i >= 0 {
		return window - now.Sub(l.recent[i].at)
	}
	if len(l.recent) == maxPerWindow {
		return window - now.Sub(l.recent[0].at)
	}
	l.recent = append(l.recent, fetch{id, now})
	return 0
}

// Ban forbids further fetches for id. The cause is a certificate error, an HTTP
// error or an invalid Info; never a timeout or a DNS failure.
func (l *Limiter) Ban(id dnsname.Name, cause error) {
	if l.bans == nil {
		l.bans = map[dnsname.Name]error{}
	}
	l.bans[id] = cause
}

// Banned returns why id must not be fetched, or nil. Ten bans ban every ID.
func (l *Limiter) Banned(id dnsname.Name) error {
	if cause := l.bans[id]; cause != nil {
		return cause
	}
	if len(l.bans) >= maxBans {
		return fmt.Errorf("%d PvDs of this network have failed", len(l.bans))
	}
	return nil
}
