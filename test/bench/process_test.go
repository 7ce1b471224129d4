//go:build lab && linux

package bench

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

// cpuTime reads the scheduler's count for all threads of a process, ended ones
// included. The times in /proc/PID/stat are only as fine as a tick.
func cpuTime(t *testing.T, pid int) time.Duration {
	t.Helper()
	const schedClock = 2
	var ts unix.Timespec
	check(t, unix.ClockGettime(int32(^pid<<3|schedClock), &ts)) // as clock_getcpuclockid(3) does
	return time.Duration(ts.Nano())
}

func residentMB(t *testing.T, pid int) float64 {
	t.Helper()
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	check(t, err)
	return figure(t, string(status), "VmRSS:") * 1024 / 1e6
}

// contextSwitches counts how often the threads of a process have left a core.
func contextSwitches(t *testing.T, pid int) (n float64) {
	t.Helper()
	threads, err := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/status", pid))
	if len(threads) == 0 {
		t.Fatalf("process %d has no threads (%v)", pid, err)
	}
	for _, path := range threads {
		status, err := os.ReadFile(path)
		check(t, err)
		n += figure(t, string(status), "voluntary_ctxt_switches:") + figure(t, string(status), "nonvoluntary_ctxt_switches:")
	}
	return n
}

// figure returns the number after a label that starts a line.
func figure(t *testing.T, text, label string) float64 {
	t.Helper()
	match := regexp.MustCompile(`(?m)^\s*` + regexp.QuoteMeta(label) + `\s+([\d.]+)`).FindStringSubmatch(text)
	if match == nil {
		t.Fatalf("no %q in:\n%s", label, text)
	}
	n, err := strconv.ParseFloat(match[1], 64)
	check(t, err)
	return n
}

// twoCores returns the first and the last core that this process may use.
func twoCores(t *testing.T) (first, last string) {
	t.Helper()
	var allowed unix.CPUSet
	check(t, unix.SchedGetaffinity(0, &allowed))
	var cores []string
	for i := 0; len(cores) < allowed.Count(); i++ {
		if allowed.IsSet(i) {
			cores = append(cores, strconv.Itoa(i))
		}
	}
	if len(cores) < 2 {
		t.Fatal("the benchmark needs two cores")
	}
	return cores[0], cores[len(cores)-1]
}
