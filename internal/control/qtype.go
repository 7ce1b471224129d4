package control

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/miekg/dns"
)

// ParseType reads a query type in any case: a mnemonic, a number, or TYPE and a
// number (RFC 3597 §5).
func ParseType(text string) (uint16, error) {
	upper := strings.ToUpper(text)
	qtype, ok := dns.StringToType[upper]
	if !ok {
		number, err := strconv.ParseUint(strings.TrimPrefix(upper, "TYPE"), 10, 16)
		if err != nil {
			return 0, fmt.Errorf("%q is not a record type such as A, AAAA, TXT or TYPE65", text)
		}
		qtype = uint16(number)
	}
	switch qtype {
	case dns.TypeNone, dns.TypeOPT, dns.TypeTKEY, dns.TypeTSIG, dns.TypeIXFR, dns.TypeAXFR:
		return 0, fmt.Errorf("%q is not a type that a resolver can be asked for", text)
	}
	return qtype, nil
}
