package stubproxy

import (
	"slices"

	"github.com/miekg/dns"
)

// appendReply appends a's reply to r: a copy of the answer with the client's
// id, flags and spelling of the question, and an OPT record made afresh.
func (r *request) appendReply(b []byte, a *answer, now instant) []byte {
	if !a.de { // we can claim no more than the resolver behind us
		r.ednsFlags &^= flagDE
	}
	flags := be.Uint16(a.wire[2:]) & (flagAD | maskRcode)
	if r.flags&flagAD == 0 && r.ednsFlags&flagDO == 0 { // RFC 6840 §5.8
		flags &^= flagAD
	}
	if a.failed() {
		return r.appendEmpty(b, flags, a.ede)
	}
	if len(a.wire)+r.optSize(a.ede) > r.limit {
		return r.appendEmpty(b, flags|flagTC, nil)
	}
	start := len(b)
	b = a.appendAged(slices.Grow(b, len(a.wire)+optSize), now)
	r.putHeader(b[start:], flags)
	copy(b[start+headerSize:], r.question)
	return r.appendOPT(b, start, a.ede)
}

// appendRefusal appends the reply to a request whose rcode is not zero.
func (r *request) appendRefusal(b []byte) []byte {
	r.ednsFlags &^= flagDE
	var ede *dns.EDNS0_EDE
	switch r.rcode {
	case dns.RcodeRefused, dns.RcodeNotImplemented:
		ede = extendedError(dns.ExtendedErrorCodeNotSupported, "only ordinary queries of class IN are answered")
	case dns.RcodeFormatError:
		ede = extendedError(dns.ExtendedErrorCodeOther, "a query must have one question")
	}
	return r.appendEmpty(b, uint16(r.rcode&maskRcode), ede)
}

func (r *request) appendEmpty(b []byte, flags uint16, ede *dns.EDNS0_EDE) []byte {
	if ede != nil && headerSize+len(r.question)+r.optSize(ede) > r.limit {
		ede = &dns.EDNS0_EDE{InfoCode: ede.InfoCode} // the code always fits
	}
	var header [headerSize]byte
	r.putHeader(header[:], flags)
	if len(r.question) > 0 {
		be.PutUint16(header[4:], 1)
	}
	return r.appendOPT(append(append(b, header[:]...), r.question...), len(b), ede)
}

func (r *request) putHeader(header []byte, flags uint16) {
	be.PutUint16(header, r.id)
	be.PutUint16(header[2:], flags|flagQR|flagRA|r.flags&(maskOpcode|flagRD|flagCD))
}

func (r *request) optSize(ede *dns.EDNS0_EDE) int {
	switch {
	case !r.edns:
		return 0
	case ede == nil:
		return optSize
	}
	return optSize + 6 + len(ede.ExtraText)
}

// appendOPT ends the reply that starts at b[start] with an OPT record, if the query had one.
func (r *request) appendOPT(b []byte, start int, ede *dns.EDNS0_EDE) []byte {
	if !r.edns {
		return b
	}
	additional := b[start+10:]
	be.PutUint16(additional, be.Uint16(additional)+1)

	b = be.AppendUint16(append(b, 0), dns.TypeOPT)
	b = be.AppendUint16(b, udpSize)
	b = append(b, byte(r.rcode>>4), 0)
	b = be.AppendUint16(b, r.ednsFlags)
	b = be.AppendUint16(b, uint16(r.optSize(ede)-optSize))
	if ede != nil {
		b = be.AppendUint16(b, dns.EDNS0EDE)
		b = be.AppendUint16(b, uint16(2+len(ede.ExtraText)))
		b = append(be.AppendUint16(b, ede.InfoCode), ede.ExtraText...)
	}
	return b
}
