package claims

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"splitdns/dnsname"
)

// Bounds on how long a verdict lasts, whatever the TTL.
const (
	minLifetime = time.Second
	maxLifetime = 24 * time.Hour
)

// A Method is a way to read the public DNS that the network cannot tamper with
// (RFC 9704 §6).
type Method struct {
	Name string
	// Lookup returns the TXT records at name, following aliases. An error
	// means that the next method should be tried, unless it wraps ErrBogus.
	Lookup func(ctx context.Context, name dnsname.Name) (Answer, error)
}

// ErrBogus marks an answer that failed DNSSEC validation. That is final.
var ErrBogus = errors.New("DNSSEC validation failed")

// An Answer is what a method found.
type Answer struct {
	Texts  []string      // one per record, its strings joined; none if the DNS says that there are none
	TTL    time.Duration // the shortest TTL or signature life on the way
	DNSSEC string        // the DNSSEC state, in words
}

// An Outcome is the kind of a verdict.
type Outcome int

// The outcomes.
const (
	Unknown  Outcome = iota // no method gave an answer
	Approved                // the record holds the claim's token
	Denied                  // the DNS said no, or the claim is not eligible
	Bogus                   // the answer was not to be trusted
)

// A Verdict is the result of verifying a claim.
type Verdict struct {
	Outcome  Outcome
	Method   string // the one that decided
	Reason   string
	Lifetime time.Duration // of an approval
	DS       [][]byte      // RDATA of the DS records that approve the resolver's keys (RFC 9704 §7)
	Attempts []Attempt
}

// An Attempt is one method's part in a verdict.
type Attempt struct {
	Method string
	Answer Answer
	Tokens []string // all that the answer holds
	Err    error
}

// Verify looks up the claim's verification record by each method in turn,
// until one gives a verdict.
func (c Claim) Verify(ctx context.Context, methods []Method) Verdict {
	if err := c.Eligible(); err != nil {
		return Verdict{Outcome: Denied, Reason: err.Error()}
	}
	name, _ := c.RecordName() // Eligible has checked it

	var attempts []Attempt
	var failures []string
	for _, method := range methods {
		attempt := Attempt{Method: method.Name}
		attempt.Answer, attempt.Err = method.Lookup(ctx, name)
		for _, text := range attempt.Answer.Texts {
			attempt.Tokens = append(attempt.Tokens, parseRecord(text).tokens...)
		}
		attempts = append(attempts, attempt)
		if verdict := c.judge(name, attempt); verdict.Outcome != Unknown {
			verdict.Method, verdict.Attempts = method.Name, attempts
			return verdict
		}
		failures = append(failures, fmt.Sprintf("%s: %v", method.Name, attempt.Err))
	}
	if len(methods) == 0 {
		return Verdict{Reason: "no verification method is available"}
	}
	return Verdict{Reason: "no method gave an answer (" + strings.Join(failures, "; ") + ")", Attempts: attempts}
}

func (c Claim) judge(name dnsname.Name, attempt Attempt) Verdict {
	token := c.Token()
	switch found := len(attempt.Tokens); {
	case errors.Is(attempt.Err, ErrBogus):
		return Verdict{Outcome: Bogus, Reason: attempt.Err.Error()}
	case attempt.Err != nil:
		return Verdict{}
	case slices.Contains(attempt.Tokens, token):
		return c.approve(token, attempt.Answer)
	case found == 0:
		return denied("%s publishes no token for this resolver at %s", c.parent, name)
	case found == 1:
		return denied("%s publishes 1 token for this resolver, and it is not this claim's", c.parent)
	default:
		return denied("%s publishes %d tokens for this resolver, and none is this claim's", c.parent, found)
	}
}

// approve takes ds keys only from records with the token: the others belong to other claims.
func (c Claim) approve(token string, answer Answer) Verdict {
	verdict := Verdict{
		Outcome:  Approved,
		Reason:   fmt.Sprintf("%s publishes this claim's token", c.parent),
		Lifetime: min(max(answer.TTL, minLifetime), maxLifetime),
	}
	unreadable := false
	for _, text := range answer.Texts {
		r := parseRecord(text)
		if !slices.Contains(r.tokens, token) {
			continue
		}
		for _, value := range r.ds {
			const dsHeader = 4 // key tag, algorithm, digest type
			if rdata, err := decodeBase64URL(value); err == nil && len(rdata) > dsHeader {
				verdict.DS = append(verdict.DS, rdata)
			} else {
				unreadable = true
			}
		}
	}
	if unreadable && verdict.DS == nil {
		// The owner asked for signed answers; a typing mistake must not waive that.
		return Verdict{Outcome: Bogus, Reason: fmt.Sprintf("%s publishes this claim's token, but its ds= value is not a DS record in base64url", c.parent)}
	}
	slices.SortFunc(verdict.DS, slices.Compare)
	return verdict
}

func denied(format string, args ...any) Verdict {
	return Verdict{Outcome: Denied, Reason: fmt.Sprintf(format, args...)}
}
