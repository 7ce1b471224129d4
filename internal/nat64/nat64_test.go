package nat64

import (
	"net/netip"
	"testing"
)

// The examples of RFC 6052 §2.4.
func TestEachPrefixLength(t *testing.T) {
	for text, want := range map[string]string{
		"2001:db8::/32":         "2001:db8:c000:221::",
		"2001:db8:100::/40":     "2001:db8:1c0:2:21::",
		"2001:db8:122::/48":     "2001:db8:122:c000:2:2100::",
		"2001:db8:122:300::/56": "2001:db8:122:3c0:0:221::",
		"2001:db8:122:344::/64": "2001:db8:122:344:c0:2:2100:0",
		"64:ff9b::/96":          "64:ff9b::c000:221",
	} {
		prefix := netip.MustParsePrefix(text)
		if got, _ := Embed(prefix, netip.MustParseAddr("192.0.2.33")); got.String() != want {
			t.Errorf("in %s: %s, want %s", prefix, got, want)
		}
		marker, _ := Embed(prefix, markers[1])
		if got, _ := PrefixOf(marker); got != prefix {
			t.Errorf("the prefix of %s is %s, want %s", marker, got, prefix)
		}
	}
}

func TestWhatCannotBeTranslated(t *testing.T) {
	for _, text := range []string{"10.0.0.1", "100.64.0.1", "127.0.0.1", "::1"} {
		if got, ok := Embed(wellKnown, netip.MustParseAddr(text)); ok {
			t.Errorf("%s became %s", text, got)
		}
	}
	if got, ok := PrefixOf(netip.MustParseAddr("2001:db8::1")); ok {
		t.Errorf("found %s", got)
	}
}
