// Package dnssec validates DNS answers (RFC 4035 §5, RFC 5155 §8, RFC 6840).
//
// It trusts its anchors and the clock, and nothing that a reply says unless a
// signature vouches for it. It does no I/O but through the caller's Exchange.
package dnssec

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/miekg/dns"

	"splitdns/dnsname"
)

// A State is the outcome of validation (RFC 4033 §5), from worst to best.
type State int

// The states.
const (
	Bogus         State = iota // there should be a proof, and there is none
	Indeterminate              // no trust anchor covers the name
	Insecure                   // a signed proof shows that there are no signatures to check
	Secure                     // a chain of signatures leads from a trust anchor
)

func (s State) String() string {
	return [...]string{"bogus", "indeterminate", "insecure", "secure"}[s]
}

// An Exchange sends one query to a resolver. It is called concurrently.
type Exchange = func(ctx context.Context, query *dns.Msg) (*dns.Msg, error)

// Options configure a Validator.
type Options struct {
	Anchors []dns.RR         // DS and DNSKEY records; none means those of the root
	Now     func() time.Time // the wall clock; nil means time.Now
}

// A Validator has trust anchors, and remembers the keys that it has validated.
// It is safe for concurrent use.
type Validator struct {
	anchors    map[dnsname.Name][]*dns.DS
	approved   *approval // in place of anchors
	now        func() time.Time
	minRSABits int
	cuts       cutCache
}

// New returns a Validator.
func New(opts Options) *Validator {
	v := &Validator{anchors: make(map[dnsname.Name][]*dns.DS), now: opts.Now, minRSABits: 1024}
	if v.now == nil {
		v.now = time.Now
	}
	if len(opts.Anchors) == 0 {
		opts.Anchors = rootAnchors()
	}
	for _, rr := range opts.Anchors {
		if ds := asDS(rr); ds != nil {
			v.anchors[ownerOf(rr)] = append(v.anchors[ownerOf(rr)], ds)
		}
	}
	return v
}

// A Query is a question to validate.
type Query struct {
	Name dnsname.Name
	Type uint16
	// Follow, if set, says whether an alias's target may be looked into. If it
	// may not, the result ends with the alias.
	Follow func(dnsname.Name) bool
}

// A Result is a validated answer.
type Result struct {
	State  State
	Reason string // names the zone and the step, unless the state is Secure
	Code   uint16 // the Extended DNS Error of a Bogus result

	// Reply holds the records that were judged and no others, with TTLs that
	// their signatures allow. It is nil if the state is Bogus.
	Reply *dns.Msg
	TTL   time.Duration // until the first TTL or signature in the chain ends
	Chain []Step
}

// A Step is one zone in a chain of trust.
type Step struct {
	Zone   dnsname.Name
	State  State
	Detail string
}

// Resolve asks a question and validates the answer. An error means that the
// resolver gave no answer to judge; the result then has only the chain so far.
func (v *Validator) Resolve(ctx context.Context, exchange Exchange, q Query) (Result, error) {
	r := v.newRun(ctx, exchange)
	defer r.end()
	err := r.resolve(q)
	if r.exhausted != nil {
		err = r.exhausted
	}
	if fault, ok := errors.AsType[*fault](err); ok {
		step := Step{fault.zone, Bogus, fault.text}
		return Result{State: Bogus, Reason: fault.Error(), Code: fault.code, Chain: append(r.chain, step)}, nil
	} else if err != nil {
		return Result{Chain: r.chain}, err
	}
	return Result{State: r.state, Reason: r.reason, Reply: r.reply, TTL: r.expires.Sub(r.now), Chain: r.chain}, nil
}

// A fault is what makes an answer Bogus.
type fault struct {
	zone dnsname.Name
	code uint16
	text string
}

func (f *fault) Error() string { return fmt.Sprintf("zone %s: %s", f.zone, f.text) }

func bogus(zone dnsname.Name, code uint16, format string, args ...any) error {
	return &fault{zone, code, fmt.Sprintf(format, args...)}
}
