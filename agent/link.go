package agent

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"splitdns/discovery"
	"splitdns/internal/clock"
	"splitdns/internal/dnssec"
	"splitdns/internal/transport"
)

// A Link is a network interface that is up.
type Link struct {
	Name  string
	Index int
	// Attachment is unique among links, and changes when the link may have
	// joined another network. All that was learned on a link ends with it.
	Attachment uint64
	Addresses  []netip.Prefix
	Connection string // the name under which the user knows its network, if any
	Unlisted   bool   // status leaves the link out unless it has something to show
}

// routable returns the addresses by which the link can lead anywhere. The
// links of containers, which come and go, have none.
func (l Link) routable() []netip.Prefix {
	return slices.DeleteFunc(slices.Clone(l.Addresses), func(p netip.Prefix) bool { return !p.Addr().IsGlobalUnicast() })
}

// A link is one attachment, and what has been learned on it.
type link struct {
	Link
	attached time.Time
	offers   []discovery.Offer
	dirty    bool // the offers have changed since they were merged

	resolvers []resolver // in order of preference
	servers   []netip.Addr
	claims    []*claim
	excess    []IgnoredStatus
	validator *dnssec.Validator

	portal    portalWatch
	hadWindow bool // portal mode starts by itself only once
}

// SetLinks tells the agent of all links that are up.
func (a *Agent) SetLinks(links []Link) {
	a.do(func(now time.Time) {
		changed := false
		a.links = slices.DeleteFunc(a.links, func(l *link) bool {
			if slices.ContainsFunc(links, func(next Link) bool { return next.Attachment == l.Attachment }) {
				return false
			}
			a.detach(l)
			changed = changed || len(l.routable()) > 0
			return true
		})
		for _, next := range links {
			l := a.link(next.Attachment)
			if l == nil {
				l = &link{attached: now, validator: a.newValidator()}
				a.links = append(a.links, l)
				a.emit("link", next.Name, "attached")
			}
			changed = changed || !slices.Equal(l.routable(), next.routable())
			l.Link = next
		}
		slices.SortFunc(a.links, func(x, y *link) int { return cmp.Compare(x.Index, y.Index) })
		if changed {
			a.networkChanged(now)
		}
	})
}

// SetOffers replaces all that an attachment offers. It does nothing if the attachment has ended.
func (a *Agent) SetOffers(attachment uint64, offers []discovery.Offer) {
	a.do(func(time.Time) {
		if l := a.link(attachment); l != nil {
			l.offers, l.dirty = slices.Clone(offers), true
		}
	})
}

func (a *Agent) link(attachment uint64) *link {
	for _, l := range a.links {
		if l.Attachment == attachment {
			return l
		}
	}
	return nil
}

func (a *Agent) detach(l *link) {
	l.portal.check.restart()
	for _, c := range l.claims {
		a.withdraw(l, c)
	}
	a.emit("link", l.Name, "detached")
}

// networkChanged gives all that has failed a fresh start. Connections that
// follow normal routing may now have the wrong path or source address.
func (a *Agent) networkChanged(now time.Time) {
	a.iterator = a.newIterator() // the last network may have lied about servers
	a.pool.reset(followsRouting)
	a.probe.restart()
	a.retry(now, func(c *claim) bool { return c.state != Validated })
}

func followsRouting(e transport.Endpoint) bool { return e.Link == "" }

// nextChange returns when something on the link next ends or falls due.
func (l *link) nextChange(now time.Time) (at time.Time) {
	for _, offer := range l.offers {
		at = clock.Earliest(at, offer.Expires)
	}
	for _, c := range l.claims {
		at = clock.Earliest(at, c.nextChange(now))
	}
	return at
}
