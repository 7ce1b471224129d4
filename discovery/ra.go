package discovery

import (
	"context"
	"reflect"
	"time"

	"github.com/mdlayher/ndp"

	"splitdns/internal/clock"
)

const (
	// RFC 4861 §10. The first solicitation needs no random delay, because it
	// follows duplicate address detection (§6.3.7).
	maxSolicitations     = 3
	solicitationInterval = 4 * time.Second

	// The first change is reported at once, and those that follow within this
	// time together.
	raReportGap = 250 * time.Millisecond
)

// An raClient keeps one link's offers in step with its router advertisements.
type raClient struct {
	listener *listener[*ndp.RouterSolicitation]
	table    routerTable

	unsent      int       // solicitations left in this round
	solicitedAt time.Time // when the latest went out

	reported   []Offer
	quietUntil time.Time // no report comes before
}

func raCarrier(open socketOpener[*ndp.RouterSolicitation]) carrier {
	return func(ctx context.Context, in *inbox, report func([]Offer)) {
		c := raClient{listener: newListener(open)}
		defer c.listener.close()
		c.run(ctx, in, report)
	}
}

func (c *raClient) run(ctx context.Context, in *inbox, report func([]Offer)) {
	for {
		link := *in.link.Load()
		if c.listener.follow(ctx, link) {
			c.unsent = maxSolicitations
		}
		solicitAt := c.solicit(link)
		reportAt := c.publish(report)

		select {
		case <-ctx.Done():
			return
		case <-in.changed:
		case <-in.refresh:
			c.unsent = maxSolicitations
		case <-alarm(solicitAt, reportAt, c.listener.reopenAt):
		case err := <-c.listener.failed:
			c.listener.fail(err)
		case d := <-c.listener.received:
			// An invalid advertisement is discarded silently (RFC 4861 §6.1.2).
			if ra, err := parseRA(d); err == nil {
				c.table.learn(ra, clock.Now())
				c.listener.trouble = nil
				if ra.lifetime > 0 { // §6.3.7
					c.unsent = 0
				}
			}
		}
	}
}

// solicit sends a solicitation if one is due, and returns when the next will be.
func (c *raClient) solicit(link Link) time.Time {
	if c.unsent == 0 || c.listener.socket == nil {
		return time.Time{}
	}
	if now := clock.Now(); !now.Before(c.solicitedAt.Add(solicitationInterval)) {
		var rs ndp.RouterSolicitation
		if len(link.HardwareAddr) == ethernetAddrSize {
			rs.Options = []ndp.Option{&ndp.LinkLayerAddress{Direction: ndp.Source, Addr: link.HardwareAddr}}
		}
		c.listener.send(&rs)
		c.unsent, c.solicitedAt = c.unsent-1, now
	}
	return c.solicitedAt.Add(solicitationInterval)
}

// publish reports the offers if they have changed, and returns when to look again.
func (c *raClient) publish(report func([]Offer)) time.Time {
	now := clock.Now()
	if now.Before(c.quietUntil) {
		return c.quietUntil
	}
	next := c.table.expire(now)
	offers := c.table.offers(now)
	if err := c.listener.trouble; err != nil {
		offers = append(offers, Offer{Source: RA, Ignored: []Ignored{{"router advertisements", err.Error()}}})
	}
	if !reflect.DeepEqual(offers, c.reported) {
		c.reported, c.quietUntil = offers, now.Add(raReportGap)
		report(offers)
	}
	return next
}
