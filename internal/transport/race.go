package transport

import (
	"context"
	"crypto/tls"
	"errors"
	"net/netip"
	"slices"
	"time"
)

const (
	attemptDelay = 250 * time.Millisecond // between addresses (RFC 8305 §5)
	roundDelay   = time.Second            // before starting over, well ahead of TCP's own backoff
	raceTimeout  = 3 * time.Second
)

var (
	errNoAnswer    = errors.New("no answer")
	errNoAddresses = errors.New("no addresses")
)

// race calls try for each address, staggered, and returns the first success.
// While an attempt hangs it starts over now and then, which is what retransmits
// a UDP query. Later successes go to discard.
func race[T any](ctx context.Context, addrs []netip.Addr, try func(context.Context, netip.Addr) (T, error), discard func(T)) (T, error) {
	var none T
	if len(addrs) == 0 {
		return none, errNoAddresses
	}
	ctx, cancel := context.WithTimeoutCause(ctx, raceTimeout, errNoAnswer)
	defer cancel()

	type outcome struct {
		value T
		err   error
	}
	outcomes := make(chan outcome)
	attempt := func(addr netip.Addr) {
		value, err := try(ctx, addr)
		select {
		case outcomes <- outcome{value, err}:
		case <-ctx.Done():
			if err == nil {
				discard(value)
			}
		}
	}

	var failure error
	next := time.NewTimer(0)
	defer next.Stop()
	for started, running := 0, 0; ; {
		select {
		case <-next.C:
			go attempt(addrs[started%len(addrs)])
			started++
			running++
			if started%len(addrs) == 0 {
				next.Reset(roundDelay)
			} else {
				next.Reset(attemptDelay)
			}
		case o := <-outcomes:
			running--
			if o.err == nil {
				return o.value, nil
			}
			if ctx.Err() == nil {
				failure = moreTelling(failure, o.err)
			}
			if started%len(addrs) != 0 {
				next.Reset(0)
			} else if running == 0 && failure != nil {
				return none, failure
			}
		case <-ctx.Done():
			return none, moreTelling(context.Cause(ctx), failure)
		}
	}
}

// moreTelling returns the first error, unless the second is about a
// certificate: "network is unreachable" from one address must not hide that.
func moreTelling(first, second error) error {
	if _, ok := errors.AsType[*tls.CertificateVerificationError](second); ok || first == nil {
		return second
	}
	return first
}

// interleave returns addrs with the two families taking turns (RFC 8305 §4).
func interleave(addrs []netip.Addr) []netip.Addr {
	addrs = slices.Clone(addrs)
	for i := 1; i < len(addrs); i++ {
		j := slices.IndexFunc(addrs[i:], func(a netip.Addr) bool { return a.Is4() != addrs[i-1].Is4() })
		if j < 0 {
			break
		}
		other := addrs[i+j]
		copy(addrs[i+1:], addrs[i:i+j])
		addrs[i] = other
	}
	return addrs
}

// without returns a copy of addrs that lacks addr.
func without(addrs []netip.Addr, addr netip.Addr) []netip.Addr {
	return slices.DeleteFunc(slices.Clone(addrs), func(a netip.Addr) bool { return a == addr })
}
