package dnsname

import (
	"errors"
	"fmt"
)

var errTooLong = fmt.Errorf("the name is longer than %d octets", maxName)

// Cut reads the wire-form name at the start of b and returns what follows it.
// Compression is refused, as DNR, PvD and claims require.
func Cut(b []byte) (name Name, rest []byte, err error) {
	end := 0
	for end < len(b) && b[end] != 0 {
		if b[end] > maxLabel {
			return Name{}, nil, errors.New("the name is compressed, or has a label that is too long")
		}
		if end += 1 + int(b[end]); end >= maxName {
			return Name{}, nil, errTooLong
		}
	}
	if end >= len(b) {
		return Name{}, nil, errors.New("the name is cut short")
	}
	labels := make([]byte, 0, maxName)
	for _, c := range b[:end] {
		labels = append(labels, lower(c)) // length octets lie below 'A'
	}
	return Name{string(labels)}, b[end+1:], nil
}

// AppendWire appends the wire form of n, with its final zero octet, to b.
func (n Name) AppendWire(b []byte) []byte {
	return append(append(b, n.labels...), 0)
}
