//go:build lab && linux

package testbed

import (
	"regexp"
	"slices"
	"strings"
)

// A Reply is what dig printed.
type Reply struct {
	Status string   // "NOERROR", "NXDOMAIN", ...
	Flags  []string // of the header, such as "ad"
	Data   []string // of each answer record, such as "10.0.0.80"
	EDE    string   // the Extended DNS Error, if any
	Text   string   // all of it
}

// Is reports whether the reply is a success with exactly that data.
func (r Reply) Is(data ...string) bool {
	return r.Status == "NOERROR" && slices.Equal(r.Data, data)
}

func (r Reply) String() string { return r.Text }

var (
	digStatus = regexp.MustCompile(`status: (\w+)`)
	digFlags  = regexp.MustCompile(`(?m)^;; flags:([^;]*);`)
	digEDE    = regexp.MustCompile(`(?m)^; EDE: (.*)`)
	digRecord = regexp.MustCompile(`(?m)^[^;\s]\S*\s+\d+\s+IN\s+\S+\s+(.*)`)
)

// Dig runs dig, which must get a reply to its one try.
func (h *Host) Dig(args ...string) Reply {
	h.lab.t.Helper()
	out := h.Run(append([]string{"dig", "+tries=1", "+timeout=20", "+noall", "+comments", "+question", "+answer"}, args...)...)
	r := Reply{Text: strings.TrimSpace(out)}
	if m := digStatus.FindStringSubmatch(out); m != nil {
		r.Status = m[1]
	}
	if m := digFlags.FindStringSubmatch(out); m != nil {
		r.Flags = strings.Fields(m[1])
	}
	if m := digEDE.FindStringSubmatch(out); m != nil {
		r.EDE = m[1]
	}
	for _, m := range digRecord.FindAllStringSubmatch(out, -1) {
		r.Data = append(r.Data, m[1])
	}
	return r
}
