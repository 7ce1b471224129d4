package pvd

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"reflect"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"splitdns/dnsname"
)

// encode fills the reserved bits and the padding with junk.
func encode(o Option, junk byte) []byte {
	flags := uint16(o.Delay) | uint16(junk)*0x0101&0x1ff0
	for flag, set := range map[uint16]bool{0x8000: o.HTTP, 0x4000: o.Legacy, 0x2000: o.Header != nil} {
		if set {
			flags |= flag
		}
	}
	b := binary.BigEndian.AppendUint16([]byte{21, 0}, flags)
	b = o.ID.AppendWire(binary.BigEndian.AppendUint16(b, o.Sequence))
	for len(b)%8 != 0 {
		b = append(b, junk)
	}
	b = append(append(b, o.Header...), o.Options...)
	b[1] = byte(len(b) / 8)
	return b
}

const sampleOption = "\x15\x03\x80\x01\x00\x7b\x07Example\x03org\x00\x00\x00\x00\x00\x00"

func TestOptionIsReadFromTheWire(t *testing.T) {
	want := Option{ID: dnsname.MustParse("example.org"), HTTP: true, Delay: 1, Sequence: 123}
	if got, err := ParseOption([]byte(sampleOption)); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestMalformedOptionIsRefusedWithItsCause(t *testing.T) {
	for option, want := range map[string]string{
		"\x15":                             "at least 8",
		"\x19" + sampleOption[1:]:          "type 21",
		sampleOption[:16]:                  "declares 24 octets and has 16",
		"\x15\x01\x00\x00\x00\x00\x00\x00": "ID is empty",
		"\x15\x01\x00\x00\x00\x00\xc0\x00": "the PvD ID: ",
		"\x15\x01\x00\x00\x00\x00\x01a":    "the PvD ID: ",
		"\x15\x03\x20" + sampleOption[3:]:  "no room for an RA header",
	} {
		if _, err := ParseOption([]byte(option)); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%x: got %v, want %q", option, err, want)
		}
	}
}

func TestOptionSurvivesEncodingWhateverThePadding(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := Option{
			ID:   dnsname.MustParse(rapid.StringMatching(`([a-z]{1,20}\.){1,5}`).Draw(t, "id")),
			HTTP: rapid.Bool().Draw(t, "H"), Legacy: rapid.Bool().Draw(t, "L"),
			Delay: rapid.Uint8Max(15).Draw(t, "delay"), Sequence: rapid.Uint16().Draw(t, "sequence"),
		}
		if rapid.Bool().Draw(t, "R") {
			want.Header = rapid.SliceOfN(rapid.Byte(), 16, 16).Draw(t, "header")
		}
		if n := rapid.IntRange(0, 200).Draw(t, "units"); n > 0 {
			want.Options = bytes.Repeat([]byte("8 octets"), n)
		}
		if got, err := ParseOption(encode(want, rapid.Byte().Draw(t, "junk"))); err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("got %+v, %v; want %+v", got, err, want)
		}
	})
}

func FuzzParseOption(f *testing.F) {
	f.Add([]byte(sampleOption))
	f.Fuzz(func(t *testing.T, data []byte) {
		if o, err := ParseOption(data); err == nil {
			if again, err := ParseOption(encode(o, 0)); err != nil || !reflect.DeepEqual(again, o) {
				t.Errorf("%+v became %+v, %v", o, again, err)
			}
		}
	})
}
