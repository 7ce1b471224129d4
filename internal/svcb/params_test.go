package svcb

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/miekg/dns"
	"pgregory.net/rapid"
)

func param(key byte, value string) string {
	return string([]byte{0, key, 0, byte(len(value))}) + value
}

func TestMalformedParamsAreRefusedWithTheCause(t *testing.T) {
	alpn := param(1, "\x03dot")
	for _, test := range []struct{ wire, cause string }{
		{alpn + "\x00", "header is cut short"},
		{alpn[:6], "2 octets remain"},
		{alpn + alpn, "repeated"},
		{param(3, "ab") + alpn, "out of order"},
		{param(0, ""), "mandatory has length 0"},
		{param(0, "\x00"), "mandatory has length 1"},
		{param(0, "\x00\x00"), "lists itself"},
		{param(0, "\x00\x01\x00\x01") + alpn, "do not ascend"},
		{param(0, "\x00\x03") + alpn, "key 3 is absent"},
		{param(1, ""), "alpn is empty"},
		{param(1, "\x00"), "alpn id"},
		{param(1, "\x04dot"), "alpn id"},
		{param(2, "x"), "has a value"},
		{param(3, "x"), "port has length 1"},
		{param(3, "\x00\x00"), "port is 0"},
		{param(7, "@evil.example/{?dns}"), "not a path"},
		{param(7, "/\xff{?dns}"), "UTF-8"},
		{param(7, "/q{?name}"), "variable dns"},
		{param(7, "/q{?dns"), "URI template"},
	} {
		if _, err := Parse([]byte(test.wire)); err == nil || !strings.Contains(err.Error(), test.cause) {
			t.Errorf("Parse(%q) = %v, want %q", test.wire, err, test.cause)
		}
	}
}

func TestReadsWhatTheDNSLibraryWrites(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		unknown := rapid.Uint16Range(100, 65534).Draw(t, "key")
		want := Params{
			ALPN:        rapid.SliceOfN(rapid.StringN(1, -1, 255), 1, 4).Draw(t, "alpn"),
			Port:        rapid.Uint16Min(1).Draw(t, "port"),
			DoHPath:     rapid.StringMatching(`/[a-z]{0,9}\{\?dns\}`).Draw(t, "path"),
			Unsupported: []uint16{unknown},
		}
		record := &dns.SVCB{Hdr: dns.RR_Header{Name: ".", Rrtype: dns.TypeSVCB}, Priority: 1, Target: ".", Value: []dns.SVCBKeyValue{
			&dns.SVCBMandatory{Code: []dns.SVCBKey{dns.SVCB_ALPN, dns.SVCB_PORT, dns.SVCB_DOHPATH, dns.SVCBKey(unknown)}},
			&dns.SVCBAlpn{Alpn: want.ALPN},
			&dns.SVCBPort{Port: want.Port},
			&dns.SVCBDoHPath{Template: want.DoHPath},
			&dns.SVCBLocal{KeyCode: dns.SVCBKey(unknown)},
		}}
		wire := make([]byte, 2048)
		end, err := dns.PackRR(record, wire, 0, nil, false)
		if err != nil {
			t.Fatal(err)
		}
		const paramsAt = 14 // after the header, priority and target
		got, err := Parse(wire[paramsAt:end])
		if diff := cmp.Diff(want, got); err != nil || diff != "" {
			t.Fatal(err, diff)
		}
	})
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(param(0, "\x00\x01") + param(1, "\x02h2") + param(3, "ab") + param(7, "/q{?dns}")))
	f.Fuzz(func(t *testing.T, wire []byte) {
		if p, _ := Parse(wire); p.DoHPath != "" && p.DoHPath[0] != '/' {
			t.Errorf("kept the path %q", p.DoHPath)
		}
	})
}
