package agent

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"splitdns/dnsname"
	"splitdns/internal/clock"
	"splitdns/stubproxy"
)

const (
	// DefaultPortalWindow is how long portal mode lasts unless the user says.
	DefaultPortalWindow = 5 * time.Minute
	// MaxPortalWindow is how long it can last.
	MaxPortalWindow = time.Hour

	// A portal shows itself on joining. A block that comes later is no reason
	// to give up encryption unasked.
	autoWindowWithin = 2 * time.Minute
	windowPatience   = time.Second
)

// A window is portal mode: a time in which some links' resolvers stand in for the upstream.
type window struct {
	links []*link
	until time.Time
}

// OpenPortal sends public names to the network's resolver for d, or until an
// upstream answers or the link ends. If one answers already, it opens nothing.
func (a *Agent) OpenPortal(ctx context.Context, d time.Duration) (err error) {
	if d <= 0 || d > MaxPortalWindow {
		return fmt.Errorf("portal mode can last from 1s to %s, not %s", MaxPortalWindow, d)
	}
	var upstream group
	a.do(func(time.Time) {
		a.pool.reset(followsRouting) // what was known of the upstream may be old
		upstream = a.upstream()
	})
	if upstream.answers(ctx, windowPatience) {
		return nil
	}
	a.do(func(now time.Time) {
		links := a.captiveLinks()
		if len(links) == 0 {
			links = a.networkLinks()
		}
		if len(links) == 0 {
			err = errors.New("no link offers a resolver, so there is none to use for a sign-in")
		} else {
			a.openWindow(links, d, now)
		}
	})
	return err
}

// ClosePortal ends portal mode.
func (a *Agent) ClosePortal() {
	a.do(func(time.Time) { a.closeWindow("you have ended it") })
}

func (a *Agent) openWindow(links []*link, d time.Duration, now time.Time) {
	a.window = &window{links, now.Add(d)}
	a.probe.restart()
	for _, l := range links {
		l.hadWindow = true
	}
	a.emit("portal", "", "portal mode is on for %s", d)
}

func (a *Agent) closeWindow(why string) {
	if a.window != nil {
		a.window = nil
		a.emit("portal", "", "portal mode is off: %s", why)
	}
}

// tendWindow ends portal mode when it is due, and starts it if the user has asked for that to be automatic.
func (a *Agent) tendWindow(now time.Time) (wake time.Time) {
	if a.window == nil && a.opts.AutoPortal && a.cutOff() {
		if joined := slices.DeleteFunc(a.captiveLinks(), func(l *link) bool {
			return l.hadWindow || now.Sub(l.attached) > autoWindowWithin
		}); len(joined) > 0 {
			a.openWindow(joined, DefaultPortalWindow, now)
		}
	}
	switch state, _ := a.upstream().health(); {
	case a.window == nil:
	case state == up:
		a.closeWindow("an upstream answers")
	case clock.Passed(a.window.until, now):
		a.closeWindow("its time is up")
	case slices.ContainsFunc(a.window.links, func(l *link) bool { return !slices.Contains(a.links, l) }):
		a.closeWindow("its link has ended")
	default:
		return a.window.until
	}
	return time.Time{}
}

func (a *Agent) planWindow(p *plan) {
	if a.window == nil {
		return
	}
	to := a.networkTarget(a.window.links)
	to.Resolver, to.expires = fleeting{to.Resolver}, clock.Earliest(to.expires, a.window.until)
	p.add(stubproxy.Route{ID: "portal " + to.id, Kind: stubproxy.Network, Domains: []dnsname.Name{{}}}, to,
		func(dnsname.Name) string { return "portal mode is on" })
}

func (a *Agent) portalStatus() (s PortalStatus) {
	if links := a.captiveLinks(); len(links) > 0 {
		s.Captive, s.Link, s.URL = true, links[0].Name, links[0].portal.URL
	}
	if a.window != nil {
		s.Open, s.Until = true, deadline(a.window.until)
	}
	return s
}
