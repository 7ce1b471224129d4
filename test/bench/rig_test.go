//go:build lab && linux

package bench

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"

	"splitdns/test/testbed"
)

// The upstream has one address for every name below zone.
const zone = "acme.net"

// upstreamConf answers from local data, which costs no look-up and no cache.
const upstreamConf = `
	log-queries: no
	incoming-num-tcp: 1000
	http-max-streams: 1000
	local-zone: "_splitdns-challenge.` + zone + `." transparent
	local-zone: "` + zone + `." redirect
	local-data: "` + zone + `. 3600 A ` + testbed.PublicAnswer + `"
`

// A rig is an upstream resolver, and a host of its own for each server.
type rig struct {
	*testbed.Lab

	t                    *testing.T
	protocol             testbed.Protocol // from the servers to the upstream
	upstream             *testbed.Unbound
	loadCore, serverCore string
	hosts                int
	namesUsed            int
}

func newRig(t *testing.T, protocol testbed.Protocol) *rig {
	t.Helper()
	r := &rig{Lab: testbed.New(t), t: t, protocol: protocol}
	r.loadCore, r.serverCore = twoCores(t)
	h := r.Host("upstream")
	h.IP("address add " + testbed.PublicIPv4 + "/32 dev lo")
	r.upstream = h.Unbound(testbed.UnboundConfig{
		Addresses: []string{testbed.PublicIPv4},
		Cert:      r.CA.Issue(testbed.PublicName, testbed.LocalADN),
		Extra:     upstreamConf,
	})
	h.Run("taskset", "--all-tasks", "--cpu-list", "--pid", r.loadCore, strconv.Itoa(r.upstream.PID()))
	return r
}

// start runs a server on a new host, and waits until it answers.
func (r *rig) start(s server) *testbed.Process {
	r.t.Helper()
	r.hosts++
	h, subnet := r.Host(s.name), fmt.Sprintf("10.1.%d.", r.hosts)
	r.Connect(h.Port(testbed.OfficeLink, subnet+"2/24"), r.upstream.Host.Port(fmt.Sprint("lan", r.hosts), subnet+"1/24"))
	h.IP("route add default via " + subnet + "1")
	pinned := []string{"env", "SSL_CERT_FILE=" + r.CA.CertFile, "taskset", "--cpu-list", r.serverCore}
	p := h.Start(append(pinned, s.command(r, h)...)...)

	var want []string
	if s.name != echo.name {
		want = []string{testbed.PublicAnswer}
	}
	r.Eventually(func() error {
		if try := h.Try("dig", "+tries=1", "+timeout=1", "@"+testbed.Stub, "ready."+zone); try.Exit != 0 {
			return fmt.Errorf("%s does not answer: %v", s.name, try)
		}
		if reply := h.Dig("@"+testbed.Stub, "ready."+zone); !reply.Is(want...) {
			return fmt.Errorf("%s answers %v", s.name, reply)
		}
		return nil
	})
	return p
}

// build compiles a program below this directory, and returns its path on every host.
func build(t *testing.T, l *testbed.Lab, name string) string {
	t.Helper()
	path := filepath.Join(l.Dir, name)
	if out, err := exec.Command("go", "build", "-tags", "lab", "-o", path, "./"+name).CombinedOutput(); err != nil {
		t.Fatalf("building %s: %v\n%s", name, err, out)
	}
	return path
}
