package discovery

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/insomniacslk/dhcp/dhcpv6"
)

// firstRequest announces a server, and returns what it is asked.
func (n *ipv6Network) firstRequest() []byte {
	n.ra.incoming <- raFrom(1, raOtherFlag, 9000, raPrefix(1<<32-1, "2001:db8::"))
	for range 100 {
		if sent := n.dhcp.after(infMaxDelay / 100); len(sent) > 0 {
			return sent[0]
		}
	}
	n.t.Fatal("no Information-Request")
	return nil
}

func (n *ipv6Network) deliver(m dhcpv6Message) {
	n.dhcp.incoming <- datagram{payload: m.bytes(), from: netip.MustParseAddr("fe80::547")}
}

func replyTo(request []byte, options ...dhcpv6Option) dhcpv6Message {
	m, _ := parseDHCPv6(request)
	return dhcpv6Message{kind: dhcpv6Reply, xid: m.xid, options: append([]dhcpv6Option{
		{dhcpv6ClientID, m.get(dhcpv6ClientID)}, {dhcpv6ServerID, []byte("server")}, {dhcpv6Servers, ip6("2001:db8::53")},
	}, options...)}
}

func TestDHCPv6IsAskedOnlyWhileARouterCallsForIt(t *testing.T) {
	onIPv6(t, ipv6Link(), func(t *testing.T, n *ipv6Network) {
		n.advertise(raFrom(1, 0, 9000))
		n.Refresh()
		expectCount(t, "requests without the flag", n.dhcp.after(time.Minute), 0)

		request := n.firstRequest()
		m, err := dhcpv6.MessageFromBytes(request)
		if err != nil {
			t.Fatal(err)
		}
		if m.MessageType != dhcpv6.MessageTypeInformationRequest || m.Options.ClientID().DUIDType() != dhcpv6.DUID_LL ||
			!slices.Equal(m.Options.RequestedOptions(), dhcpv6.OptionCodes{144, 23, 24, 103, 32, 83}) {
			t.Error(m.Summary())
		}
		n.deliver(replyTo(request))
		if got := n.after(0, DHCPv6); len(got) != 1 || got[0].Origin != "fe80::547" || len(got[0].Servers) != 1 {
			t.Fatalf("offers = %+v", got)
		}
		n.advertise(raFrom(1, 0, 9000))
		expectCount(t, "offers once the flag is gone", n.after(time.Second, DHCPv6), 0)
		expectCount(t, "later requests", n.dhcp.after(48*time.Hour), 0)
	})
}

func TestOnlyTheReplyToOurRequestIsAnOffer(t *testing.T) {
	onIPv6(t, ipv6Link(), func(t *testing.T, n *ipv6Network) {
		request := n.firstRequest()
		for fault, spoil := range map[string]func(*dhcpv6Message){
			"type":        func(m *dhcpv6Message) { m.kind = 2 },
			"transaction": func(m *dhcpv6Message) { m.xid[0]++ },
			"client":      func(m *dhcpv6Message) { m.options[0].value = []byte("other") },
			"server":      func(m *dhcpv6Message) { m.options[1].code = 999 },
		} {
			m := replyTo(request)
			spoil(&m)
			n.deliver(m)
			expectCount(t, "offers with the wrong "+fault, n.after(0, DHCPv6), 0)
		}
		n.deliver(replyTo(request))
		expectCount(t, "offers", n.after(0, DHCPv6), 1)
	})
}

func TestRefreshTimeIsHonouredAndAnUnrefreshedAnswerEnds(t *testing.T) {
	for want, options := range map[time.Duration][]dhcpv6Option{
		24 * time.Hour:   nil,
		10 * time.Minute: {{dhcpv6RefreshTime, be32(5)}},
		time.Hour:        {{dhcpv6RefreshTime, be32(3600)}},
	} {
		onIPv6(t, ipv6Link(), func(t *testing.T, n *ipv6Network) {
			n.deliver(replyTo(n.firstRequest(), options...))
			expectCount(t, "early requests", n.dhcp.after(want-time.Millisecond), 0)
			if len(n.dhcp.after(infMaxDelay+time.Millisecond)) == 0 {
				t.Errorf("no request after %v", want)
			}
			if got := n.after(0, DHCPv6); len(got) != 1 || time.Until(got[0].Expires) != dhcpv6Grace-infMaxDelay {
				t.Errorf("offers = %+v", got)
			}
			if sent := len(n.dhcp.after(24 * time.Hour)); sent < 30 || sent > 40 {
				t.Errorf("%d retries in a day", sent)
			}
			expectCount(t, "offers", n.after(0, DHCPv6), 0)
		})
	}
}

func TestDHCPv6IsAskedAgainWhenTheSystemsClientIs(t *testing.T) {
	onIPv6(t, ipv6Link(), func(t *testing.T, n *ipv6Network) {
		first := n.firstRequest()
		n.deliver(replyTo(first))
		leased := lease("2001:db8::5/128", time.Hour)
		for _, event := range []struct {
			name     string
			happen   func()
			requests int
		}{
			{"SLAAC", func() { n.Update(ipv6Link(lease("2001:db8::9/64", time.Hour))) }, 0},
			{"new lease", func() { n.Update(ipv6Link(leased)) }, 1},
			{"same lease", func() { n.Update(ipv6Link(leased)) }, 0},
			{"renewal", func() { n.Update(ipv6Link(lease("2001:db8::5/128", time.Hour))) }, 1},
			{"Reconfigure", func() { n.deliver(dhcpv6Message{kind: dhcpv6Reconfigure}) }, 1},
			{"Reply to another client", func() { n.deliver(dhcpv6Message{kind: dhcpv6Reply}) }, 1},
			{"Reply with a lease", func() { n.deliver(replyTo(first, dhcpv6Option{dhcpv6IANA, make([]byte, 12)})) }, 1},
			{"late Reply of ours", func() { n.deliver(replyTo(first)) }, 0},
			{"refresh", n.Refresh, 1},
		} {
			expectCount(t, "requests before "+event.name, n.dhcp.after(time.Minute), 0)
			event.happen()
			sent := n.dhcp.after(0)
			expectCount(t, "requests after "+event.name, sent, event.requests)
			for _, request := range sent {
				n.deliver(replyTo(request))
			}
		}
		for range 100 {
			n.deliver(dhcpv6Message{kind: dhcpv6Reconfigure})
			time.Sleep(100 * time.Millisecond)
		}
		expectCount(t, "requests in a flood of 10 seconds", n.dhcp.after(0), 10)
	})
}
