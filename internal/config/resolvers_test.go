package config

import (
	"net/netip"
	"slices"
	"testing"
)

func TestEveryPresetHasBothAddressFamilies(t *testing.T) {
	for name, u := range presets() {
		if !slices.ContainsFunc(u.Addresses, netip.Addr.Is4) || !slices.ContainsFunc(u.Addresses, netip.Addr.Is6) {
			t.Errorf("%s has only %v", name, u.Addresses)
		}
	}
}
