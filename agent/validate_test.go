package agent

import (
	"encoding/base64"
	"encoding/hex"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"splitdns/claims"
	"splitdns/discovery"
	"splitdns/dnsname"
	"splitdns/internal/testnet"
)

// rootKey is a zone that only lends its key to each test's root.
var rootKey, _ = testnet.NewZone(".", "", testnet.ZoneOptions{})

func anchored(methods ...string) func(*Options) {
	return func(o *Options) { o.TrustAnchors, o.Methods = []dns.RR{rootKey.DS()}, methods }
}

func (w *world) zone(origin, text string, opts testnet.ZoneOptions) *testnet.Zone {
	z, err := testnet.NewZone(origin, text, opts)
	w.must(err)
	return z
}

// signedDNS returns a resolver's view of a root with acme.net below it.
func (w *world) signedDNS(acme string, opts testnet.ZoneOptions, below ...*testnet.Zone) func(*dns.Msg) *dns.Msg {
	z := w.zone("acme.net.", acme, opts)
	return testnet.Recursor(append(below, w.zone(".", z.Delegation(), testnet.ZoneOptions{KeyOf: rootKey}), z)...)
}

var expired = testnet.ZoneOptions{Expiration: time.Date(1999, 6, 1, 0, 0, 0, 0, time.UTC)}

func TestDNSSECDecidesWhenTheUpstreamIsBlocked(t *testing.T) {
	for _, tt := range []struct {
		zone   testnet.ZoneOptions
		record bool
		state  State
		reason string
	}{
		{testnet.ZoneOptions{}, true, Validated, ""},
		{testnet.ZoneOptions{NSEC3: true}, false, Rejected, "no token"},
		{testnet.ZoneOptions{Unsigned: true}, true, Unverifiable, "dnssec: the record is insecure: zone acme.net"},
		{expired, true, Rejected, "clock"},
	} {
		inWorld(t, func(w *world) {
			c, text := w.claim("dns.acme.net", "acme.net", "payroll"), ""
			if tt.record {
				text = verificationRecord(c, 300)
			}
			w.public.Down()
			w.office.SetHandler(w.signedDNS(text, tt.zone))
			w.offer(officeOffer(c))
			w.expectState(tt.state, tt.reason)
		}, anchored("external", "dnssec"))
	}
}

func TestVerdictEndsWithItsSignatureAndABogusAnswerReleasesNoName(t *testing.T) {
	inWorld(t, func(w *world) {
		c := w.claim("dns.acme.net", "acme.net", "payroll")
		w.office.SetHandler(w.signedDNS(verificationRecord(c, 3600)+"payroll A "+internal, testnet.ZoneOptions{Expiration: time.Now().Add(time.Minute)}))
		w.offer(officeOffer(c))
		w.wait(59 * time.Second)
		w.expect(secret, internal)
		w.wait(3 * time.Second)
		w.expectState(Rejected, "expired")
		w.expect(secret, "SERVFAIL")
	}, anchored("dnssec"))
}

func TestValidatedUpstreamHonoursCDAndDO(t *testing.T) {
	for _, tt := range []struct {
		zone           testnet.ZoneOptions
		cd, do, wantAD bool
		records        int // none means SERVFAIL
	}{
		{wantAD: true, records: 1},
		{do: true, wantAD: true, records: 2},
		{zone: testnet.ZoneOptions{Unsigned: true}, records: 1},
		{zone: expired},
		{zone: expired, cd: true, records: 1},
	} {
		inWorld(t, func(w *world) {
			w.public.SetHandler(w.signedDNS("www A "+external, tt.zone))
			query := new(dns.Msg).SetQuestion("www.acme.net.", dns.TypeA).SetEdns0(1232, tt.do)
			query.CheckingDisabled = tt.cd
			route, _ := w.snapshot.Load().table.Lookup(dnsname.MustParse("www.acme.net"), dns.TypeA)
			reply, _, err := route.Resolver.Resolve(w.Context(), query)
			w.must(err)
			if len(reply.Answer) != tt.records || reply.AuthenticatedData != tt.wantAD || (reply.Rcode == dns.RcodeServerFailure) != (tt.records == 0) {
				w.Errorf("%+v:\n%s", tt, reply)
			}
		}, anchored("external"), func(o *Options) { o.ValidateUpstream = true })
	}
}

func TestValidationHoldsTheExternalMethodToTheSameRule(t *testing.T) {
	for validate, want := range map[bool]State{false: Validated, true: Rejected} {
		inWorld(t, func(w *world) {
			c := w.claim("dns.acme.net", "acme.net", "payroll")
			w.public.SetHandler(w.signedDNS(verificationRecord(c, 300), expired))
			w.offer(officeOffer(c))
			w.expectState(want, "")
		}, anchored("external"), func(o *Options) { o.ValidateUpstream = validate })
	}
}

func TestValidationFollowsNoAliasIntoAClaim(t *testing.T) {
	inWorld(t, func(w *world) {
		c := w.claim("dns.acme.net", "acme.net", "payroll")
		child := w.zone(secret+".", "@ A "+external, testnet.ZoneOptions{Unsigned: true}) // proving that would take its name
		w.public.SetHandler(w.signedDNS(verificationRecord(c, 300)+"www CNAME payroll\n"+child.Delegation(), testnet.ZoneOptions{}, child))
		w.offer(officeOffer(c))
		if w.expect("www.acme.net", internal).Reply.AuthenticatedData || w.public.Saw(secret) {
			w.Errorf("AD is set, or the upstream saw too much: %v", w.public.Queries())
		}
	}, anchored("external"), func(o *Options) { o.ValidateUpstream = true })
}

// withDS publishes a claim's record with ds= for a zone's key.
func (w *world) withDS(c claims.Claim, approved *testnet.Zone) {
	ds := w.zone("resolver.arpa.", "", testnet.ZoneOptions{KeyOf: approved}).DS()
	digest, _ := hex.DecodeString(ds.Digest)
	rdata := append([]byte{byte(ds.KeyTag >> 8), byte(ds.KeyTag), ds.Algorithm, ds.DigestType}, digest...)
	w.must(w.public.Set(strings.TrimSpace(verificationRecord(c, 5)) + ",ds=" + base64.RawURLEncoding.EncodeToString(rdata)))
}

func TestAnswersUnderDSMustChainToAnApprovedKey(t *testing.T) {
	for apex, text := range map[string]string{secret + ".": "@ A " + internal, "acme.net.": "payroll A " + internal} {
		inWorld(t, func(w *world) {
			c, local := w.claim("dns.acme.net", "acme.net", "payroll"), w.zone(apex, text, testnet.ZoneOptions{})
			keys := w.zone("resolver.arpa.", "", testnet.ZoneOptions{KeyOf: local})
			w.office.SetHandler(testnet.Recursor(local, keys))
			w.withDS(c, local)
			w.offer(officeOffer(c), discovery.Offer{Servers: []netip.Addr{officeAddr}})
			if !w.expect(secret, internal).Reply.AuthenticatedData || !w.expect("no."+secret, "NXDOMAIN").Reply.AuthenticatedData {
				w.Error("AD is not set")
			}
			if trace := w.Trace(w.Context(), dnsname.MustParse(secret), dns.TypeA); trace.State != "secure" || len(trace.Chain) != 1 {
				w.Errorf("%+v", trace)
			}

			for _, opts := range []testnet.ZoneOptions{{}, {Unsigned: true}} {
				w.office.SetHandler(testnet.Recursor(w.zone(apex, text, opts), keys))
				w.expect("other."+secret, "SERVFAIL")
			}

			w.office.SetHandler(testnet.Recursor(local, keys))
			w.withDS(c, rootKey)
			w.wait(5 * time.Second)
			w.expect(secret, "SERVFAIL") // the cached answer has gone with its key
		})
	}
}
