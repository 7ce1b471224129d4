//go:build lab && linux

package bench

import (
	"fmt"
	"slices"
)

// A report is two Markdown tables: the targets, and each server's figures.
type report struct{ targets, servers string }

func (r *report) target(measure, target string, met bool, format string, figures ...any) {
	verdict := "**missed**"
	if met {
		verdict = "met"
	}
	r.targets += fmt.Sprintf("| %s | %s | %s | %s |\n", measure, target, fmt.Sprintf(format, figures...), verdict)
}

func (r *report) server(load string, res *result) {
	r.servers += fmt.Sprintf("| %s | %s | %.2f (%.2f–%.2f) | %.0f | %.0f | %.1f | %.1f | %d |\n", load, res.name,
		median(res.cpu), slices.Min(res.cpu), slices.Max(res.cpu), median(res.rate), median(res.latency),
		res.startMB, res.endMB, res.failed)
}

func (r *report) String() string {
	var text string
	if r.targets != "" {
		text += "\n| Measure | Target | Measured | Result |\n|---|---|---|---|\n" + r.targets
	}
	if r.servers != "" {
		text += "\n| Load | Server | CPU µs a query (range) | Queries a second | Latency µs | MB at start | MB at end | Lost or failed |\n" +
			"|---|---|--:|--:|--:|--:|--:|--:|\n" + r.servers
	}
	return text + "\n"
}

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}
