package meter

import (
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
)

func TestUnusedMeterHasEveryBucketAndNoMean(t *testing.T) {
	if diff := cmp.Diff(Latency{Within: make([]uint64, len(Bounds))}, new(Meter).Read()); diff != "" {
		t.Error(diff)
	}
}

func TestBucketsAreCumulativeAndIncludeTheirBound(t *testing.T) {
	var m Meter
	for _, ms := range []time.Duration{1, 2, 2000, 2001} {
		m.Add(ms * time.Millisecond)
	}
	want := Latency{Count: 4, MeanMS: 1001, Within: []uint64{1, 2, 2, 2, 2, 2, 2, 2, 2, 3}}
	if diff := cmp.Diff(want, m.Read()); diff != "" {
		t.Error(diff)
	}
}
