package iterate

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/miekg/dns"

	"splitdns/dnsname"
	"splitdns/internal/deleg"
	"splitdns/internal/svcb"
)

const maxIncludes = 8 // for one delegation

// byDELEG validates a referral, and returns the delegation that its delegation
// types make, or nil if it has none. Its NS records then never count, even if
// this delegation has no server that works: that would be a downgrade.
func (l lookup) byDELEG(ctx context.Context, cut dnsname.Name, authority []dns.RR) (*delegation, error) {
	result, err := l.validator.CheckReferral(ctx, l.nested().exchange, cut, authority)
	if err = result.Failure(err); err != nil {
		return nil, err
	}
	if !slices.ContainsFunc(authority, func(rr dns.RR) bool { return deleg.IsDelegationType(rr.Header().Rrtype) && ownerOf(rr) == cut }) {
		return nil, nil
	}
	records := at(authority, cut, deleg.TypeDELEG)
	d := &delegation{zone: cut, kind: "DELEG", ttl: min(ttlOf(records), result.TTL)}

	var failure error
	var included []dnsname.Name
	for ; len(records) > 0; records = records[1:] {
		record, err := parseDELEG(records[0], cut)
		failure = cmp.Or(failure, err)
		if len(record.Addresses) > 0 {
			d.add(server{addresses: record.Addresses})
		}
		for _, name := range record.Servers {
			d.add(server{name: name})
		}
		for _, name := range record.Includes {
			if len(included) == maxIncludes || slices.Contains(included, name) {
				continue
			}
			included = append(included, name)
			more, ttl, err := l.records(ctx, name, deleg.TypeDELEGPARAM)
			if failure = cmp.Or(failure, err); err == nil {
				records, d.ttl = append(records, more...), min(d.ttl, ttl)
			}
		}
	}
	if len(d.servers) == 0 {
		return nil, fmt.Errorf("the delegation of %s names no server: %w", cut, cmp.Or(failure, errors.New("it has no DELEG record that we understand")))
	}
	if failure != nil {
		d.ttl = minMemory // what is missing may come back
	}
	return d, nil
}

func parseDELEG(rr dns.RR, cut dnsname.Name) (deleg.Record, error) {
	rdata, err := svcb.RData(rr)
	if err != nil {
		return deleg.Record{}, err
	}
	return deleg.Parse(rdata, cut)
}
