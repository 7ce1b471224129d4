package textfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io/fs"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf16"
	"unicode/utf8"

	"pgregory.net/rapid"
)

func inUTF16(text string, order binary.AppendByteOrder) string {
	var raw []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		raw = order.AppendUint16(raw, unit)
	}
	return string(raw)
}

func TestEverySavedFormReadsTheSame(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := rapid.StringMatching(`[a-z#{\n][ -~\nü→😀]*`).Draw(t, "text")
		saved := rapid.SampledFrom([]string{"", "\ufeff"}).Draw(t, "mark") +
			strings.ReplaceAll(want, "\n", rapid.SampledFrom([]string{"\n", "\r\n", "\r"}).Draw(t, "line end"))
		for _, raw := range []string{saved, inUTF16(saved, binary.LittleEndian), inUTF16(saved, binary.BigEndian)} {
			if got, err := Decode(strings.NewReader(raw)); err != nil || string(got) != want {
				t.Fatalf("Decode(%q) = %q, %v; want %q", raw, got, err, want)
			}
		}
	})
}

func TestOtherEncodingsAreRefusedWithTheLine(t *testing.T) {
	for raw, want := range map[string]string{
		"a\r\nb\r\nB\xfcro":             "line 3: byte 0xFC is not UTF-8 text; save the file as UTF-8",
		"abc\n\x00":                     "line 2: byte 0x00",
		"\xff\xfe\x00\x00a\x00\x00\x00": "line 1: the text is in UTF-32",
		inUTF16("a\nb", binary.BigEndian) + "\xd8\x00\x00a": "line 2: the text starts as UTF-16",
		inUTF16("a\nb", binary.LittleEndian) + "c":          "line 2: the text starts as UTF-16",
	} {
		if _, err := Decode(strings.NewReader(raw)); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("Decode(%q): %v; want %s", raw, err, want)
		}
	}
}

func TestSizeLimitIsExact(t *testing.T) {
	full := strings.Repeat("a", MaxSize)
	if got, err := Decode(strings.NewReader(full)); err != nil || len(got) != MaxSize {
		t.Errorf("at the limit: %d bytes, %v", len(got), err)
	}
	if _, err := Decode(strings.NewReader(full + "a")); err == nil || !strings.Contains(err.Error(), "1 MiB") {
		t.Errorf("past the limit: %v", err)
	}
}

func TestMissingFileIsNamedOnce(t *testing.T) {
	path := filepath.Join(t.TempDir(), "absent")
	if _, err := Read(path); !errors.Is(err, fs.ErrNotExist) || strings.Count(err.Error(), path) != 1 {
		t.Errorf("Read: %v", err)
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte("\xff\xfea\x00\r\x00"))
	f.Add([]byte("\xef\xbb\xbfa\r\n"))
	f.Fuzz(func(t *testing.T, raw []byte) {
		text, err := Decode(bytes.NewReader(raw))
		if err == nil && (!utf8.Valid(text) || bytes.ContainsAny(text, "\r\x00")) {
			t.Errorf("Decode(%q) = %q", raw, text)
		}
	})
}
