package iterate

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/miekg/dns"

	"splitdns/dnsname"
	"splitdns/internal/deleg"
	"splitdns/internal/svcb"
)

var dnsLabel = dnsname.MustParse("_dns")

// readPoint validates the reply for an incremental delegation point, follows
// its aliases, and returns the delegation of child. Nil means that the legacy
// delegation applies; the point may exist all the same.
func (l lookup) readPoint(ctx context.Context, parent *delegation, child, point dnsname.Name, r response) (d *delegation, exists bool, err error) {
	if r.err != nil {
		return nil, false, r.err
	}
	exists = r.Rcode == dns.RcodeSuccess || len(r.Answer) > 0
	records, ttl, err := l.recordsAtPoint(ctx, parent.zone, point, r)
	if err != nil || len(records) == 0 {
		return nil, exists, err
	}
	var services []svcb.Record
	var aliases []dnsname.Name
	for _, rr := range records {
		record, err := parseService(rr)
		switch {
		case err != nil:
			return nil, true, fmt.Errorf("%s is malformed: %w", point, err)
		case record.Priority > 0:
			services = append(services, record)
		case record.Target.IsRoot():
			return nil, true, nil
		case len(aliases) < maxAliases:
			aliases = append(aliases, record.Target)
		}
	}

	// Unlike in SVCB, every alias counts, and so do service records beside them.
	var failure error
	for _, alias := range aliases {
		more, moreTTL, err := l.servicesOf(ctx, alias)
		services, ttl, failure = append(services, more...), min(ttl, moreTTL), cmp.Or(failure, err)
	}
	if len(services) == 0 {
		return nil, true, failure
	}
	return byServices(child, services, ttl), true, nil
}

// recordsAtPoint follows CNAMEs and DNAMEs within the reply, and then beyond it.
func (l lookup) recordsAtPoint(ctx context.Context, zone, name dnsname.Name, r response) ([]dns.RR, time.Duration, error) {
	ttl := maxMemory
	for aliases := 0; r.cut == nil; aliases++ {
		result, err := l.validator.Check(ctx, l.nested().exchange, zone, name, deleg.TypeIDELEG, r.Msg)
		if err = result.Failure(err); err != nil {
			return nil, 0, err
		}
		target, aliased := aliasAt(result.Reply.Answer, name)
		if ttl = min(ttl, result.TTL); !aliased {
			return ofType(result.Reply.Answer, deleg.TypeIDELEG), ttl, nil
		}
		name = target
		if aliases == maxAliases || !name.Within(delegNode(zone)) || !slices.ContainsFunc(r.Answer, func(rr dns.RR) bool { return ownerOf(rr) == name }) {
			break
		}
	}
	records, moreTTL, err := l.records(ctx, name, deleg.TypeIDELEG)
	return records, min(ttl, moreTTL), err
}

// servicesOf follows an alias to the SVCB records of a DNS service (RFC 9461).
func (l lookup) servicesOf(ctx context.Context, alias dnsname.Name) (services []svcb.Record, ttl time.Duration, err error) {
	name, err := dnsLabel.Join(alias)
	if ttl = maxMemory; err != nil {
		return nil, ttl, err
	}
	for range maxAliases {
		records, recordsTTL, err := l.records(ctx, name, dns.TypeSVCB)
		if err == nil && len(records) == 0 { // the draft's own example has its type there
			records, recordsTTL, err = l.records(ctx, name, deleg.TypeIDELEG)
		}
		if err != nil {
			return nil, 0, err
		}
		services, ttl = nil, min(ttl, recordsTTL)
		for _, rr := range records {
			record, err := parseService(rr)
			if err != nil {
				return nil, 0, fmt.Errorf("%s is malformed: %w", name, err)
			}
			services = append(services, record)
		}
		i := slices.IndexFunc(services, func(r svcb.Record) bool { return r.Priority == 0 })
		if i < 0 {
			return services, ttl, nil
		}
		if name = services[i].Target; name.IsRoot() {
			return nil, ttl, nil
		}
	}
	return nil, 0, errors.New("its aliases do not end")
}

func parseService(rr dns.RR) (svcb.Record, error) {
	record, err := svcb.ParseRecord(rr)
	if record.Priority > 0 && record.Target.IsRoot() {
		record.Target = ownerOf(rr) // RFC 9460 §2.5.2
	}
	return record, err
}

// byServices makes a delegation. If a record signals encryption, those that do
// not are left out: whoever blocks a port must not get the queries in the clear.
func byServices(zone dnsname.Name, services []svcb.Record, ttl time.Duration) *delegation {
	slices.SortStableFunc(services, func(a, b svcb.Record) int { return cmp.Compare(a.Priority, b.Priority) })
	services = slices.DeleteFunc(services, func(r svcb.Record) bool { return len(r.Unsupported) > 0 })
	encrypted := slices.ContainsFunc(services, func(r svcb.Record) bool { return len(r.ALPN) > 0 })
	d := &delegation{zone: zone, kind: "incremental deleg", ttl: ttl}
	for _, record := range services {
		if s := (server{record.Target, record.Addresses, record.Params}); s.encrypted() == encrypted {
			d.add(s)
		}
	}
	return d
}
