package iterate

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"sync"

	"github.com/miekg/dns"

	"splitdns/dnsname"
	"splitdns/internal/deleg"
)

// The addresses of a.root-servers.net to m.root-servers.net, as IANA publishes them.
const rootServers = `
	198.41.0.4 2001:503:ba3e::2:30  170.247.170.2 2801:1b8:10::b  192.33.4.12 2001:500:2::c
	199.7.91.13 2001:500:2d::d      192.203.230.10 2001:500:a8::e 192.5.5.241 2001:500:2f::f
	192.112.36.4 2001:500:12::d0d   198.97.190.53 2001:500:1::53  192.36.148.17 2001:7fe::53
	192.58.128.30 2001:503:c27::2:30 193.0.14.129 2001:7fd::1     199.7.83.42 2001:500:9f::42
	202.12.27.33 2001:dc3::35`

var root dnsname.Name

// ParseHints reads a root hints file, such as named.root.
func ParseHints(text []byte) (hints []dns.RR, err error) {
	parser := dns.NewZoneParser(bytes.NewReader(text), ".", "")
	parser.SetDefaultTTL(0)
	for rr, ok := parser.Next(); ok; rr, ok = parser.Next() {
		hints = append(hints, rr)
	}
	if err := parser.Err(); err != nil {
		return nil, fmt.Errorf("it is not in zone-file form: %s", strings.TrimPrefix(err.Error(), "dns: "))
	}
	if !byNS(root, root, hints, hints).located() {
		return nil, errors.New("it needs an NS record for the root, and an A or AAAA record for that server")
	}
	return hints, nil
}

func (l lookup) hints() *delegation {
	if len(l.opts.Hints) > 0 {
		return byNS(root, root, l.opts.Hints, l.opts.Hints)
	}
	d := &delegation{}
	for text := range strings.FieldsSeq(rootServers) {
		d.servers = append(d.servers, server{addresses: []netip.Addr{netip.MustParseAddr(text)}})
	}
	return d
}

// legacyRoot is the context key of the root's NS delegation while its incremental
// one is being validated. Nothing else may use it yet: the root may want encryption.
type legacyRoot struct{}

// prime asks the hints for the root's present servers (RFC 8109), and beside
// that for an incremental delegation of the root to itself.
func (l lookup) prime(ctx context.Context) (*delegation, error) {
	if d, ok := ctx.Value(legacyRoot{}).(*delegation); ok {
		return d, nil
	}
	hints := l.hints()
	var point response
	var asking sync.WaitGroup
	if l.opts.Incremental {
		asking.Go(func() { point = l.ask(ctx, hints, delegLabel, deleg.TypeIDELEG) })
	}
	primed := l.ask(ctx, hints, root, dns.TypeNS)
	asking.Wait()
	if primed.err != nil {
		return nil, fmt.Errorf("priming: %w", primed.err)
	}
	d := byNS(root, root, primed.Answer, primed.Extra)
	if !d.located() {
		d.servers = hints.servers
	}
	d.kind, d.signed = "root hints", len(ofType(primed.Answer, dns.TypeRRSIG)) > 0
	if l.opts.Incremental {
		better, err := l.readPoint(context.WithValue(ctx, legacyRoot{}, d), root, root, delegLabel, point)
		if err != nil {
			return nil, fmt.Errorf("priming: %w", err)
		}
		l.presence.put(root, exists(point.Msg), negativeTTL(point.Msg))
		if better != nil {
			better.signed, d = d.signed, better
		}
	}
	l.delegations.put(root, d, d.ttl)
	return d, nil
}
