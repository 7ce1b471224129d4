// Package dnssec validates DNS answers (RFC 4035 §5, RFC 5155 §8, RFC 6840).
//
// It trusts its anchors and the clock, and nothing that a reply says unless a
// signature vouches for it. It does no I/O but through the caller's Exchange.
package dnssec

import (
	"cmp"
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

	Registries []Registry // in order of precedence
	// Deleg is for a caller who asks authoritative servers with the DE flag:
	// delegation types then always count.
	Deleg bool
}

// A Validator has trust anchors, and remembers the keys that it has validated.
// It is safe for concurrent use.
type Validator struct {
	anchors    map[dnsname.Name][]*dns.DS
	approved   *approval // in place of anchors
	now        func() time.Time
	minRSABits int
	voucher    string // what its anchors are
	cuts       cutCache
	registries []Registry
	dlv        dlvCache

	deleg bool       // it knows delegation types
	aware *Validator // the twin that does, if it does not; the two see different zone cuts
}

// New returns a Validator.
func New(opts Options) *Validator {
	v := &Validator{anchors: make(map[dnsname.Name][]*dns.DS), now: opts.Now, minRSABits: 1024, voucher: "the trust anchor"}
	v.registries, v.deleg = opts.Registries, opts.Deleg
	if twin := opts; !opts.Deleg {
		twin.Deleg = true
		v.aware = New(twin)
	}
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
	// DE asks a resolver for the DNS as it is with delegation types. Unless each
	// reply echoes the flag, the answer is validated as by one who knows of none.
	DE bool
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
	DE    bool // it was asked for, and echoed

	fault error
}

// Failure returns err or, if the result is Bogus, an error that makes Bogus any
// validation whose Exchange returns it.
func (r Result) Failure(err error) error { return cmp.Or(err, r.fault) }

// A Step is one zone in a chain of trust.
type Step struct {
	Zone   dnsname.Name
	State  State
	Detail string

	Delegation string // how its servers were found; for a caller who iterates to fill in
}

// Resolve asks a question and validates the answer. An error means that the
// resolver gave no answer to judge; the result then has only the chain so far.
func (v *Validator) Resolve(ctx context.Context, exchange Exchange, q Query) (Result, error) {
	if q.DE && v.aware != nil {
		echoed := false
		result, err := v.aware.run(ctx, exchange, func(r *run) error {
			err := r.resolve(q)
			echoed = !r.unaware.Load()
			return err
		})
		if echoed {
			result.DE = err == nil
			return result, err
		}
	}
	return v.run(ctx, exchange, func(r *run) error { return r.resolve(q) })
}

func (v *Validator) run(ctx context.Context, exchange Exchange, validate func(*run) error) (Result, error) {
	r := v.newRun(ctx, exchange)
	defer r.end()
	err := validate(r)
	if r.exhausted != nil {
		err = r.exhausted
	}
	if fault, ok := errors.AsType[*fault](err); ok {
		step := Step{Zone: fault.zone, State: Bogus, Detail: fault.text}
		return Result{State: Bogus, Reason: fault.Error(), Code: fault.code, Chain: append(r.chain, step), fault: fault}, nil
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
