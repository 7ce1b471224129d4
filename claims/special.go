package claims

import (
	"errors"
	"fmt"
	"strings"

	"splitdns/dnsname"
)

// specialUse is IANA's Special-Use Domain Names registry.
var specialUse = func() map[dnsname.Name]bool {
	names := strings.Fields(`
		alt example invalid local localhost onion test example.com example.net example.org
		6tisch.arpa eap.arpa eap-noob.arpa home.arpa ipv4only.arpa resolver.arpa service.arpa
		10.in-addr.arpa 168.192.in-addr.arpa 254.169.in-addr.arpa
		170.0.0.192.in-addr.arpa 171.0.0.192.in-addr.arpa
		8.e.f.ip6.arpa 9.e.f.ip6.arpa a.e.f.ip6.arpa b.e.f.ip6.arpa`)
	for octet := 16; octet <= 31; octet++ {
		names = append(names, fmt.Sprintf("%d.172.in-addr.arpa", octet))
	}
	set := make(map[dnsname.Name]bool)
	for _, name := range names {
		set[dnsname.MustParse(name)] = true
	}
	return set
}()

// Eligible returns why no record could ever approve the claim, or nil.
func (c Claim) Eligible() error {
	if c.parent.IsRoot() {
		return errors.New("the parent is the root, which approves no claims")
	}
	for _, domain := range c.Domains() {
		for name := range domain.Ancestry() {
			if specialUse[name] {
				return fmt.Errorf("%s is a special-use name, which has no owner to approve a claim (RFC 9704 §3)", name)
			}
		}
	}
	if _, err := c.RecordName(); err != nil {
		return fmt.Errorf("the verification record cannot exist: %w", err)
	}
	return nil
}
