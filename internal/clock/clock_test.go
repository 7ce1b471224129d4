package clock

import (
	"testing"
	"testing/synctest"
	"time"
)

var (
	never time.Time
	early = time.Unix(100, 0)
	late  = time.Unix(200, 0)
)

func TestNeverComesAfterEveryDeadline(t *testing.T) {
	for _, pair := range [][2]time.Time{{early, late}, {early, never}, {early, early}, {never, never}} {
		first, last := pair[0], pair[1]
		for _, given := range [][2]time.Time{{first, last}, {last, first}} {
			if got := Earliest(given[0], given[1]); !got.Equal(first) {
				t.Errorf("the earliest of %v is %v", given, got)
			}
			if got := Latest(given[0], given[1]); !got.Equal(last) {
				t.Errorf("the latest of %v is %v", given, got)
			}
		}
	}
}

func TestDeadlineHasPassedFromItsOwnInstant(t *testing.T) {
	for _, tt := range []struct {
		deadline, now time.Time
		want          bool
	}{{late, early, false}, {late, late, true}, {early, late, true}, {never, late, false}} {
		if got := Passed(tt.deadline, tt.now); got != tt.want {
			t.Errorf("Passed(%v, %v) = %t", tt.deadline, tt.now, got)
		}
	}
}

func TestSleepAdvancesNowButIsNotShownOnTheWall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		before := Now()
		slept.Add(int64(time.Hour))
		defer slept.Add(-int64(time.Hour))
		if passed := Now().Sub(before); passed != time.Hour {
			t.Errorf("%s passed in an hour's sleep", passed)
		}
		if ahead := time.Until(Wall(Now().Add(time.Minute))); ahead != time.Minute {
			t.Errorf("a minute from now is shown %s ahead", ahead)
		}
		if shown := Wall(never); !shown.IsZero() {
			t.Errorf("never is shown as %v", shown)
		}
	})
}
