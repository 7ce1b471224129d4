//go:build lab && linux

package lab

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"splitdns/test/testbed"
)

// The tests of faults measure time, so they are not parallel at the top level,
// and run while the rest of the lab waits.
const (
	recoveryLimit = 2 * time.Second
	healthyLimit  = time.Second // for any one reply; far below the timeouts that a fault brings about
	heapSlack     = 512 << 10   // the runtime keeps a record for each goroutine of its busiest moment, and maps do not shrink
)

// A domain for each route but vpn, which only a booted system has.
const (
	localDomain    = "localhost"
	forwardDomain  = "example.com"
	claimDomain    = "payroll.acme.net"
	networkDomain  = "home.arpa"
	upstreamDomain = "www.elsewhere.org"
	branchDomain   = "wiki.acme.net" // claimed on eth1
)

// A trial is a daemon under steady load on every route, to which a test does harm.
type trial struct {
	*testbed.Office
	t        *testing.T
	daemon   *testbed.Daemon
	branch   *testbed.Branch
	flows    map[string]*flow // by domain
	began    time.Time
	baseline testbed.Usage
}

// A flow is the load on one route.
type flow struct {
	*testbed.Load
	answer string
	harmed bool
	also   []string // the outcomes that it may have while it is harmed
}

func newTrial(t *testing.T, c testbed.OfficeConfig) *trial {
	t.Helper()
	o := testbed.NewOffice(t, c)
	o.Public.Add(payroll.Record(hour), wiki.Record(hour))
	o.Local.Add("*." + networkDomain + ". A " + internal)
	return &trial{Office: o, t: t, flows: map[string]*flow{}}
}

// start runs the daemon, takes the baseline once every route works, and begins the load.
func (tr *trial) start(local testbed.Resolver) {
	t := tr.t
	t.Helper()
	tr.Offer(testbed.DNRv4(local), payroll.DHCPv4())
	tr.daemon = tr.Join(testbed.Metrics + fmt.Sprintf("[[forward]]\ndomain = %q\nto = %q\n", forwardDomain, testbed.LocalIPv4))
	tr.daemon.AwaitClaim(eth0, "validated")
	tr.use(localDomain, "local", "127.0.0.1")
	tr.use(forwardDomain, "forward", internal)
	tr.use(claimDomain, "claim", internal)
	tr.use(networkDomain, "network", internal)
	tr.use(upstreamDomain, "upstream", public)
	if tr.branch != nil {
		tr.daemon.AwaitClaim(eth1, "validated")
		tr.use(branchDomain, "claim", branch)
	}
	tr.daemon.Usage() // the first call allocates for the later ones
	tr.baseline = tr.daemon.Usage()
	tr.began = time.Now()
	for domain, f := range tr.flows {
		f.Load = tr.Laptop.Load(domain)
	}
	for _, f := range tr.flows {
		tr.awaitSteady(f, tr.began)
	}
}

// use adds a flow, and asks once, so that the baseline includes the route's connection.
func (tr *trial) use(domain, route, answer string) {
	tr.t.Helper()
	wantRoute(tr.t, tr.daemon, "q."+domain, route)
	wantAnswer(tr.t, tr.daemon.Dig("q."+domain), answer)
	tr.flows[domain] = &flow{answer: answer}
}

// harm returns a flow, and allows it to be slow and to have other outcomes than its answer.
func (tr *trial) harm(domain string, outcomes ...string) *flow {
	f := tr.flows[domain]
	f.harmed, f.also = true, outcomes
	return f
}

// awaitSteady waits until a flow's latest queries, ten at least and all sent
// after since, have had its answer. It returns when the first of them did.
func (tr *trial) awaitSteady(f *flow, since time.Time) (first time.Time) {
	tr.t.Helper()
	tr.Eventually(func() error {
		var run []testbed.Query
		queries := f.Since(since)
		for len(queries) > 0 && queries[len(queries)-1].Outcome == "" { // still on their way
			queries = queries[:len(queries)-1]
		}
		for _, q := range queries {
			if run = append(run, q); q.Outcome != f.answer {
				run = nil
			}
		}
		if len(run) < 10 {
			return fmt.Errorf("%s: want %s steadily, have %v", f.Domain, f.answer, tally(f.Since(since)))
		}
		first = run[0].Replied
		return nil
	})
	return first
}

// wantRecovery checks how soon a flow works again after a fault has ended.
func (tr *trial) wantRecovery(f *flow, fault string, ended time.Time) {
	tr.t.Helper()
	took := tr.awaitSteady(f, ended).Sub(ended).Round(time.Millisecond)
	tr.t.Logf("%s: %s recovered in %v", fault, f.Domain, took)
	if took > recoveryLimit {
		tr.t.Errorf("%s: want recovery within %v", fault, recoveryLimit)
	}
}

// finish stops the load, and checks what has to hold after any fault. A crash
// fails the test by itself.
func (tr *trial) finish() {
	tr.t.Helper()
	for _, f := range tr.flows {
		f.Stop()
	}
	for _, f := range tr.flows {
		tr.wantOutcomes(f)
	}
	tr.awaitBaseline()

	for domain, f := range tr.flows {
		if f.answer != public && !slices.Contains(f.also, public) {
			tr.Public.NeverAsked(tr.Laptop, domain)
		}
	}
	tr.Local.NeverAsked(tr.Laptop, localDomain, upstreamDomain, branchDomain)
	if tr.branch != nil {
		tr.branch.Local.NeverAsked(tr.Laptop, localDomain, forwardDomain, claimDomain, upstreamDomain)
	}
}

// wantOutcomes checks that every query has had a reply, and a permitted one.
func (tr *trial) wantOutcomes(f *flow) {
	tr.t.Helper()
	var outcomes map[string]int
	tr.Eventually(func() error {
		if outcomes = tally(f.Since(tr.began)); outcomes[""] > 0 {
			return fmt.Errorf("%s: %d queries have had no reply", f.Domain, outcomes[""])
		}
		return nil
	})
	for outcome, n := range outcomes {
		if outcome != f.answer && !slices.Contains(f.also, outcome) {
			tr.t.Errorf("%s: %d queries got %s, want %s", f.Domain, n, outcome, f.answer)
		}
	}
	var slowest time.Duration
	for _, q := range f.Since(tr.began) {
		slowest = max(slowest, q.Replied.Sub(q.Sent))
	}
	tr.t.Logf("%s: %v, the slowest in %v", f.Domain, outcomes, slowest.Round(time.Millisecond))
	if !f.harmed && slowest > healthyLimit {
		tr.t.Errorf("%s: want every reply within %v", f.Domain, healthyLimit)
	}
}

func (tr *trial) awaitBaseline() {
	tr.t.Helper()
	var now testbed.Usage
	tr.Eventually(func() error {
		now = tr.daemon.Usage()
		if base := tr.baseline; now.Goroutines > base.Goroutines || now.Descriptors > base.Descriptors || now.HeapBytes > base.HeapBytes+heapSlack {
			return fmt.Errorf("the daemon holds %+v, and held %+v before", now, base)
		}
		return nil
	})
	tr.t.Logf("the daemon holds %+v, and held %+v before", now, tr.baseline)
}

func tally(queries []testbed.Query) map[string]int {
	outcomes := map[string]int{}
	for _, q := range queries {
		outcomes[q.Outcome]++
	}
	return outcomes
}
