package dnssec

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/miekg/dns"

	"splitdns/dnsname"
	"splitdns/internal/deleg"
)

// Limits on the work of one validation, which a hostile zone could otherwise
// make as large as it likes (CVE-2023-50387, CVE-2023-50868).
const (
	maxQueries    = 64
	maxSignatures = 128
	maxKeysPerTag = 4
	maxIterations = 100 // of NSEC3; a zone with more is Insecure (RFC 9276 §3.2)
	maxHashes     = 1024
	maxAliases    = 16

	maxLifetime = 24 * time.Hour
)

// A run is one validation.
type run struct {
	*Validator
	ctx      context.Context
	cancel   context.CancelFunc
	exchange Exchange
	now      time.Time

	asked      map[question]*call
	calls      sync.WaitGroup
	walked     map[dnsname.Name]walked
	signatures int
	hashes     int
	exhausted  error // a limit was met, whatever else was then concluded

	only       *dnsname.Name // the one zone that may have signed the answer, if that is known
	inRegistry bool          // a DLV record is being validated
	unaware    atomic.Bool   // a reply has come without the DE flag that was sent

	tally
}

// A tally is the result so far.
type tally struct {
	state   State
	reason  string
	reply   *dns.Msg
	proofs  rrsets // the NSEC and NSEC3 records in the reply that are validated
	expires time.Time
	chain   []Step
}

func newTally(now time.Time) tally {
	return tally{state: Secure, reply: new(dns.Msg), expires: now.Add(maxLifetime)}
}

type question struct {
	name  dnsname.Name
	qtype uint16
}

type call struct {
	done  chan struct{}
	reply *dns.Msg
	err   error
}

func (v *Validator) newRun(ctx context.Context, exchange Exchange) *run {
	r := &run{
		Validator: v, exchange: exchange, now: v.now().Round(0),
		asked: make(map[question]*call), walked: make(map[dnsname.Name]walked),
	}
	r.ctx, r.cancel = context.WithCancel(ctx)
	r.tally = newTally(r.now)
	return r
}

func (r *run) end() {
	r.cancel()
	r.calls.Wait()
}

// send starts a query unless it has been sent, so that several can be under way at once.
func (r *run) send(name dnsname.Name, qtype uint16) *call {
	q := question{name, qtype}
	if c := r.asked[q]; c != nil {
		return c
	}
	c := &call{done: make(chan struct{})}
	if len(r.asked) >= maxQueries {
		c.err = r.exhaust(name, "%d queries", maxQueries)
		close(c.done)
		return c
	}
	r.asked[q] = c
	de := r.deleg
	r.calls.Go(func() {
		defer close(c.done)
		query := new(dns.Msg).SetQuestion(name.FQDN(), qtype).SetEdns0(1232, true)
		query.CheckingDisabled = true // RFC 6840 §5.9
		if de {
			deleg.SetDE(query)
		}
		c.reply, c.err = r.exchange(r.ctx, query)
		if de && c.err == nil && !deleg.HasDE(c.reply) {
			r.unaware.Store(true)
		}
		if c.err == nil && c.reply.Rcode != dns.RcodeSuccess && c.reply.Rcode != dns.RcodeNameError {
			c.err = fmt.Errorf("the resolver answered %s", dns.RcodeToString[c.reply.Rcode])
		}
		if c.err != nil {
			c.err = fmt.Errorf("%s %s: %w", name, deleg.TypeName(qtype), c.err)
		}
	})
	return c
}

func (r *run) ask(name dnsname.Name, qtype uint16) (*dns.Msg, error) {
	c := r.send(name, qtype)
	<-c.done
	return c.reply, c.err
}

func (r *run) exhaust(zone dnsname.Name, format string, limit int) error {
	if r.exhausted == nil {
		r.exhausted = bogus(zone, dns.ExtendedErrorCodeDNSBogus, "validation would take more than "+format, limit)
	}
	return r.exhausted
}

// lower records that a part of the answer is no better than state.
func (r *run) lower(state State, reason string) {
	if state < r.state {
		r.state, r.reason = state, reason
	}
}

// rely records that the answer rests on z, and so on the zones above it.
func (r *run) rely(z *zone) {
	r.trace(z)
	r.lower(z.state, fmt.Sprintf("zone %s: %s", z.name, z.detail))
	r.expires = earlier(r.expires, z.expires)
}

func (r *run) trace(z *zone) {
	if z == nil {
		return
	}
	r.trace(z.parent)
	r.chain = appendSteps(r.chain, Step{Zone: z.name, State: z.state, Detail: z.detail})
}

func appendSteps(chain []Step, steps ...Step) []Step {
	for _, step := range steps {
		if !slices.Contains(chain, step) {
			chain = append(chain, step)
		}
	}
	return chain
}

func earlier(a, b time.Time) time.Time {
	if b.Before(a) {
		return b
	}
	return a
}
