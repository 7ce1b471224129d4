package transport

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/miekg/dns"
)

const (
	headerLen = 12
	padBlock  = 128  // RFC 8467 §4.1
	udpSize   = 1232 // fits any IPv6 path without fragments

	flagResponse  = 0x80 // in the header's third octet
	flagTruncated = 0x02
	maskOpcode    = 0x78
)

var padding [padBlock]byte

var errMismatch = errors.New("the reply does not match the question")

// A request is a packed query with id 0. It is never written to, so attempts
// can share it.
type request struct {
	wire    []byte
	nameEnd int // where the question's name ends
}

// newRequest packs a copy of query, since even Pack writes to the OPT record.
func newRequest(query *dns.Msg, pad bool) (request, error) {
	if len(query.Question) != 1 {
		return request{}, fmt.Errorf("a query needs one question, not %d", len(query.Question))
	}
	m := dns.Msg{MsgHdr: query.MsgHdr, Question: query.Question}
	m.Id = 0
	if given := query.IsEdns0(); given != nil || pad {
		opt := &dns.OPT{Hdr: dns.RR_Header{Name: ".", Rrtype: dns.TypeOPT, Class: udpSize}}
		if given != nil {
			opt.Hdr.Ttl = given.Hdr.Ttl
			opt.Option = slices.DeleteFunc(slices.Clone(given.Option), isHopByHop)
		}
		m.Extra = []dns.RR{opt}
		if pad {
			const optionHeaderLen = 4
			short := -(m.Len() + optionHeaderLen) & (padBlock - 1)
			opt.Option = append(opt.Option, &dns.EDNS0_PADDING{Padding: padding[:short]})
		}
	}
	if !dns.IsFqdn(m.Question[0].Name) {
		return request{}, dns.ErrFqdn
	}
	wire, err := m.Pack()
	if err != nil {
		return request{}, err
	}
	if len(wire) > dns.MaxMsgSize {
		return request{}, errors.New("the query is too long")
	}
	end := headerLen
	for wire[end] != 0 {
		end += 1 + int(wire[end])
	}
	return request{wire, end + 1}, nil
}

// isHopByHop reports whether o concerns only the connection that it came on. On
// DoQ, a keepalive option is a fatal error (RFC 9250 §5.5.2).
func isHopByHop(o dns.EDNS0) bool {
	return o.Option() == dns.EDNS0PADDING || o.Option() == dns.EDNS0TCPKEEPALIVE
}

// appendFrame appends the query with its length and the given id (RFC 1035 §4.2.2).
func (r request) appendFrame(b []byte, id uint16) []byte {
	b = binary.BigEndian.AppendUint16(b, uint16(len(r.wire)))
	b = binary.BigEndian.AppendUint16(b, id)
	return append(b, r.wire[2:]...)
}

// readFrame reads into buffer, if that is large enough.
func readFrame(r *bufio.Reader, buffer []byte) ([]byte, error) {
	length, err := r.Peek(2)
	if err != nil {
		return nil, err
	}
	size := 2 + int(binary.BigEndian.Uint16(length))
	frame := slices.Grow(buffer[:0], size)[:size]
	_, err = io.ReadFull(r, frame)
	return frame[2:], err
}

// answeredBy reports whether reply responds to r sent with id (RFC 5452 §9.1).
func (r request) answeredBy(reply []byte, id uint16) bool {
	if len(reply) < headerLen || binary.BigEndian.Uint16(reply) != id ||
		reply[2]&(flagResponse|maskOpcode) != r.wire[2]&maskOpcode|flagResponse {
		return false
	}
	if len(reply) == headerLen {
		// Servers leave the question out of a query that they will not read.
		// Such a reply says nothing about any name.
		switch reply[3] & 0xf {
		case dns.RcodeFormatError, dns.RcodeServerFailure, dns.RcodeNotImplemented, dns.RcodeRefused:
			return true
		}
	}
	end := r.nameEnd + 4 // type and class
	if len(reply) < end || binary.BigEndian.Uint16(reply[4:]) != 1 {
		return false
	}
	for i := headerLen; i < r.nameEnd; i++ {
		if lower(reply[i]) != lower(r.wire[i]) {
			return false
		}
	}
	return bytes.Equal(reply[r.nameEnd:end], r.wire[r.nameEnd:end])
}

func lower(c byte) byte {
	if 'A' <= c && c <= 'Z' {
		return c + 'a' - 'A'
	}
	return c
}

func unpack(wire []byte) (*dns.Msg, error) {
	reply := new(dns.Msg)
	if err := reply.Unpack(wire); err != nil {
		return nil, fmt.Errorf("malformed reply: %w", err)
	}
	return reply, nil
}

// restore undoes in reply what the transport did to query.
func restore(reply, query *dns.Msg) {
	reply.Id = query.Id
	reply.Question = append(reply.Question[:0], query.Question[0])
	if query.IsEdns0() == nil {
		reply.Extra = slices.DeleteFunc(reply.Extra, func(rr dns.RR) bool { return rr.Header().Rrtype == dns.TypeOPT })
	} else if opt := reply.IsEdns0(); opt != nil {
		opt.Option = slices.DeleteFunc(opt.Option, isHopByHop)
	}
}
