package svcb

import (
	"encoding/hex"
	"net/netip"
	"slices"
	"testing"

	"github.com/miekg/dns"
	"pgregory.net/rapid"
)

func TestRecordKeepsPriorityAndHints(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		priority, hint := rapid.Uint16Min(1).Draw(t, "priority"), rapid.Make[[4]byte]().Draw(t, "hint")
		rdata := append([]byte{byte(priority >> 8), byte(priority), 0, 0, keyIPv4Hint, 0, 4}, hint[:]...)
		r, err := ParseRecord(&dns.RFC3597{Rdata: hex.EncodeToString(rdata)})
		if err != nil || r.Priority != priority || !slices.Equal(r.Addresses, []netip.Addr{netip.AddrFrom4(hint)}) {
			t.Fatalf("got %v, %v", r, err)
		}
	})
}

func FuzzParseRecord(f *testing.F) {
	f.Add([]byte{})
	f.Add([]byte("\x00\x01\x01a\x00\x00\x04\x00\x04\xc0\x00\x02\x01"))
	f.Fuzz(func(t *testing.T, rdata []byte) {
		r, err := ParseRecord(&dns.RFC3597{Rdata: hex.EncodeToString(rdata)})
		if err == nil && (len(rdata) < 3 || r.Priority == 0 && len(r.Addresses) > 0) {
			t.Errorf("accepted %v", r)
		}
	})
}
