package stubproxy

import (
	"testing"

	"splitdns/internal/beacon"
)

func TestBeaconNamesAreAnsweredHere(t *testing.T) {
	p := New()
	p.SetTable(NewTable(nil, nil))
	expect(t, p, beacon.Name().String(), "NOERROR "+beacon.Address.String())
	expect(t, p, "other.test", "SERVFAIL")
}
