package dnsname

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode/utf8"

	"golang.org/x/net/idna"
)

// Underscores and wildcards are at home in the DNS, though not in host names.
var unicodeNames = idna.New(idna.MapForLookup(), idna.StrictDomainName(false), idna.BidiRule())

// Parse reads a name as people write it: in any case, with or without a final
// dot, in Unicode or with \DDD escapes. Spaces and punctuation that are not
// escaped are taken for a mistake.
func Parse(text string) (Name, error) {
	ascii := strings.TrimSpace(text)
	if strings.ContainsFunc(ascii, func(r rune) bool { return r >= utf8.RuneSelf }) {
		var err error
		if ascii, err = unicodeNames.ToASCII(ascii); err != nil || !utf8.ValidString(text) {
			return Name{}, fmt.Errorf("%q is not a domain name: it has no valid IDNA form", text)
		}
	}
	name, err := parse(ascii, isPlain)
	if err != nil {
		return Name{}, fmt.Errorf("%q is not a domain name: %w", text, err)
	}
	return name, nil
}

// MustParse is Parse for constants. It panics on an error.
func MustParse(text string) Name {
	name, err := Parse(text)
	if err != nil {
		panic(err)
	}
	return name
}

// FromFQDN converts a name in zone-file form, as a DNS library gives it from a
// message that it has unpacked. Text that is no name gives the root.
func FromFQDN(fqdn string) Name {
	name, _ := parse(fqdn, func(byte) bool { return true })
	return name
}

// MarshalText returns String.
func (n Name) MarshalText() ([]byte, error) { return []byte(n.String()), nil }

// UnmarshalText sets n as Parse would.
func (n *Name) UnmarshalText(text []byte) (err error) {
	*n, err = Parse(string(text))
	return err
}

func parse(text string, allowed func(byte) bool) (Name, error) {
	switch text {
	case "":
		return Name{}, errors.New("it is empty")
	case ".":
		return Name{}, nil
	}
	wire := make([]byte, 0, maxName+1)
	for text != "" {
		start := len(wire)
		wire = append(wire, 0)
		for text != "" && text[0] != '.' {
			c, rest, err := nextOctet(text, allowed)
			if err != nil {
				return Name{}, err
			}
			wire, text = append(wire, c), rest
		}
		size := len(wire) - start - 1
		if size == 0 {
			return Name{}, errors.New("it has an empty label")
		}
		if size > maxLabel {
			return Name{}, fmt.Errorf("a label is longer than %d octets", maxLabel)
		}
		wire[start] = byte(size)
		text = strings.TrimPrefix(text, ".")
	}
	if len(wire) >= maxName {
		return Name{}, errTooLong
	}
	return Name{string(wire)}, nil
}

// nextOctet reads one octet of a label, undoing the escapes of RFC 1035 §5.1.
func nextOctet(text string, allowed func(byte) bool) (c byte, rest string, err error) {
	switch {
	case text[0] != '\\':
		if c = lower(text[0]); !allowed(c) {
			return 0, "", fmt.Errorf("it contains %q", text[:1])
		}
		return c, text[1:], nil
	case len(text) > 1 && (text[1] < '0' || text[1] > '9'):
		return lower(text[1]), text[2:], nil
	case len(text) > 3:
		if value, err := strconv.ParseUint(text[1:4], 10, 8); err == nil {
			return lower(byte(value)), text[4:], nil
		}
	}
	return 0, "", errors.New(`an escape is not of the form \DDD`)
}

func lower(c byte) byte {
	if 'A' <= c && c <= 'Z' {
		return c + 'a' - 'A'
	}
	return c
}
