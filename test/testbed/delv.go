//go:build lab && linux

package testbed

import (
	"fmt"
	"regexp"

	"github.com/miekg/dns"
)

// A Verdict is a validator's judgement of an answer (RFC 4035 §4.3).
type Verdict struct {
	State string // "secure", "insecure", "bogus", ...
	Text  string // all that it printed
}

// delvStates reads delv's output, worst first, because it marks each RRset of
// an alias chain by itself. A timeout or a SERVFAIL matches none of them.
var delvStates = []struct {
	state string
	mark  *regexp.Regexp
}{
	{"bogus", regexp.MustCompile(`(?m)^;; resolution failed: (broken trust chain|insecurity proof failed|no valid \w+|RRSIG .*)$`)},
	// BIND gives up once a few signatures have failed, or once it has spent its
	// queries in search of a proof that unsigned records may be so.
	{"bogus", regexp.MustCompile(`(?s)(no valid signature found|deadlock found resolving).*resolution failed: quota reached`)},
	{"insecure", regexp.MustCompile(`(?m)^; (negative response, )?unsigned answer$`)},
	{"secure", regexp.MustCompile(`(?m)^; (negative response, )?fully validated$`)},
}

// Delv has BIND's validator look a name up through a resolver.
func (h *Host) Delv(resolver string, anchor *dns.DS, name, rrtype string) Verdict {
	h.lab.t.Helper()
	anchors := h.lab.File("anchors.conf", fmt.Sprintf("trust-anchors { %q static-ds %d %d %d %q; };\n",
		anchor.Hdr.Name, anchor.KeyTag, anchor.Algorithm, anchor.DigestType, anchor.Digest))
	r := h.Try("delv", "@"+resolver, "-a", anchors, "+root="+anchor.Hdr.Name, "+nocrypto", "-q", name, "-t", rrtype)
	text := r.Stdout + r.Stderr
	for _, s := range delvStates {
		if s.mark.MatchString(text) {
			return Verdict{s.state, text}
		}
	}
	h.lab.t.Fatalf("delv has no verdict on %s %s: %v", name, rrtype, r)
	return Verdict{}
}
