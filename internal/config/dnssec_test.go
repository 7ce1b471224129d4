package config

import (
	"fmt"
	"strings"
	"testing"
)

func lookaside(target, domain string) string {
	return fmt.Sprintf("[[dnssec.lookaside]]\ntarget = '%s'\ndomain = '%s'\n", target, domain)
}

func TestRegistriesAreInOrderOfPrecedence(t *testing.T) {
	const specific, listed = "[{x.org c.net} {org b.net} {org d.net} {. a.net}]", "[{. a.net} {org b.net} {x.org c.net} {org d.net}]"
	entries := lookaside(".", "a.net") + lookaside("org", "b.net") + lookaside("X.org.", "c.net") + lookaside("org", "d.net")
	for order, want := range map[string]string{"": specific, "lookaside_order = 'specific'": specific, "lookaside_order = 'listed'": listed} {
		got, err := Load(write(t, t.TempDir(), "c", "[dnssec]\n"+order+"\n"+entries))
		if err != nil || fmt.Sprint(got.Lookaside) != want {
			t.Errorf("%q: got %v, error %v; want %s", order, got.Lookaside, err, want)
		}
	}
}

func TestIterationKeysAreRead(t *testing.T) {
	dir := t.TempDir()
	write(t, dir, "hints", "\ufeff; ours\r\n. 3600 NS A.ROOT.\r\na.root. A 192.0.2.1\r\n")
	got, err := Load(write(t, dir, "c", "[iterate]\nroot_hints_file = 'hints'\ndeleg = true"))
	if err != nil || len(got.RootHints) != 2 || !got.Deleg || got.IncrementalDeleg {
		t.Errorf("got %+v, error %v", got, err)
	}
	got, err = Load(write(t, dir, "c", "[iterate]\nroot_hints_file = ''\nincremental_deleg = true"))
	if err != nil || got.RootHints != nil || got.Deleg || !got.IncrementalDeleg {
		t.Errorf("got %+v, error %v", got, err)
	}
}

func TestFaultsInLookasideAndIterationHaveTheirLineAndCause(t *testing.T) {
	dir := t.TempDir()
	write(t, dir, "glueless", ". NS a.root.")
	write(t, dir, "broken", ". NS a.root.\na.root. A 192.0.2")
	write(t, dir, "anchor", "corp. DS 1 13 2 "+strings.Repeat("ab", 32))
	for _, tt := range []struct{ text, start, cause string }{
		{"[iterate]\nroot_hints_file = 'absent'", "2: root_hints_file: ", "absent"},
		{"[iterate]\nroot_hints_file = 'glueless'", "2: root_hints_file: ", "an A or AAAA record"},
		{"[iterate]\nroot_hints_file = 'broken'", "2: root_hints_file: ", "line: 2"},
		{"[iterate]\ndeleg = 'yes'", "2: deleg: ", "true or false"},
		{"[iterate]\n\nincremental_deleg = 1", "3: incremental_deleg: ", "true or false"},
		{"[dnssec]\nlookaside_order = 'first'", "2: lookaside_order: ", "specific, listed"},
		{"[dnssec.lookaside]", "1: lookaside: ", "[[dnssec.lookaside]]"},
		{"\n[[dnssec.lookaside]]\ntarget = 'org'", "2: ", "needs a target and a domain"},
		{lookaside("a..b", "dlv"), "2: target: ", "a..b"},
		{lookaside("org", "a..b"), "3: domain: ", "a..b"},
		{lookaside("org", "dlv") + lookaside("a.dlv", "dlv"), "6: domain: ", "within itself"},
		{"[dnssec]\ntrust_anchor_file = 'anchor'\n" + lookaside("org", "dlv.corp") + lookaside("org", "dlv"), "8: domain: ", "no trust anchor covers dlv"},
	} {
		path := write(t, dir, "c", tt.text)
		_, err := Load(path)
		if got := fmt.Sprint(err); !strings.HasPrefix(got, path+":"+tt.start) || !strings.Contains(got, tt.cause) || strings.Contains(got, "\n") {
			t.Errorf("%s\n got %q\nwant %q and %q", tt.text, got, tt.start, tt.cause)
		}
	}
}
