package pvd

import (
	"errors"
	"fmt"
	"math"
	"testing"
	"time"

	"splitdns/dnsname"
)

func numbered(i int) dnsname.Name { return dnsname.MustParse(fmt.Sprintf("pvd%d.example", i)) }

func TestDelaysFillTheirRanges(t *testing.T) {
	for i, c := range []struct {
		draw      func() time.Duration
		low, high time.Duration
	}{
		{func() time.Duration { return UpdateDelay(0) }, 0, 1024 * time.Millisecond},
		{func() time.Duration { return UpdateDelay(15) }, 0, 33554432 * time.Millisecond},
		{func() time.Duration { return RefreshDelay(time.Hour) }, time.Hour / 2, time.Hour},
		{func() time.Duration { return RefreshDelay(math.MaxInt64) }, math.MaxInt64 / 2, math.MaxInt64},
		{func() time.Duration { return RefreshDelay(-time.Hour) }, 0, 0},
	} {
		low, high := c.draw(), c.draw()
		for range 1000 {
			d := c.draw()
			low, high = min(low, d), max(high, d)
		}
		if low < c.low || high > c.high || high-low < (c.high-c.low)/4*3 {
			t.Errorf("case %d: drew %v to %v, want %v to %v", i, low, high, c.low, c.high)
		}
	}
}

func TestFetchesAreLimitedPerPvDAndPerNetwork(t *testing.T) {
	var l Limiter
	for _, c := range []struct{ at, id, wait int }{
		{0, 0, 0}, {1, 0, 9}, {1, 1, 0}, {2, 2, 0}, {3, 3, 0}, {4, 4, 0}, {5, 5, 5}, {5, 4, 9}, {10, 5, 0}, {10, 0, 1}, {11, 0, 0},
	} {
		if got := l.Reserve(numbered(c.id), sampleNow.Add(time.Duration(c.at)*time.Second)); got != time.Duration(c.wait)*time.Second {
			t.Errorf("%+v: wait %v", c, got)
		}
	}
}

func TestTenBansBanEveryPvD(t *testing.T) {
	var l Limiter
	cause := errors.New("HTTP 503")
	for i := range 10 {
		if err := l.Banned(numbered(i)); err != nil {
			t.Fatalf("after %d bans: %v", i, err)
		}
		if l.Ban(numbered(i), cause); !errors.Is(l.Banned(numbered(i)), cause) {
			t.Fatalf("ban %d did not hold", i)
		}
	}
	if l.Banned(sampleID) == nil {
		t.Error("an eleventh PvD may be fetched")
	}
}
