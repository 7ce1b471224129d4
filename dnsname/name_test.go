package dnsname

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"github.com/miekg/dns"
	"pgregory.net/rapid"
)

func TestSpellingsReadTheSame(t *testing.T) {
	for want, spellings := range map[string][]string{
		"payroll.acme.net":  {"Payroll.ACME.net", "payroll.acme.net.", " payroll.acme.net ", `\112ayroll.acme.net`},
		"xn--bro-hoa.de":    {"büro.de", "BÜRO.de.", "bu\u0308ro。de"},
		"_dns.xn--bro-hoa":  {"_dns.büro"},
		`a\046b.net`:        {`a\.b.net`},
		`\027\0910m\034.de`: {`\027\[0m\".de`},
		".":                 {"."},
	} {
		for _, text := range spellings {
			if got, err := Parse(text); err != nil || got.String() != want {
				t.Errorf("Parse(%q) = %s, %v; want %s", text, got, err, want)
			}
		}
	}
}

func TestMistakesAreNamed(t *testing.T) {
	for text, want := range map[string]string{
		"":                              "empty",
		"a..b":                          "empty label",
		".a":                            "empty label",
		"a b.net":                       `contains " "`,
		"https://acme.net":              `contains ":"`,
		`a\256`:                         "escape",
		`a\`:                            "escape",
		"b\xfcro.de":                    "IDNA",
		strings.Repeat("a", 64):         "63 octets",
		strings.Repeat("a.", 127) + "a": "255 octets",
	} {
		if _, err := Parse(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Parse(%q): %v; want an error with %q", text, err, want)
		}
	}
}

func TestCanonicalOrder(t *testing.T) {
	var want []Name
	for text := range strings.FieldsSeq(`. intranet \001.intranet *.intranet vpn.intranet \200.intranet mail z zz`) {
		want = append(want, MustParse(text))
	}
	got := slices.Clone(want)
	slices.Reverse(got)
	if slices.SortFunc(got, Compare); !slices.Equal(got, want) {
		t.Errorf("sorted: %v, want %v", got, want)
	}
}

func TestWithinKeepsToLabelBoundaries(t *testing.T) {
	zone := MustParse("acme.net")
	for text, want := range map[string]bool{
		"acme.net": true, "a.b.acme.net": true, "net": false, "notacme.net": false, `x\004acme.net`: false,
	} {
		if got := MustParse(text).Within(zone); got != want {
			t.Errorf("%s within %s = %t", text, zone, got)
		}
	}
}

func TestCutRefusesCompression(t *testing.T) {
	if name, _, err := Cut([]byte{1, 'a', 0xc0, 0}); err == nil {
		t.Errorf("read %s", name)
	}
}

func TestFormsAgreeWithMiekg(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var wire []byte
		for _, label := range rapid.SliceOfN(rapid.SliceOfN(rapid.Byte(), 1, 40), 0, 6).Draw(t, "labels") {
			wire = append(append(wire, byte(len(label))), label...)
		}
		checkForms(t, append(wire, 0), true)
	})
}

func FuzzCut(f *testing.F) {
	f.Add([]byte("\x04Acme\x03net\x00"))
	f.Fuzz(func(t *testing.T, wire []byte) { checkForms(t, wire, false) })
}

func checkForms(t rapid.TB, wire []byte, valid bool) {
	name, rest, err := Cut(wire)
	if err != nil {
		if valid {
			t.Fatal(err)
		}
		return
	}
	theirs, _, err := dns.UnpackDomainName(wire, 0)
	if err != nil || FromFQDN(theirs) != name {
		t.Fatalf("miekg reads %q, %v; we read %s", theirs, err, name)
	}
	if again, err := Parse(name.String()); err != nil || again != name {
		t.Fatalf("%s reads back as %s, %v", name, again, err)
	}
	if got := name.AppendWire(nil); len(got)+len(rest) != len(wire) || !bytes.EqualFold(got, wire[:len(got)]) {
		t.Fatalf("%x is written as %x", wire, got)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(`Büro.\065cme.net.`)
	f.Fuzz(func(t *testing.T, text string) {
		if name, err := Parse(text); err == nil {
			checkForms(t, name.AppendWire(nil), true)
		}
	})
}
