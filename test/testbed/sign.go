//go:build lab && linux

package testbed

import (
	"cmp"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/miekg/dns"
)

// A ZoneSpec describes a zone for Sign. Only Name is required: by default the
// zone is signed with algorithm 13 and NSEC, and its parent has a SHA-256 DS.
type ZoneSpec struct {
	Name    string
	Records []string // zone-file lines; the origin is Name
	Server  string   // the IPv4 address of its name server, ns.NAME

	Unsigned              bool
	Algorithm             uint8
	Key                   *Key // signs everything, in place of a new KSK and ZSK
	NSEC3                 *NSEC3
	Inception, Expiration time.Duration // from now; an hour ago and in a day by default
	Faults                []Fault       // applied after signing

	Digest uint8
	EditDS func(*dns.DS) // applied before the parent signs
	NoDS   bool
	// Unlisted adds the delegation after the parent has signed, so that it is in
	// no NSEC or NSEC3 chain. Only opt-out allows that (RFC 5155 §6).
	Unlisted bool
}

// NSEC3 holds a zone's parameters for hashed denial.
type NSEC3 struct {
	Iterations int
	Salt       string // in hex
	OptOut     bool
}

// A Tree is a set of zone files for Unbound.Hold or KnotConfig.Zones.
type Tree struct {
	Zones      []Zone            // children before parents
	Servers    map[string]string // each zone's ZoneSpec.Server
	Anchor     *dns.DS           // of the last zone, if that is signed
	AnchorFile string            // holds Anchor
}

// Sign signs zones with ldns, and delegates each from the closest one above it.
func (h *Host) Sign(specs ...ZoneSpec) Tree {
	h.lab.t.Helper()
	specs = slices.Clone(specs)
	for i := range specs {
		specs[i].Name = dns.CanonicalName(specs[i].Name)
		specs[i].Records = slices.Clone(specs[i].Records)
	}
	slices.SortStableFunc(specs, func(a, b ZoneSpec) int { return dns.CountLabel(b.Name) - dns.CountLabel(a.Name) })

	tree := Tree{Servers: map[string]string{}}
	unlisted := map[string][]string{} // by parent
	for i := range specs {
		z, above := specs[i], specs[i+1:]
		tree.Servers[z.Name] = z.Server
		var records []dns.RR
		records, tree.Anchor = h.signZone(z)
		var text strings.Builder
		for _, record := range records {
			fmt.Fprintln(&text, h.lab.zoneLine(record))
		}
		tree.Zones = append(tree.Zones, Zone{Name: z.Name, File: h.lab.File("signed.zone", text.String()+lines(unlisted[z.Name]))})

		p := slices.IndexFunc(above, func(parent ZoneSpec) bool { return dns.IsSubDomain(parent.Name, z.Name) })
		if p < 0 {
			continue
		}
		parent, delegation := &above[p], z.nameServer()
		if tree.Anchor != nil && !z.NoDS {
			delegation = append(delegation, tree.Anchor.String())
		}
		if z.Unlisted {
			unlisted[parent.Name] = append(unlisted[parent.Name], delegation...)
		} else {
			parent.Records = append(parent.Records, delegation...)
		}
	}
	if tree.Anchor != nil {
		tree.AnchorFile = h.lab.File("anchor.ds", tree.Anchor.String()+"\n")
	}
	return tree
}

// nameServer returns the zone's NS record and its glue.
func (z ZoneSpec) nameServer() []string {
	ns := absolute("ns", z.Name)
	return []string{z.Name + " 300 NS " + ns, ns + " 300 A " + cmp.Or(z.Server, "192.0.2.53")}
}

// signZone returns a zone's records and, if it is signed, its DS.
func (h *Host) signZone(z ZoneSpec) ([]dns.RR, *dns.DS) {
	h.lab.t.Helper()
	apex := fmt.Sprintf("$ORIGIN %s\n$TTL 300\n@ SOA %s hostmaster.lab. 1 3600 600 86400 300\n", z.Name, absolute("ns", z.Name))
	file := h.lab.File("unsigned.zone", apex+lines(z.nameServer())+lines(z.Records))
	if z.Unsigned {
		return h.lab.readZone(file), nil
	}

	date := func(d time.Duration) string { return time.Now().Add(d).UTC().Format("20060102150405") }
	argv := []string{"ldns-signzone", "-i", date(cmp.Or(z.Inception, -time.Hour)), "-e", date(cmp.Or(z.Expiration, 24*time.Hour))}
	if n := z.NSEC3; n != nil {
		argv = append(argv, "-n", "-t", strconv.Itoa(n.Iterations))
		if n.Salt != "" {
			argv = append(argv, "-s", n.Salt)
		}
		if n.OptOut {
			argv = append(argv, "-p")
		}
	}
	argv = append(argv, file)
	if z.Key == nil {
		algorithm := cmp.Or(z.Algorithm, dns.ECDSAP256SHA256)
		z.Key = h.Key(z.Name, algorithm)
		argv = append(argv, h.keygen(algorithm, z.Name).base)
	}
	h.Run(append(argv, z.Key.base)...)

	records := h.lab.readZone(file + ".signed")
	for _, fault := range z.Faults {
		var err error
		records, err = fault(z.Name, records)
		h.lab.check(err)
	}
	ds := z.Key.DS(z.Name, cmp.Or(z.Digest, dns.SHA256))
	if z.EditDS != nil {
		z.EditDS(ds)
	}
	return records, ds
}

func (l *Lab) readZone(file string) []dns.RR {
	l.t.Helper()
	f, err := os.Open(file)
	l.check(err)
	defer f.Close()
	var records []dns.RR
	parser := dns.NewZoneParser(f, ".", file)
	parser.SetDefaultTTL(300)
	for record, ok := parser.Next(); ok; record, ok = parser.Next() {
		records = append(records, record)
	}
	l.check(parser.Err())
	return records
}

var dlvMnemonic = regexp.MustCompile(`(\s)DLV(\s|$)`)

// zoneLine writes a record for Knot, which knows neither DLV nor CLASS1.
func (l *Lab) zoneLine(record dns.RR) string {
	l.t.Helper()
	if record.Header().Rrtype == dns.TypeDLV {
		unknown := new(dns.RFC3597)
		l.check(unknown.ToRFC3597(record))
		record = unknown
	}
	return dlvMnemonic.ReplaceAllString(strings.Replace(record.String(), "\tCLASS1\t", "\tIN\t", 1), "${1}TYPE32769$2")
}

// absolute completes a name as a zone file does.
func absolute(name, origin string) string {
	if name == "@" {
		return origin
	}
	return name + "." + strings.TrimPrefix(origin, ".")
}

func lines(records []string) string { return strings.Join(records, "\n") + "\n" }
