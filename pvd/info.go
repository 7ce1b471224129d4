package pvd

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"splitdns/claims"
	"splitdns/dnsname"
	"splitdns/internal/jsonlimit"
)

const maxPrefixes = 1024

const maxSkipped = 16 // that are described one by one

// Info is a PvD's Additional Information (RFC 8801 §4.3).
type Info struct {
	ID       dnsname.Name
	Expires  time.Time // on the wall clock
	Prefixes []netip.Prefix
	Zones    []dnsname.Name // dnsZones: hints, which prove nothing
	Claims   []claims.Claim // splitDnsClaims (RFC 9704 §5.2.2), not yet verified

	// Skipped says which optional entries were malformed. Past 16, one last
	// element counts the rest.
	Skipped []Skipped
}

// Skipped is a malformed optional part of an Info.
type Skipped struct {
	Path string // such as "splitDnsClaims[2]"
	Err  error
}

// An object is not a struct, which would take the unknown key "Expires" for "expires".
type object map[string]json.RawMessage

// ParseInfo decodes what the server of the PvD id sent at the time now. It
// refuses an object that has expired, is another PvD's, or exceeds 1 MiB or 32
// levels of nesting. The caller must still use CheckPrefixes.
func ParseInfo(data []byte, id dnsname.Name, now time.Time) (Info, error) {
	if err := jsonlimit.Check(data); err != nil {
		return Info{}, err
	}
	var o object
	if json.Unmarshal(data, &o) != nil || o == nil {
		return Info{}, errors.New("the JSON is not an object")
	}
	var info Info
	var err error
	if info.ID, err = parseName(o["identifier"]); err != nil {
		return Info{}, fmt.Errorf("identifier: %w", err)
	}
	if info.ID != id {
		return Info{}, fmt.Errorf("identifier: it is %s, not %s", info.ID, id)
	}
	if info.Expires, err = parseTime(o["expires"]); err != nil {
		return Info{}, fmt.Errorf("expires: %w", err)
	}
	if !info.Expires.After(now) {
		return Info{}, fmt.Errorf("expires: %s has passed", info.Expires.Format(time.RFC3339))
	}
	prefixes, err := decode[[]json.RawMessage](o["prefixes"], "an array")
	if err != nil {
		return Info{}, fmt.Errorf("prefixes: %w", err)
	}
	if len(prefixes) > maxPrefixes {
		return Info{}, fmt.Errorf("prefixes: there are %d, and at most %d are read", len(prefixes), maxPrefixes)
	}
	for i, raw := range prefixes {
		prefix, err := parsePrefix(raw)
		if err != nil {
			return Info{}, fmt.Errorf("prefixes[%d]: %w", i, err)
		}
		info.Prefixes = append(info.Prefixes, prefix)
	}

	var skipped skipList
	info.Claims = optionalList(o, "splitDnsClaims", parseClaim, &skipped)
	info.Zones = optionalList(o, "dnsZones", parseName, &skipped)
	info.Skipped = skipped.described
	if skipped.more > 0 {
		info.Skipped = append(info.Skipped, Skipped{"other entries", fmt.Errorf("%d more are malformed", skipped.more)})
	}
	return info, nil
}

// CheckPrefixes returns an error unless each prefix that the PvD's routers
// advertise lies within one of the Info's. While there is an error, the Info
// must not be used (RFC 8801 §4.1).
func (info Info) CheckPrefixes(advertised []netip.Prefix) error {
	for _, a := range advertised {
		if !slices.ContainsFunc(info.Prefixes, func(p netip.Prefix) bool { return p.Bits() <= a.Bits() && p.Contains(a.Addr()) }) {
			return fmt.Errorf("prefixes: none covers %s, which the router advertises", a)
		}
	}
	return nil
}

type skipList struct {
	described []Skipped
	more      int
}

func (s *skipList) add(path string, err error) {
	if len(s.described) == maxSkipped {
		s.more++
		return
	}
	s.described = append(s.described, Skipped{path, err})
}

// optionalList parses the array at key, where a malformed entry costs only itself.
func optionalList[T any](o object, key string, parse func(json.RawMessage) (T, error), skipped *skipList) (values []T) {
	entries, err := decode[[]json.RawMessage](o[key], "an array")
	if err != nil && !errors.Is(err, errMissing) {
		skipped.add(key, err)
	}
	for i, raw := range entries {
		if value, err := parse(raw); err != nil {
			skipped.add(fmt.Sprintf("%s[%d]", key, i), err)
		} else {
			values = append(values, value)
		}
	}
	return values
}

var errMissing = errors.New("it is missing")

func decode[T string | []json.RawMessage](raw json.RawMessage, kind string) (value T, err error) {
	if raw == nil || string(raw) == "null" {
		return value, errMissing
	}
	if json.Unmarshal(raw, &value) != nil {
		return value, fmt.Errorf("it must be %s", kind)
	}
	return value, nil
}

func parseClaim(raw json.RawMessage) (c claims.Claim, err error) {
	err = c.UnmarshalJSON(raw)
	return c, err
}

func parseName(raw json.RawMessage) (dnsname.Name, error) {
	text, err := decode[string](raw, "a string")
	if err != nil {
		return dnsname.Name{}, err
	}
	return dnsname.Parse(text)
}

func parseTime(raw json.RawMessage) (time.Time, error) {
	text, err := decode[string](raw, "a string")
	if err != nil {
		return time.Time{}, err
	}
	t, err := time.Parse(time.RFC3339, strings.ToUpper(text)) // RFC 3339 §5.6 allows "t" and "z"
	if err != nil {
		return time.Time{}, fmt.Errorf("%+.64q is not a time like 2030-01-31T12:00:00Z", text)
	}
	return t, nil
}

func parsePrefix(raw json.RawMessage) (netip.Prefix, error) {
	text, err := decode[string](raw, "a string")
	if err != nil {
		return netip.Prefix{}, err
	}
	prefix, err := netip.ParsePrefix(text)
	if err != nil || !prefix.Addr().Is6() {
		return netip.Prefix{}, fmt.Errorf("%+.64q is not an IPv6 prefix", text)
	}
	return prefix.Masked(), nil
}
