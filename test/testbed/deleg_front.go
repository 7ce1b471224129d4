//go:build lab && linux

package testbed

import (
	"net"
	"slices"

	"github.com/miekg/dns"
)

// DEFrontConfig describes a server that knows the DE flag, which Knot does not.
// It makes the referrals to one child, and passes other queries to a Knot.
type DEFrontConfig struct {
	Address, Knot string // both are the host's
	Zone          Zone   // from Sign
	Child         string

	// What is done to messages on their way.
	StripDE      bool
	EditReferral func(authority []dns.RR) []dns.RR // of those made for DE
}

type deFront struct {
	DEFrontConfig

	records []dns.RR
	knot    *dns.Conn
}

// DEFront serves plain DNS over UDP until the test ends.
func (h *Host) DEFront(c DEFrontConfig) {
	l := h.lab
	l.t.Helper()
	c.Child = dns.CanonicalName(c.Child)
	f := deFront{c, l.readZone(c.Zone.File), &dns.Conn{Conn: h.Dial("udp", net.JoinHostPort(c.Knot, "53")), UDPSize: dns.MaxMsgSize}}
	var conn net.PacketConn
	h.inside(func() (err error) {
		conn, err = net.ListenPacket("udp", net.JoinHostPort(c.Address, "53"))
		return err
	})
	l.t.Cleanup(func() { l.check(conn.Close()) })
	go func() {
		packet := make([]byte, dns.MaxMsgSize)
		for n, client, err := conn.ReadFrom(packet); err == nil; n, client, err = conn.ReadFrom(packet) {
			var query dns.Msg
			if query.Unpack(packet[:n]) != nil || len(query.Question) != 1 {
				continue
			}
			if wire, err := f.reply(&query).Pack(); err == nil {
				_, _ = conn.WriteTo(wire, client) // the next read fails too
			}
		}
	}()
}

func (f deFront) reply(query *dns.Msg) *dns.Msg {
	q, opt := query.Question[0], query.IsEdns0()
	de := opt != nil && opt.Hdr.Ttl&flagDE != 0 && !f.StripDE
	parentSide := dns.CanonicalName(q.Name) == f.Child && (q.Qtype == dns.TypeDS || q.Qtype == TypeDELEG)
	delegated := dns.IsSubDomain(f.Child, q.Name) && !parentSide

	reply, _, err := new(dns.Client).ExchangeWithConn(query, f.knot)
	switch {
	case err != nil:
		return new(dns.Msg).SetRcode(query, dns.RcodeServerFailure)
	case delegated && de:
		reply.Rcode, reply.Authoritative, reply.Ns = dns.RcodeSuccess, false, f.referral()
	case delegated && reply.Authoritative: // Knot has found no NS records
		reply.Rcode = dns.RcodeNameError
	}
	if echo := reply.IsEdns0(); de && echo != nil {
		echo.Hdr.Ttl |= flagDE
	}
	reply.Compress = true
	return reply
}

// referral keeps any NS records beside DELEG, so that a client has them to ignore.
func (f deFront) referral() []dns.RR {
	proof, _ := proofAt(f.records, f.Child)
	authority := slices.Concat(rrset(f.records, f.Child, dns.TypeNS), rrset(f.records, f.Child, TypeDELEG),
		rrset(f.records, f.Child, dns.TypeDS), rrset(f.records, proof.Header().Name, TypeOf(proof)))
	if f.EditReferral != nil {
		return f.EditReferral(authority)
	}
	return authority
}
