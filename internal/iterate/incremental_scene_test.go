package iterate

import (
	"cmp"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/miekg/dns"

	"splitdns/dnsname"
	"splitdns/internal/deleg"
	"splitdns/internal/dnssec"
	"splitdns/internal/testnet"
)

// A plot describes the zone example., which delegates one child. The child's NS
// records lead to the server "legacy"; "modern" and "spare" serve it too.
type plot struct {
	root, parent, operator string // more records for ., example. and operator.; IDELEG may be written like SVCB
	child                  string // customer.example. if empty
	noNS                   bool
	signing                testnet.ZoneOptions // of example.
	certified              string              // the name in the servers' certificate; ns.operator if empty
}

const (
	toModern = " IDELEG 1 ns.operator. ipv4hint=192.0.2.4\n"
	toDoT    = " IDELEG 1 ns.operator. ipv4hint=192.0.2.4 alpn=dot\n"
)

var signings = map[string]testnet.ZoneOptions{
	"NSEC": {}, "NSEC3": {NSEC3: true}, "opt-out": {NSEC3: true, OptOut: true}, "unsigned": {Unsigned: true},
}

// A scene is a plot on a network in memory.
type scene struct {
	*Resolver
	t       *testing.T
	child   string
	zones   map[string]*testnet.Zone
	servers map[string]*testnet.Resolver
}

func (p plot) run(t *testing.T, name string, test func(*testing.T, *scene)) {
	t.Run(name, func(t *testing.T) { synctest.Test(t, func(t *testing.T) { test(t, p.stage(t)) }) })
}

func (p plot) stage(t *testing.T) *scene {
	s := &scene{t: t, child: cmp.Or(p.child, "customer.example."), servers: map[string]*testnet.Resolver{}}
	zone := func(origin, text string, opts testnet.ZoneOptions) *testnet.Zone {
		z, err := testnet.NewZone(origin, s.generic(text), opts)
		s.check(err)
		return z
	}
	cut := func(z *testnet.Zone, host int, ns bool) (text string) {
		if ns {
			text = fmt.Sprintf("%[1]s NS ns.%[1]s\nns.%[1]s A 192.0.2.%d\n", z.Origin().FQDN(), host)
		}
		if z.DS() != nil {
			text += z.DS().String() + "\n"
		}
		return text
	}
	const hints = ". NS ns.\nns. A 192.0.2.1\n"
	child := zone(s.child, "www TXT found\n", testnet.ZoneOptions{Unsigned: p.signing.Unsigned})
	parent := zone("example.", p.parent+"\n@ TXT found\n"+cut(child, 3, !p.noNS)+"second NS ns.second\nns.second A 192.0.2.6\n", p.signing)
	operator := zone("operator.", p.operator, testnet.ZoneOptions{})
	top := zone(".", hints+p.root+cut(parent, 2, true)+cut(operator, 7, true), testnet.ZoneOptions{})
	s.zones = map[string]*testnet.Zone{
		"root": top, "parent": parent, "legacy": child, "modern": child, "spare": child, "operator": operator,
		"second": zone("second.example.", "www TXT found\n", testnet.ZoneOptions{Unsigned: true}),
	}

	network, ca := testnet.NewNetwork(), testnet.NewCA()
	t.Cleanup(network.Close)
	cert := ca.Issue(cmp.Or(p.certified, "ns.operator"))
	for i, name := range []string{"root", "parent", "legacy", "modern", "spare", "second", "operator"} {
		address := netip.AddrFrom4([4]byte{192, 0, 2, byte(i + 1)})
		s.servers[name] = testnet.NewResolver()
		s.servers[name].SetHandler(s.zones[name].Answer)
		s.check(network.AddResolver("", address, s.servers[name], cert))
		if name == "modern" {
			s.check(network.AddQUIC("", address, s.servers[name], cert))
		}
	}
	records, err := ParseHints([]byte(hints))
	s.check(err)
	s.Resolver = New(Options{
		Hints: records, Incremental: true, Dial: network.Dial, Roots: ca.Pool(),
		DNSSEC: dnssec.Options{Anchors: []dns.RR{top.DS()}},
	})
	return s
}

func (s *scene) check(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

// generic rewrites IDELEG records in the form of RFC 3597.
func (s *scene) generic(text string) string {
	return regexp.MustCompile(`IDELEG .*`).ReplaceAllStringFunc(text, func(record string) string {
		rr, err := dns.NewRR(". SVCB" + strings.TrimPrefix(record, "IDELEG"))
		s.check(err)
		var generic dns.RFC3597
		s.check(generic.ToRFC3597(rr))
		return fmt.Sprintf(`TYPE%d \# %d %s`, deleg.TypeIDELEG, len(generic.Rdata)/2, generic.Rdata)
	})
}

// edit has a server's replies changed on their way.
func (s *scene) edit(server string, change func(q dns.Question, reply *dns.Msg)) {
	s.servers[server].SetHandler(func(query *dns.Msg) *dns.Msg {
		reply := s.zones[server].Answer(query)
		change(query.Question[0], reply)
		return reply
	})
}

// support adds to a referral of example. what a server that supports incremental deleg would.
func (s *scene) support(_ dns.Question, reply *dns.Msg) {
	if reply.Authoritative {
		return
	}
	point := strings.TrimSuffix(reply.Ns[0].Header().Name, "example.") + "_deleg.example."
	told := s.zones["parent"].Answer(new(dns.Msg).SetQuestion(point, deleg.TypeIDELEG).SetEdns0(1232, true))
	reply.Ns = dns.Dedup(slices.Concat(reply.Ns, told.Answer, lacking(told.Ns, dns.TypeSOA)), nil)
}

// lacking returns a section without some types and their signatures.
func lacking(section []dns.RR, types ...uint16) []dns.RR {
	return slices.DeleteFunc(section, func(rr dns.RR) bool {
		sig, ok := rr.(*dns.RRSIG)
		return slices.Contains(types, rr.Header().Rrtype) || ok && slices.Contains(types, sig.TypeCovered)
	})
}

func (s *scene) lookUp(name string) (dnssec.Result, error) {
	result, err := s.Resolve(s.t.Context(), dnssec.Query{Name: dnsname.FromFQDN(name), Type: dns.TypeTXT})
	return result, result.Failure(err)
}

func (s *scene) finds(name string) dnssec.Result {
	s.t.Helper()
	result, err := s.lookUp(name)
	if s.check(err); len(ofType(result.Reply.Answer, dns.TypeTXT)) != 1 {
		s.t.Fatalf("%s: got %v", name, result.Reply)
	}
	return result
}

// reaches requires that a name in the child is found, by asking just one of its servers.
func (s *scene) reaches(want string) dnssec.Result {
	s.t.Helper()
	result := s.finds("www." + s.child)
	if s.zones[want].DS() != nil && result.State != dnssec.Secure {
		s.t.Errorf("the answer is %s: %s", result.State, result.Reason)
	}
	for _, server := range []string{"legacy", "modern", "spare"} {
		if log := s.servers[server].Queries(); (len(log) > 0) != (server == want) {
			s.t.Errorf("want only %s asked; %s got %v", want, server, log)
		}
	}
	return result
}

// refuses requires that the child's look-up fails, before any of its servers is asked.
func (s *scene) refuses() dnssec.Result {
	s.t.Helper()
	result, err := s.lookUp("www." + s.child)
	if err == nil {
		s.t.Errorf("got a %s answer", result.State)
	}
	for _, server := range []string{"legacy", "modern", "spare"} {
		if log := s.servers[server].Queries(); len(log) > 0 {
			s.t.Errorf("%s got %v", server, log)
		}
	}
	return result
}

// costs requires that finding a name takes so many queries to example.'s server
// for delegation points, and for the _deleg label.
func (s *scene) costs(name string, points, tests int) {
	s.t.Helper()
	synctest.Wait()
	before := len(s.servers["parent"].Queries())
	s.finds(name)
	synctest.Wait()
	log := s.servers["parent"].Queries()[before:]
	for _, q := range log {
		if q.Type == deleg.TypeIDELEG {
			points--
		} else if q.Name == "_deleg.example." {
			tests--
		}
	}
	if points != 0 || tests != 0 {
		s.t.Errorf("%s took %+d queries for points and %+d presence tests: %v", name, -points, -tests, log)
	}
}
