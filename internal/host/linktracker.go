package host

import (
	"net/netip"
	"slices"
	"time"
)

// The kernel gives lifetimes in whole seconds, so two readings of one differ by up to this.
const lifetimeNoise = 2 * time.Second

// A linkReading is a link as the kernel describes it at one moment, without an attachment.
type linkReading struct {
	Link
	carrierChanges uint32
	stamps         map[netip.Prefix]uint32 // when each address's lifetime was last set
}

type trackedLink struct {
	linkReading
	subnets []netip.Prefix // the first IPv4 subnets of this attachment
}

// A linkTracker gives successive readings their attachments and steady lifetimes.
type linkTracker struct {
	links       map[int]trackedLink
	attachments uint64
}

// lose ends a link's attachment, even if the link is back by the next reading.
func (t *linkTracker) lose(index int) {
	delete(t.links, index)
}

// track takes a reading of all links, and returns them as they are to be reported.
func (t *linkTracker) track(readings []linkReading) []Link {
	links := make([]Link, 0, len(readings))
	tracked := make(map[int]trackedLink, len(readings))
	for _, reading := range readings {
		old, known := t.links[reading.Index]
		link := trackedLink{reading, ipv4Subnets(reading.Addresses)}
		link.Addresses = steadyAddresses(old.linkReading, reading)
		if !known || old.carrierChanges != link.carrierChanges || replaced(old.subnets, link.subnets) {
			t.attachments++
			link.Attachment = t.attachments
		} else {
			link.Attachment = old.Attachment
			// Holding on to the first subnets shows a move, whether the new
			// address comes before or after the old one goes.
			if len(old.subnets) > 0 {
				link.subnets = old.subnets
			}
		}
		tracked[link.Index] = link
		links = append(links, link.Link)
	}
	t.links = tracked
	return links
}

// steadyAddresses returns the addresses of now, each with the expiry that it
// had before unless its lifetime has really changed.
func steadyAddresses(before, now linkReading) []Address {
	expiries := make(map[netip.Prefix]time.Time, len(before.Addresses))
	for _, a := range before.Addresses {
		expiries[a.Prefix] = a.Expires
	}
	addresses := slices.Clone(now.Addresses)
	for i, a := range addresses {
		old := expiries[a.Prefix]
		if old.IsZero() || a.Expires.IsZero() {
			continue
		}
		// The kernel's countdown stops during suspend, which is no renewal.
		slept := a.Expires.After(old) && before.stamps[a.Prefix] == now.stamps[a.Prefix]
		if slept || a.Expires.Sub(old).Abs() < lifetimeNoise {
			addresses[i].Expires = old
		}
	}
	return addresses
}

// ipv4Subnets leaves out 169.254/16, which is the same on every network.
func ipv4Subnets(addresses []Address) []netip.Prefix {
	var subnets []netip.Prefix
	for _, a := range addresses {
		if ip := a.Prefix.Addr(); ip.Is4() && !ip.IsLinkLocalUnicast() {
			subnets = append(subnets, a.Prefix.Masked())
		}
	}
	return subnets
}

// replaced reports whether there were subnets, and now there are only others.
func replaced(before, now []netip.Prefix) bool {
	return len(before) > 0 && len(now) > 0 &&
		!slices.ContainsFunc(now, func(p netip.Prefix) bool { return slices.Contains(before, p) })
}
