// Package pvd implements the Provisioning Domains of RFC 8801: the router
// advertisement option that names one, the JSON object that describes it, and
// the rules for when that object may be fetched. It does no I/O.
package pvd

import (
	"encoding/binary"
	"errors"
	"fmt"

	"splitdns/dnsname"
)

// The option's layout (RFC 8801 §3.1).
const (
	optionType = 21
	unit       = 8 // of an option's length
	idOffset   = 6
	headerSize = 16

	flagHTTP   = 0x8000
	flagLegacy = 0x4000
	flagHeader = 0x2000
	delayMask  = 0x000f
)

// An Option is the PvD option of a router advertisement (RFC 8801 §3.1).
type Option struct {
	ID       dnsname.Name // never the root
	HTTP     bool         // H: there is Info to fetch
	Legacy   bool         // L: what DHCPv4 says belongs to this PvD
	Delay    uint8        // 0 to 15: how widely hosts spread their fetches
	Sequence uint16       // changes when the Info does
	Header   []byte       // the 16-octet RA header that overrides the outer one, or nil
	Options  []byte       // the nested RA options, not yet checked
}

// ParseOption decodes one whole option, with its type and length. The result's
// Header and Options are parts of option, not copies.
func ParseOption(option []byte) (Option, error) {
	switch {
	case len(option) < unit:
		return Option{}, fmt.Errorf("a PvD option has at least %d octets, not %d", unit, len(option))
	case option[0] != optionType:
		return Option{}, fmt.Errorf("a PvD option has type %d, not %d", optionType, option[0])
	case int(option[1])*unit != len(option):
		return Option{}, fmt.Errorf("the PvD option declares %d octets and has %d", int(option[1])*unit, len(option))
	}
	id, rest, err := dnsname.Cut(option[idOffset:])
	if err != nil {
		return Option{}, fmt.Errorf("the PvD ID: %w", err)
	}
	if id.IsRoot() {
		return Option{}, errors.New("the PvD ID is empty")
	}
	rest = rest[len(rest)%unit:] // padding

	flags := binary.BigEndian.Uint16(option[2:])
	o := Option{
		ID:       id,
		HTTP:     flags&flagHTTP != 0,
		Legacy:   flags&flagLegacy != 0,
		Delay:    uint8(flags & delayMask),
		Sequence: binary.BigEndian.Uint16(option[4:]),
	}
	if flags&flagHeader != 0 {
		if len(rest) < headerSize {
			return Option{}, errors.New("the PvD option has the R flag but no room for an RA header")
		}
		o.Header, rest = rest[:headerSize:headerSize], rest[headerSize:]
	}
	if len(rest) > 0 {
		o.Options = rest
	}
	return o, nil
}
