package dnssec_test

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"splitdns/internal/dnssec"
)

const www = "www A 192.0.2.1\n"

func forgeAddress(m *dns.Msg) { m.Answer[0].(*dns.A).A = []byte{203, 0, 113, 1} }

func TestEachAlgorithmIsChecked(t *testing.T) {
	for _, algorithm := range []uint8{5, 7, 8, 10, 13, 14, 15} {
		t.Run(dns.AlgorithmToString[algorithm], func(t *testing.T) {
			corp := newZone(t, "corp", www, options{Algorithm: algorithm})
			w := under(t, corp.Delegation(), corp)
			w.expect(t, "www.corp A", dnssec.Secure)
			w.on("www.corp A", forgeAddress)
			w.expect(t, "www.corp A", dnssec.Bogus, "zone corp", "www.corp A", "wrong")
		})
	}
}

func TestDSRecordsDecideTheState(t *testing.T) {
	corp := newZone(t, "corp", www, options{})
	ds := func(digest uint8) string { return corp.Key().ToDS(digest).String() + "\n" }
	zeros := strings.Repeat("00", 32) + "\n"
	ed448, gost := "corp. DS 1 16 2 "+zeros, "corp. DS 1 13 3 "+zeros
	wrong := fmt.Sprintf("corp. DS %d 13 2 %s", corp.Key().KeyTag(), zeros)
	for name, tt := range map[string]struct {
		text   string
		state  dnssec.State
		reason string
	}{
		"SHA-1":                {ds(dns.SHA1), dnssec.Secure, ""},
		"SHA-384":              {ds(dns.SHA384), dnssec.Secure, ""},
		"none":                 {"", dnssec.Insecure, "no DS"},
		"unknown algorithm":    {ed448, dnssec.Insecure, "not supported"},
		"unknown digest":       {gost, dnssec.Insecure, "not supported"},
		"unknown and right":    {ed448 + gost + ds(dns.SHA256), dnssec.Secure, ""},
		"unknown and wrong":    {ed448 + wrong, dnssec.Bogus, "zone corp: none of its DNSKEY"},
		"wrong and right":      {wrong + ds(dns.SHA256), dnssec.Secure, ""},
		"SHA-1 beside a wrong": {wrong + ds(dns.SHA1), dnssec.Bogus, "DS"},
	} {
		t.Run(name, func(t *testing.T) {
			under(t, "corp. NS ns.corp.\n"+tt.text, corp).expect(t, "www.corp A", tt.state, tt.reason)
		})
	}
}

func TestMissingRecordsProveNothing(t *testing.T) {
	w := corpWorld(t, options{})
	for _, question := range []string{". DNSKEY", "corp DS", "corp DNSKEY", "safe.corp DS", "safe.corp DNSKEY", "www.safe.corp A"} {
		for name, edit := range map[string]func(*dns.Msg){"unsigned": stripSignatures, "empty": func(m *dns.Msg) { m.Answer = nil }} {
			t.Run(question+"/"+name, func(t *testing.T) {
				w.trust(w.zones["."].DS())
				w.on(question, edit)
				w.expect(t, "www.safe.corp A", dnssec.Bogus, "zone ")
				w.tamper = nil
				w.expect(t, "www.safe.corp A", dnssec.Secure) // the failure was not kept
			})
		}
	}
	w.on("open.corp DS", stripSignatures)
	w.expect(t, "www.open.corp A", dnssec.Bogus, "zone corp")
}

func TestOnlyLiveZoneKeysSign(t *testing.T) {
	for flags, state := range map[uint16]dnssec.State{
		dns.ZONE: dnssec.Secure, dns.ZONE | 0x4000: dnssec.Secure, dns.SEP: dnssec.Bogus, dns.ZONE | dns.SEP | dns.REVOKE: dnssec.Bogus,
	} {
		t.Run(fmt.Sprint(flags), func(t *testing.T) {
			signer := newZone(t, "corp", www, options{Flags: flags})
			under(t, signer.Delegation(), signer).expect(t, "www.corp A", state)
			worldOf(signer).expect(t, "www.corp A", state)

			// The same key, vouched for by another of its zone.
			corp := newZone(t, "corp", www+signer.Key().String(), options{})
			w := worldOf(corp)
			w.on("www.corp A", func(m *dns.Msg) { m.Answer = signer.Sign(m.Answer[0]) })
			w.expect(t, "www.corp A", state)
		})
	}
}

func TestKeysMustBeSignedByTheOneThatTheDSNames(t *testing.T) {
	corp := newZone(t, "corp", www, options{})
	impostor := newZone(t, "corp", www+corp.Key().String(), options{})
	under(t, corp.Delegation(), impostor).expect(t, "www.corp A", dnssec.Bogus, "corp DNSKEY")
}

func TestZoneSignsOnlyItsOwnNames(t *testing.T) {
	w := corpWorld(t, options{})
	for question, forged := range map[string]string{
		"www.corp A":      "www.corp. A 203.0.113.1",
		"unsafe.corp A":   "unsafe.corp. A 203.0.113.1", // ends in the signer's letters
		"safe.corp DS":    w.zones["safe.corp"].DS().String(),
		"www.corp TXT":    `www.corp. TXT "forged"`,
		"www.elsewhere A": "www.elsewhere. A 203.0.113.1",
	} {
		w.on(question, func(m *dns.Msg) { m.Rcode, m.Answer = dns.RcodeSuccess, w.zones["safe.corp"].Sign(record(t, forged)) })
		w.expect(t, question, dnssec.Bogus)
	}
	// Naming an unsigned zone, or one that is none, as the signer gains nothing.
	for _, signer := range []string{"open.corp.", "www.corp."} {
		w.on("www.corp A", func(m *dns.Msg) { m.Answer[2].(*dns.RRSIG).SignerName = signer })
		w.expect(t, "www.corp A", dnssec.Bogus)
	}
}

func TestAtMostFourKeysOfATagAreTried(t *testing.T) {
	seed := newZone(t, "corp", "", options{})
	text := www
	for decoys, state := range []dnssec.State{dnssec.Secure, dnssec.Secure, dnssec.Secure, dnssec.Secure, dnssec.Bogus} {
		corp := newZone(t, "corp", text, options{KeyOf: seed})
		worldOf(corp).expect(t, "www.corp A", state)

		// A tag is a sum of 16-bit words, so rotating them keeps it.
		decoy := seed.Key()
		b, _ := base64.StdEncoding.DecodeString(decoy.PublicKey)
		decoy.PublicKey = base64.StdEncoding.EncodeToString(slices.Concat(b[2*decoys+2:], b[:2*decoys+2]))
		if decoy.KeyTag() != seed.Key().KeyTag() {
			t.Fatal("the tags do not collide")
		}
		text += decoy.String() + "\n"
	}
}

func TestClosestAnchorDecides(t *testing.T) {
	corp := newZone(t, "corp", www, options{})
	w := under(t, "corp. NS ns.corp.", corp)
	root := w.zones["."].DS()
	w.expect(t, "www.corp A", dnssec.Insecure)

	w.trust(corp.Key())
	w.expect(t, "www.corp A", dnssec.Secure)
	w.expect(t, "none A", dnssec.Indeterminate, "no trust anchor")

	w.trust(root, corp.DS())
	w.expect(t, "www.corp A", dnssec.Secure)
	w.on("www.corp A", func(m *dns.Msg) { m.Answer = w.zones["."].Sign(m.Answer[0]) })
	w.expect(t, "www.corp A", dnssec.Bogus)
}

func TestChainHasAStepForEachZone(t *testing.T) {
	w := corpWorld(t, options{})
	w.on("www.safe.corp A", forgeAddress)
	for _, tt := range []struct {
		question, want string
		state          dnssec.State
	}{
		{"www.corp A", ". secure, corp secure", dnssec.Secure},
		{"www.open.corp A", ". secure, corp secure, open.corp insecure", dnssec.Insecure},
		{"www.safe.corp A", ". secure, corp secure, safe.corp secure, safe.corp bogus", dnssec.Bogus},
	} {
		var steps []string
		for _, step := range w.expect(t, tt.question, tt.state).Chain {
			steps = append(steps, fmt.Sprint(step.Zone, step.State))
		}
		if got := strings.Join(steps, ", "); got != tt.want {
			t.Errorf("%s: chain %q, want %q", tt.question, got, tt.want)
		}
	}
}

func TestNoAnswerIsNoVerdict(t *testing.T) {
	w := corpWorld(t, options{})
	for _, question := range []string{"www.corp A", ". DNSKEY", "corp DS", "corp DNSKEY"} {
		w.trust(w.zones["."].DS())
		w.on(question, func(m *dns.Msg) { m.Rcode = dns.RcodeServerFailure })
		if got, err := w.validator.Resolve(t.Context(), w.exchange, queryOf("www.corp A")); err == nil || !strings.Contains(err.Error(), "SERVFAIL") {
			t.Errorf("SERVFAIL for %s gave %v, %v", question, got.State, err)
		}
	}
	silent := func(context.Context, *dns.Msg) (*dns.Msg, error) { return nil, context.DeadlineExceeded }
	if _, err := w.validator.Resolve(t.Context(), silent, queryOf("www.corp A")); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("silence gave %v", err)
	}
}
