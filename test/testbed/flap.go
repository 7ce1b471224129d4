//go:build lab && linux

package testbed

import (
	"fmt"
	"strings"
	"time"
)

// Flap takes the carrier from the far end of a link for a moment, and returns
// the time at which it gave that back. The link keeps its addresses.
func (h *Host) Flap(link string, down time.Duration) (up time.Time) {
	h.lab.t.Helper()
	h.Run("sysctl", "net.ipv6.conf."+link+".keep_addr_on_down=1")
	h.Run("ip", "link", "set", link, "down")
	time.Sleep(down)
	h.Run("ip", "link", "set", link, "up")
	up = time.Now()
	// The kernel makes this address once it has noticed the carrier.
	h.lab.Eventually(func() error {
		if have := h.Run("ip", "-6", "address", "show", link, "scope", "link", "-tentative"); !strings.Contains(have, "fe80:") {
			return fmt.Errorf("%s: %s has no link-local address", h.Name, link)
		}
		return nil
	})
	return up
}
