package deleg

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"

	"splitdns/dnsname"
	"splitdns/internal/svcb"
)

// A Record is a DELEG or DELEGPARAM record. It has at most one kind of field.
type Record struct {
	Addresses []netip.Addr
	Servers   []dnsname.Name
	Includes  []dnsname.Name // owners of DELEGPARAM records
}

// Parse decodes the RDATA of a record that delegates zone. An error means that
// this record cannot be used; others of its set still can.
func Parse(rdata []byte, zone dnsname.Name) (r Record, err error) {
	mandatory, err := svcb.Walk(rdata, func(key uint16, value []byte) (err error) {
		switch key {
		case keyServerIPv4:
			r.Addresses, err = svcb.AppendAddresses(r.Addresses, value, net.IPv4len)
		case keyServerIPv6:
			r.Addresses, err = svcb.AppendAddresses(r.Addresses, value, net.IPv6len)
		case keyServerName:
			r.Servers, err = parseNames(value, zone)
		case keyInclude:
			r.Includes, err = parseNames(value, zone)
		}
		return err
	})
	if err != nil {
		return Record{}, err
	}
	if i := slices.IndexFunc(mandatory, func(key uint16) bool { return key > keyInclude }); i >= 0 {
		return Record{}, fmt.Errorf("mandatory key %d is not supported", mandatory[i])
	}
	if min(len(r.Addresses), 1)+min(len(r.Servers), 1)+min(len(r.Includes), 1) > 1 {
		return Record{}, errors.New("it mixes addresses, server names and includes")
	}
	return r, nil
}

func parseNames(b []byte, zone dnsname.Name) (names []dnsname.Name, err error) {
	for len(names) == 0 || len(b) > 0 {
		var name dnsname.Name
		if name, b, err = dnsname.Cut(b); err != nil {
			return nil, err
		}
		if name.Within(zone) {
			return nil, fmt.Errorf("%s cannot be looked up without the delegation itself", name)
		}
		names = append(names, name)
	}
	return names, nil
}
