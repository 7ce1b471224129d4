package dnssec_test

import (
	"encoding/binary"
	"encoding/hex"
	"testing"
	"time"

	"github.com/miekg/dns"

	"splitdns/dnsname"
	"splitdns/internal/dnssec"
	"splitdns/internal/testnet"
)

func rdataOf(z *testnet.Zone) []byte {
	ds := z.DS()
	digest, _ := hex.DecodeString(ds.Digest)
	return append(append(binary.BigEndian.AppendUint16(nil, ds.KeyTag), ds.Algorithm, ds.DigestType), digest...)
}

func (w *world) approve(t *testing.T, rdata ...[]byte) (ttl time.Duration) {
	t.Helper()
	var err error
	if w.validator, ttl, err = dnssec.NewApproved(t.Context(), w.exchange, dnsname.MustParse("corp"), rdata, w.clock); err != nil {
		t.Fatal(err)
	}
	return ttl
}

func TestAnswersMustChainToAnApprovedKey(t *testing.T) {
	arpa := newZone(t, "resolver.arpa", "", options{})
	shared := options{KeyOf: arpa}
	child := newZone(t, "child.lan.corp", www, options{})
	open := newZone(t, "open.lan.corp", www, options{Unsigned: true})
	w := worldOf(arpa, child, open,
		newZone(t, "lan.corp", www+child.Delegation()+open.Delegation(), shared),
		newZone(t, "rogue.corp", www, options{}),
		newZone(t, "plain.corp", www, options{Unsigned: true}),
		newZone(t, "corp", "", options{Unsigned: true}),
		newZone(t, "other", www, shared))
	if ttl := w.approve(t, []byte{1}, rdataOf(child), rdataOf(arpa)); ttl != time.Hour {
		t.Errorf("the keys last %v, want an hour", ttl)
	}
	for range 2 { // the second time from cached keys
		w.expect(t, "www.lan.corp A", dnssec.Secure)
		w.expect(t, "www.lan.corp TXT", dnssec.Secure)
		w.expect(t, "none.lan.corp A", dnssec.Secure)
		w.expect(t, "www.child.lan.corp A", dnssec.Secure)
		w.expect(t, "www.open.lan.corp A", dnssec.Insecure)
		w.expect(t, "www.rogue.corp A", dnssec.Bogus, "ds=")
		w.expect(t, "none.rogue.corp A", dnssec.Bogus, "ds=")
		w.expect(t, "www.plain.corp A", dnssec.Bogus, "ds=")
		w.expect(t, "www.other A", dnssec.Bogus, "outside corp")
	}
	w.on("www.lan.corp A", stripSignatures)
	w.expect(t, "www.lan.corp A", dnssec.Bogus)
}

func TestKeyThatIsNotApprovedGetsNothingThrough(t *testing.T) {
	named := newZone(t, "resolver.arpa", "", options{})
	other := newZone(t, "resolver.arpa", "", options{})
	both := newZone(t, "resolver.arpa", named.Key().String(), options{KeyOf: other})
	revoked := newZone(t, "resolver.arpa", "", options{Flags: dns.ZONE | dns.REVOKE})
	for name, tt := range map[string]struct{ offered, approved *testnet.Zone }{
		"another key":             {other, named},
		"beside the approved one": {both, named},
		"revoked":                 {revoked, revoked},
	} {
		t.Run(name, func(t *testing.T) {
			w := worldOf(tt.offered, newZone(t, "corp", www, options{KeyOf: tt.offered}))
			w.approve(t, rdataOf(tt.approved))
			w.expect(t, "www.corp A", dnssec.Bogus, "ds=")
			w.expect(t, "none.corp A", dnssec.Bogus, "ds=")
		})
	}
}
