// Package dnsname holds domain names in one canonical form, so that two
// spellings of a name can never be told apart and no name needs escaping rules
// to be compared.
package dnsname

import (
	"fmt"
	"iter"
	"slices"
	"strings"
)

// Limits of RFC 1035 §2.3.4, in octets of wire form.
const (
	maxLabel = 63
	maxName  = 255
)

// A Name is an absolute, lower-case domain name. Names compare with ==.
// The zero Name is the root.
type Name struct {
	labels string // wire form without the final zero octet
}

// IsRoot reports whether n is the root.
func (n Name) IsRoot() bool { return n.labels == "" }

// Parent returns n without its first label. The root is its own parent.
func (n Name) Parent() Name {
	if n.IsRoot() {
		return n
	}
	return Name{n.labels[1+int(n.labels[0]):]}
}

// Ancestry yields n and each name above it, the root last.
func (n Name) Ancestry() iter.Seq[Name] {
	return func(yield func(Name) bool) {
		for at := n; yield(at) && !at.IsRoot(); {
			at = at.Parent()
		}
	}
}

// Labels returns the labels of n, leftmost first, as raw octets.
func (n Name) Labels() []string {
	var labels []string
	for ; !n.IsRoot(); n = n.Parent() {
		labels = append(labels, n.labels[1:1+int(n.labels[0])])
	}
	return labels
}

// Within reports whether n is zone or lies below it.
func (n Name) Within(zone Name) bool {
	for len(n.labels) > len(zone.labels) {
		n = n.Parent()
	}
	return n == zone
}

// Join returns the name made of n's labels followed by suffix.
func (n Name) Join(suffix Name) (Name, error) {
	if size := len(n.labels) + len(suffix.labels) + 1; size > maxName {
		return Name{}, fmt.Errorf("%s.%s has %d octets, and a name can have %d", n, suffix, size, maxName)
	}
	return Name{n.labels + suffix.labels}, nil
}

// CutSuffix returns the labels of n that precede zone, and whether n is within zone.
func (n Name) CutSuffix(zone Name) (Name, bool) {
	if !n.Within(zone) {
		return n, false
	}
	return Name{n.labels[:len(n.labels)-len(zone.labels)]}, true
}

// Compare orders names canonically (RFC 4034 §6.1): label by label from the
// right, as octets, an ancestor first.
func Compare(a, b Name) int {
	x, y := a.Labels(), b.Labels()
	slices.Reverse(x)
	slices.Reverse(y)
	return slices.Compare(x, y)
}

// String returns n without a final dot, or "." for the root. Every octet other
// than a letter, digit, '-', '_' or '*' is written as \DDD, so the result is
// safe in a terminal and in a zone file.
func (n Name) String() string {
	if n.IsRoot() {
		return "."
	}
	fqdn := n.FQDN()
	return fqdn[:len(fqdn)-1]
}

// FQDN is String with the final dot.
func (n Name) FQDN() string {
	if n.IsRoot() {
		return "."
	}
	var b strings.Builder
	b.Grow(len(n.labels))
	for ; !n.IsRoot(); n = n.Parent() {
		for i := 1; i <= int(n.labels[0]); i++ {
			if c := n.labels[i]; isPlain(c) {
				b.WriteByte(c)
			} else {
				fmt.Fprintf(&b, `\%03d`, c)
			}
		}
		b.WriteByte('.')
	}
	return b.String()
}

// IsHostname reports whether n could be a name in a certificate: letters,
// digits, '-' and '_', with a last label that is not a number.
func (n Name) IsHostname() bool {
	labels := n.Labels()
	return len(labels) > 0 && !strings.ContainsAny(n.String(), `\*`) &&
		strings.Trim(labels[len(labels)-1], "0123456789") != ""
}

func isPlain(c byte) bool {
	return 'a' <= c && c <= 'z' || '0' <= c && c <= '9' || c == '-' || c == '_' || c == '*'
}
