// Package svcb decodes the SvcParams of a DNS server (RFC 9460, RFC 9461).
package svcb

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/yosida95/uritemplate/v3"
)

const (
	keyMandatory     = 0
	keyALPN          = 1
	keyNoDefaultALPN = 2
	keyPort          = 3
	keyIPv4Hint      = 4
	keyIPv6Hint      = 6
	keyDoHPath       = 7
)

// Params are well-formed SvcParams.
type Params struct {
	ALPN    []string
	Port    uint16 // zero if absent
	DoHPath string
	Hints   bool // ipv4hint or ipv6hint is present

	// Unsupported lists the mandatory keys that are not implemented here. A
	// record that has any must not be used (RFC 9460 §8).
	Unsupported []uint16
}

// Parse decodes SvcParams in wire form (RFC 9460 §2.2).
func Parse(b []byte) (Params, error) {
	var p Params
	mandatory, err := Walk(b, func(key uint16, value []byte) (err error) {
		switch key {
		case keyALPN:
			p.ALPN, err = parseALPN(value)
		case keyNoDefaultALPN:
			if len(value) != 0 {
				err = errors.New("no-default-alpn has a value")
			}
		case keyPort:
			p.Port, err = parsePort(value)
		case keyIPv4Hint, keyIPv6Hint:
			p.Hints = true
		case keyDoHPath:
			p.DoHPath, err = ParseDoHPath(string(value))
		}
		return err
	})
	if err != nil {
		return Params{}, err
	}
	for _, key := range mandatory {
		if key != keyALPN && key != keyNoDefaultALPN && key != keyPort && key != keyDoHPath {
			p.Unsupported = append(p.Unsupported, key)
		}
	}
	return p, nil
}

// Walk passes each parameter but mandatory to visit, and returns the keys that
// are mandatory. It knows the form of the list, and not what its keys mean.
func Walk(b []byte, visit func(key uint16, value []byte) error) (mandatory []uint16, err error) {
	var keys []uint16
	for len(b) > 0 {
		if len(b) < 4 {
			return nil, errors.New("a parameter's header is cut short")
		}
		key, size := binary.BigEndian.Uint16(b), int(binary.BigEndian.Uint16(b[2:]))
		if b = b[4:]; size > len(b) {
			return nil, fmt.Errorf("key %d has length %d, but %d octets remain", key, size, len(b))
		}
		if len(keys) > 0 && key <= keys[len(keys)-1] {
			return nil, fmt.Errorf("key %d is repeated or out of order", key)
		}
		if keys = append(keys, key); key == keyMandatory {
			mandatory, err = parseMandatory(b[:size])
		} else {
			err = visit(key, b[:size])
		}
		if err != nil {
			return nil, err
		}
		b = b[size:]
	}
	for _, key := range mandatory {
		if _, present := slices.BinarySearch(keys, key); !present {
			return nil, fmt.Errorf("mandatory key %d is absent", key)
		}
	}
	return mandatory, nil
}

func parseMandatory(b []byte) ([]uint16, error) {
	if len(b) == 0 || len(b)%2 != 0 {
		return nil, fmt.Errorf("mandatory has length %d", len(b))
	}
	var keys []uint16
	previous := uint16(keyMandatory)
	for pair := range slices.Chunk(b, 2) {
		key := binary.BigEndian.Uint16(pair)
		if key <= previous {
			return nil, errors.New("mandatory lists itself, or keys that do not ascend")
		}
		keys, previous = append(keys, key), key
	}
	return keys, nil
}

func parseALPN(b []byte) ([]string, error) {
	if len(b) == 0 {
		return nil, errors.New("alpn is empty")
	}
	var ids []string
	for len(b) > 0 {
		end := 1 + int(b[0])
		if end == 1 || end > len(b) {
			return nil, errors.New("an alpn id is empty or cut short")
		}
		ids, b = append(ids, string(b[1:end])), b[end:]
	}
	return ids, nil
}

func parsePort(b []byte) (uint16, error) {
	if len(b) != 2 {
		return 0, fmt.Errorf("port has length %d", len(b))
	}
	port := binary.BigEndian.Uint16(b)
	if port == 0 {
		return 0, errors.New("port is 0")
	}
	return port, nil
}

// ParseDoHPath follows RFC 9461 §5. The leading slash also keeps the template
// from extending the host name that is put before it.
func ParseDoHPath(path string) (string, error) {
	if !utf8.ValidString(path) || !strings.HasPrefix(path, "/") {
		return "", fmt.Errorf("dohpath %+q is not a path in UTF-8", path)
	}
	template, err := uritemplate.New(path)
	if err != nil || !slices.Contains(template.Varnames(), "dns") {
		return "", fmt.Errorf("dohpath %+q is not a URI template with the variable dns", path)
	}
	return path, nil
}
