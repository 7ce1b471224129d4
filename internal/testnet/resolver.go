package testnet

import (
	"net"
	"slices"
	"strings"
	"sync"

	"github.com/miekg/dns"
)

// A Resolver poses as a recursive resolver that knows only the records it is
// given. Network.AddResolver puts it to work.
type Resolver struct {
	mu      sync.Mutex
	records []dns.RR
	handler func(query *dns.Msg) *dns.Msg
	log     []Query
	down    bool
	conns   map[net.Conn]bool
}

// A Query is an entry in a Resolver's log.
type Query struct {
	Name     string // in lower case, with the final dot
	Type     uint16
	Protocol string // "udp", "tcp", "dot", "h2", "doq" or "h3"
}

// NewResolver returns a Resolver without records.
func NewResolver() *Resolver { return &Resolver{conns: map[net.Conn]bool{}} }

// Set adds the records in zone, which is zone-file text with absolute names, in
// place of any that have the same name and type. The default TTL is 60.
func (r *Resolver) Set(zone string) error {
	parser := dns.NewZoneParser(strings.NewReader(zone), ".", "")
	parser.SetDefaultTTL(60)
	var records []dns.RR
	for rr, ok := parser.Next(); ok; rr, ok = parser.Next() {
		records = append(records, rr)
	}
	if err := parser.Err(); err != nil {
		return err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, rr := range records {
		r.records = slices.DeleteFunc(r.records, matching(rr.Header().Name, rr.Header().Rrtype))
	}
	r.records = append(r.records, records...)
	return nil
}

// Remove removes all records at name.
func (r *Resolver) Remove(name string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.records = slices.DeleteFunc(r.records, matching(dns.Fqdn(name), dns.TypeANY))
}

func matching(name string, qtype uint16) func(dns.RR) bool {
	return func(rr dns.RR) bool {
		return strings.EqualFold(rr.Header().Name, name) && (qtype == dns.TypeANY || qtype == rr.Header().Rrtype)
	}
}

// SetHandler has handler reply in place of Answer; nil undoes that. A handler
// runs concurrently, may block, and returns nil to leave a query unanswered.
func (r *Resolver) SetHandler(handler func(query *dns.Msg) *dns.Msg) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.handler = handler
}

// Down hangs up on all connections, present and future, and ignores datagrams,
// until Up. Nothing is logged meanwhile.
func (r *Resolver) Down() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.down = true
	for conn := range r.conns {
		_ = conn.Close()
	}
}

// Up undoes Down.
func (r *Resolver) Up() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.down = false
}

// Queries returns the log, oldest first.
func (r *Resolver) Queries() []Query {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.log)
}

// Saw reports whether name is in the log.
func (r *Resolver) Saw(name string) bool {
	return slices.ContainsFunc(r.Queries(), func(q Query) bool { return q.Name == dns.CanonicalName(name) })
}

// Answer replies from the records, following CNAMEs. A negative reply has the
// closest SOA that was set, or else one for the root with a TTL of 60.
func (r *Resolver) Answer(query *dns.Msg) *dns.Msg {
	reply := new(dns.Msg).SetReply(query)
	reply.RecursionAvailable = true
	if opt := query.IsEdns0(); opt != nil {
		reply.SetEdns0(1232, opt.Do())
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	name := query.Question[0].Name
	for range 32 {
		if found := r.find(name, query.Question[0].Qtype); found != nil {
			reply.Answer = append(reply.Answer, found...)
			return reply
		}
		alias := r.find(name, dns.TypeCNAME)
		if alias == nil {
			if !slices.ContainsFunc(r.records, func(rr dns.RR) bool { return dns.IsSubDomain(name, rr.Header().Name) }) {
				reply.Rcode = dns.RcodeNameError
			}
			reply.Ns = r.soa(name)
			return reply
		}
		reply.Answer = append(reply.Answer, alias[0])
		name = alias[0].(*dns.CNAME).Target
	}
	reply.Answer, reply.Rcode = nil, dns.RcodeServerFailure
	return reply
}

func (r *Resolver) find(name string, qtype uint16) (found []dns.RR) {
	match := matching(name, qtype)
	for _, rr := range r.records {
		if match(rr) {
			found = append(found, dns.Copy(rr))
		}
	}
	return found
}

func (r *Resolver) soa(name string) []dns.RR {
	for _, i := range append(dns.Split(name), len(name)-1) {
		if found := r.find(name[i:], dns.TypeSOA); found != nil {
			return found
		}
	}
	return []dns.RR{must(dns.NewRR(". 60 SOA ns.invalid. hostmaster.invalid. 1 60 60 60 60"))}
}

// respond logs a query and returns the packed reply, or nil for none.
func (r *Resolver) respond(protocol string, wire []byte) []byte {
	query := new(dns.Msg)
	if query.Unpack(wire) != nil || len(query.Question) != 1 {
		return nil
	}
	r.mu.Lock()
	down, handler := r.down, r.handler
	if !down {
		r.log = append(r.log, Query{dns.CanonicalName(query.Question[0].Name), query.Question[0].Qtype, protocol})
	}
	r.mu.Unlock()
	if down {
		return nil
	}
	if handler == nil {
		handler = r.Answer
	}
	reply := handler(query)
	if reply == nil {
		return nil
	}
	size := dns.MaxMsgSize
	if protocol == "udp" {
		size = dns.MinMsgSize
		if opt := query.IsEdns0(); opt != nil {
			size = int(opt.UDPSize())
		}
	}
	reply.Truncate(size)
	return must(reply.Pack())
}
