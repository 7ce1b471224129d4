package claims

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	"splitdns/dnsname"
)

func finds(name string, answer Answer, err error) Method {
	return Method{name, func(_ context.Context, owner dnsname.Name) (Answer, error) {
		if owner.String() != "dns.acme.net._splitdns-challenge.acme.net" {
			return Answer{}, fmt.Errorf("asked for %s", owner)
		}
		return answer, err
	}}
}

func TestRecordSyntax(t *testing.T) {
	c := claimOf(t, "acme.net", "payroll", SHA384, "salt")
	key := [][]byte{{0, 1, 13, 2, 0xff, 0xff}}
	for _, tt := range []struct {
		records string // separated by |
		want    Outcome
		ds      [][]byte
	}{
		{"token=$", Approved, nil},
		{"v=spf1|token=other|token=$", Approved, nil},
		{"expiry=never, TOKEN=$ junk", Approved, nil},
		{"token=$,ds=AAENAv__", Approved, key},
		{"token=$ ds=AAENAv__ ds=!", Approved, key},
		{"token=other,ds=AAENAv__|token=$", Approved, nil},
		{"token=$,ds=!", Bogus, nil},
		{"$", Denied, nil},
		{"token=$x", Denied, nil},
		{"xtoken=$", Denied, nil},
		{"token=|token=" + strings.ToLower(c.Token()), Denied, nil},
	} {
		texts := strings.Split(strings.ReplaceAll(tt.records, "$", c.Token()), "|")
		v := c.Verify(t.Context(), []Method{finds("m", Answer{Texts: texts}, nil)})
		if v.Outcome != tt.want || !reflect.DeepEqual(v.DS, tt.ds) {
			t.Errorf("%s: outcome %d with ds %x (%s), want %d with %x", tt.records, v.Outcome, v.DS, v.Reason, tt.want, tt.ds)
		}
	}
}

func TestNextMethodRunsOnlyWithoutAVerdict(t *testing.T) {
	c := claimOf(t, "acme.net", "payroll", SHA384, "salt")
	second := finds("second", Answer{Texts: []string{"token=" + c.Token()}}, nil)
	for _, tt := range []struct {
		first  error
		want   Outcome
		method string
	}{
		{errors.New("timeout"), Approved, "second"},
		{nil, Denied, "first"},
		{fmt.Errorf("%w: expired", ErrBogus), Bogus, "first"},
	} {
		if v := c.Verify(t.Context(), []Method{finds("first", Answer{}, tt.first), second}); v.Outcome != tt.want || v.Method != tt.method {
			t.Errorf("after %v: outcome %d by %s, want %d by %s", tt.first, v.Outcome, v.Method, tt.want, tt.method)
		}
	}
	v := c.Verify(t.Context(), []Method{finds("first", Answer{}, errors.New("timeout"))})
	if v.Outcome != Unknown || !strings.Contains(v.Reason, "first: timeout") {
		t.Errorf("with no answer: %+v", v)
	}
}

func TestLifetimeIsBounded(t *testing.T) {
	c := claimOf(t, "acme.net", "payroll", SHA384, "salt")
	for ttl, want := range map[time.Duration]time.Duration{0: time.Second, time.Hour: time.Hour, 99 * time.Hour: 24 * time.Hour} {
		v := c.Verify(t.Context(), []Method{finds("m", Answer{Texts: []string{"token=" + c.Token()}, TTL: ttl}, nil)})
		if v.Lifetime != want {
			t.Errorf("TTL %s: lifetime %s, want %s", ttl, v.Lifetime, want)
		}
	}
}

func TestIneligibleClaimIsNeverLookedUp(t *testing.T) {
	for _, tt := range [][3]string{
		{".", "com", "root"},
		{"parent.example", "payroll", "special-use"},
		{"com", "a example", "example.com is a special-use"},
		{"home.arpa", "*", "special-use"},
		{"in-addr.arpa", "5.20.172", "special-use"},
		{strings.Repeat("a.", 115), "x", "cannot exist"},
	} {
		c := claimOf(t, tt[0], tt[1], SHA384, "salt")
		v := c.Verify(t.Context(), []Method{finds("m", Answer{Texts: []string{"token=" + c.Token()}}, nil)})
		if v.Outcome != Denied || !strings.Contains(v.Reason, tt[2]) || v.Attempts != nil {
			t.Errorf("%s: %+v", c, v)
		}
	}
}
