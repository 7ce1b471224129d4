package stubproxy

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/miekg/dns"

	"splitdns/dnsname"
)

// Caps on TTLs, in seconds (RFC 8767 §4, RFC 2308 §5).
const (
	maxTTL         = 24 * 60 * 60
	maxNegativeTTL = 60 * 60
)

// An instant is a time, as the distance from the proxy's start.
type instant = time.Duration

// An answer is a reply in wire form, ready to be copied and patched for any
// client that asks its question. It is immutable.
type answer struct {
	wire    []byte   // with the question in lower case, and no OPT record
	ttls    []uint16 // where in wire the TTLs are
	fetched instant
	expires instant
	ede     *dns.EDNS0_EDE

	scope      *scope
	from       string
	de         bool          // its resolver has echoed the DE flag
	unanswered bool          // a failure for want of any reply
	aliases    uint8         // CNAMEs in the answer
	next       *dnsname.Name // where the chain of aliases goes on, if not to its end here
}

// newAnswer packs msg, which must hold no OPT record.
func newAnswer(q question, msg *dns.Msg, now instant) (*answer, error) {
	ttl := limitTTLs(msg)
	msg.Question, msg.Compress = q.section(), true
	wire, err := msg.Pack()
	if err != nil {
		return nil, fmt.Errorf("the answer is malformed: %w", err)
	}
	if len(wire) > dns.MaxMsgSize {
		return nil, errors.New("the answer is longer than 64 KiB")
	}
	return &answer{
		wire:    slices.Clone(wire), // Pack leaves spare capacity
		ttls:    findTTLs(wire, len(msg.Answer)+len(msg.Ns)+len(msg.Extra)),
		fetched: now,
		expires: now + time.Duration(ttl)*time.Second,
	}, nil
}

// failure returns an answer that says why there is none (RFC 8914).
func failure(code uint16, text string) *answer {
	wire := make([]byte, headerSize)
	wire[3] = dns.RcodeServerFailure
	return &answer{wire: wire, ede: extendedError(code, text)}
}

func extendedError(code uint16, text string) *dns.EDNS0_EDE {
	const most = 200 // so that a failure fits in 512 octets with any question
	if text = strings.ToValidUTF8(text, "?"); len(text) > most {
		text = strings.ToValidUTF8(text[:most-len("…")], "") + "…"
	}
	return &dns.EDNS0_EDE{InfoCode: code, ExtraText: text}
}

func (a *answer) rcode() int { return int(a.wire[3] & maskRcode) }

func (a *answer) failed() bool { return a.rcode() == dns.RcodeServerFailure }

// limitTTLs caps the TTLs in msg and returns how long msg may be cached.
func limitTTLs(msg *dns.Msg) uint32 {
	shortest, hasSOA := uint32(maxTTL), false
	for _, rr := range msg.Ns {
		if soa, ok := rr.(*dns.SOA); ok {
			soa.Hdr.Ttl, hasSOA = min(soa.Hdr.Ttl, soa.Minttl, maxNegativeTTL), true
		}
	}
	for _, section := range [][]dns.RR{msg.Answer, msg.Ns, msg.Extra} {
		for _, rr := range section {
			h := rr.Header()
			if h.Ttl > math.MaxInt32 { // RFC 2181 §8
				h.Ttl = 0
			}
			h.Ttl = min(h.Ttl, maxTTL)
			shortest = min(shortest, h.Ttl)
		}
	}
	if !hasSOA && (len(msg.Answer) == 0 || msg.Rcode != dns.RcodeSuccess) {
		return 0 // RFC 2308 §5
	}
	return shortest
}

// findTTLs walks a message that we have packed ourselves.
func findTTLs(wire []byte, records int) []uint16 {
	skipName := func(at int) int {
		for wire[at] != 0 && wire[at] < 0xc0 {
			at += 1 + int(wire[at])
		}
		if wire[at] == 0 {
			return at + 1
		}
		return at + 2
	}
	offsets := make([]uint16, records)
	at := skipName(headerSize) + 4
	for i := range offsets {
		at = skipName(at) + 4
		offsets[i] = uint16(at)
		at += 6 + int(be.Uint16(wire[at+4:]))
	}
	return offsets
}

// appendAged appends the answer's wire form with its TTLs counted down. None
// outlasts the route, or clients would keep what we must forget.
func (a *answer) appendAged(b []byte, now instant) []byte {
	start := len(b)
	b = append(b, a.wire...)
	age, most := seconds(now-a.fetched), uint32(maxTTL)
	if a.scope != nil {
		most = seconds(instant(a.scope.expires.Load()) - now)
	}
	for _, at := range a.ttls {
		ttl := b[start+int(at):]
		be.PutUint32(ttl, min(max(be.Uint32(ttl), age)-age, most))
	}
	return b
}

func seconds(d time.Duration) uint32 { return uint32(min(max(d/time.Second, 0), math.MaxUint32)) }

// message unpacks the answer as it stands now.
func (a *answer) message(now instant) *dns.Msg {
	msg := new(dns.Msg)
	if err := msg.Unpack(a.appendAged(nil, now)); err != nil {
		return &dns.Msg{MsgHdr: dns.MsgHdr{Rcode: dns.RcodeServerFailure}}
	}
	return msg
}
