package dnssec_test

import (
	"context"
	"flag"
	"fmt"
	"hash/fnv"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/miekg/dns"
	"pgregory.net/rapid"

	"splitdns/internal/dnssec"
)

// checkAgainstTruth fails if the verdict on a question, whatever the replies
// were, is a Secure lie or lets go of a signed name. An error or Bogus is fair.
func checkAgainstTruth(t rapid.TB, w *world, question string, exchange dnssec.Exchange, truth dnssec.Result) {
	got, err := w.validator.Resolve(context.Background(), exchange, queryOf(question))
	if err != nil || got.State == dnssec.Bogus {
		return
	}
	if truth.State != dnssec.Secure && got.State != dnssec.Secure {
		return
	}
	want := gist(truth.Reply)
	if strings.Contains(truth.Reply.String(), "NXNAME") { // either rcode may go with it (RFC 9824 §5)
		got.Reply.Rcode = truth.Reply.Rcode
	}
	if got.State != truth.State || gist(got.Reply) != want {
		t.Fatalf("%s is %v (%s): %s; the truth is %v: %s", question, got.State, got.Reason, gist(got.Reply), truth.State, want)
	}
}

// A forger has every honest reply, and no key.
type forger struct {
	replies []*dns.Msg
	seed    uint64
}

// tamper depends only on the seed and the question, as queries come in any order.
func (f forger) tamper(q dns.Question, m *dns.Msg) {
	hash := fnv.New64()
	fmt.Fprint(hash, q)
	rng := rand.New(rand.NewPCG(f.seed, hash.Sum64()))
	if q.Qtype == dns.TypeDNSKEY && rng.IntN(8) > 0 || q.Qtype == dns.TypeDS && rng.IntN(2) > 0 {
		return // a broken chain would hide what the answer can do
	}
	for range 1 + rng.IntN(4) {
		other := f.replies[rng.IntN(len(f.replies))].Copy()
		section := []*[]dns.RR{&m.Answer, &m.Ns}[rng.IntN(2)]
		switch rng.IntN(9) {
		case 0:
			*section = slices.DeleteFunc(*section, func(dns.RR) bool { return rng.IntN(3) == 0 })
		case 1:
			rng.Shuffle(len(*section), func(i, j int) { (*section)[i], (*section)[j] = (*section)[j], (*section)[i] })
		case 2:
			m.Rcode ^= dns.RcodeNameError
		case 3:
			stripSignatures(m)
		case 4:
			m.Rcode, m.Answer, m.Ns = other.Rcode, other.Answer, other.Ns
		case 5:
			m.Answer, m.Ns = append(other.Answer, m.Answer...), append(other.Ns, m.Ns...)
		case 6:
			m.Answer = nil
			for range 8 {
				m.Ns = append(m.Ns, f.replies[rng.IntN(len(f.replies))].Copy().Ns...)
			}
		case 7:
			for _, rr := range other.Answer {
				rr.Header().Name = q.Name
			}
			m.Answer, m.Ns = other.Answer, append(m.Ns, other.Ns...)
		case 8:
			for _, rr := range *section {
				if sig, ok := rr.(*dns.RRSIG); ok {
					sig.SignerName = []string{".", "open.corp.", "safe.corp.", q.Name}[rng.IntN(4)]
				}
			}
		}
	}
}

func TestTamperingNeverChangesASecureAnswer(t *testing.T) {
	if seed := flag.Lookup("rapid.seed").Value; seed.String() == "0" {
		if err := seed.Set("1"); err != nil {
			t.Fatal(err)
		}
	}
	for _, kind := range slices.Sorted(maps.Keys(denials)) {
		t.Run(kind, func(t *testing.T) {
			w := corpWorld(t, denials[kind])
			var replies []*dns.Msg
			var results []dnssec.Result
			for _, tt := range truths {
				truth, err := w.validator.Resolve(t.Context(), w.exchange, queryOf(tt.question))
				if err != nil || truth.State == dnssec.Bogus {
					t.Fatal(tt.question, truth.Reason, err)
				}
				replies, results = append(replies, w.honest(tt.question)), append(results, truth)
			}
			rapid.Check(t, func(t *rapid.T) {
				w.trust(w.zones["."].DS()) // one for all the questions, so that a poisoned cache shows
				for _, seed := range rapid.SliceOfN(rapid.Uint64(), 10, 10).Draw(t, "seeds") {
					i := rand.New(rand.NewPCG(seed, 0)).IntN(len(truths))
					w.tamper = forger{replies, seed}.tamper
					checkAgainstTruth(t, w, truths[i].question, w.exchange, results[i])
				}
			})
		})
	}
}

// FuzzReplies puts any message in place of the replies of one type.
func FuzzReplies(f *testing.F) {
	w := corpWorld(f, denials["NSEC3"])
	var results []dnssec.Result
	for i, tt := range truths {
		truth, err := w.validator.Resolve(f.Context(), w.exchange, queryOf(tt.question))
		if err != nil {
			f.Fatal(err)
		}
		wire, err := w.honest(tt.question).Pack()
		if err != nil {
			f.Fatal(err)
		}
		results = append(results, truth)
		f.Add(uint8(i), queryOf(tt.question).Type, wire)
		f.Add(uint8(i), dns.TypeDS, wire)
	}
	f.Fuzz(func(t *testing.T, which uint8, qtype uint16, wire []byte) {
		i := int(which) % len(truths)
		w.asked = nil
		w.trust(w.zones["."].DS())
		checkAgainstTruth(t, w, truths[i].question, func(ctx context.Context, query *dns.Msg) (*dns.Msg, error) {
			if query.Question[0].Qtype != qtype {
				return w.exchange(ctx, query)
			}
			reply := new(dns.Msg)
			return reply, reply.Unpack(wire)
		}, results[i])
	})
}
