package publish

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"time"

	"splitdns/dnsname"
	"splitdns/pvd"
)

// A Domain is what a PvD document needs beside its claims. An identifier or
// prefixes left out are taken from the document that the claims came in.
type Domain struct {
	Identifier dnsname.Name
	Prefixes   []netip.Prefix
	Expires    time.Time
}

// PvD returns the document to serve at /.well-known/pvd (RFC 8801 §4.3), and
// what had to be assumed for it.
func (f File) PvD(d Domain, now time.Time) (text string, warnings []string, err error) {
	doc := make(map[string]json.RawMessage)
	maps.Copy(doc, f.pvd)
	if d.Identifier.IsRoot() {
		var given string
		if json.Unmarshal(doc["identifier"], &given) != nil {
			given = "pvd." + f.Claims[0].Parent().String()
			warnings = append(warnings, "the identifier is "+given+"; if the router's PvD ID is another, give it with --identifier")
		}
		if d.Identifier, err = dnsname.Parse(given); err != nil {
			return "", nil, fmt.Errorf("identifier: %w", err)
		}
	}
	if !d.Identifier.IsHostname() {
		return "", nil, fmt.Errorf("identifier: %s is not a host name; give one with --identifier", d.Identifier)
	}
	if len(d.Prefixes) == 0 && doc["prefixes"] == nil {
		d.Prefixes = []netip.Prefix{netip.PrefixFrom(netip.IPv6Unspecified(), 0)}
		warnings = append(warnings, "the document is valid for any prefix; give the network's own with --prefix")
	}
	if len(d.Prefixes) > 0 {
		err = set(doc, "prefixes", d.Prefixes)
	}
	err = errors.Join(err, set(doc, "identifier", d.Identifier), set(doc, "splitDnsClaims", f.Claims),
		set(doc, "expires", d.Expires.UTC().Truncate(time.Second)))
	if err != nil {
		return "", nil, err
	}
	data, err := json.MarshalIndent(doc, "", "  ")
	if err != nil {
		return "", nil, err
	}
	info, err := pvd.ParseInfo(data, d.Identifier, now) // a client bans a PvD whose document it refuses
	if err != nil {
		return "", nil, fmt.Errorf("clients would refuse the document: %w", err)
	}
	for _, skipped := range info.Skipped {
		warnings = append(warnings, fmt.Sprintf("clients will skip %s: %v", skipped.Path, skipped.Err))
	}
	return string(data) + "\n", warnings, nil
}

func set[T any](doc map[string]json.RawMessage, key string, value T) (err error) {
	doc[key], err = json.Marshal(value)
	return err
}
