package main

import (
	"fmt"
	"strings"

	"github.com/miekg/dns"
	"github.com/spf13/cobra"

	"splitdns/agent"
	"splitdns/internal/control"
)

const noError = "NOERROR"

func newQuery() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "query NAME [TYPE]",
		Short: "Resolve a name through the daemon, and show the route it took",
		Long: "Resolve a name through the daemon, and show the route it took.\n\n" +
			"TYPE is A by default, or PTR when NAME is an IP address.\nThe exit status is 1 unless the answer is NOERROR.",
		Example:           "  splitdns query example.com AAAA\n  splitdns query 192.168.1.20",
		Args:              arguments("NAME", "[TYPE]"),
		ValidArgsFunction: completeType,
	}
	client := socketFlag(cmd)
	jsonFlag(cmd)
	trace := cmd.Flags().Bool("trace", false, "validate the answer here, and print its DNSSEC chain of trust")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		name, reverse, err := parseName(args[0])
		if err != nil {
			return err
		}
		qtype := dns.TypeA
		if reverse {
			qtype = dns.TypePTR
		}
		if len(args) > 1 {
			if qtype, err = control.ParseType(args[1]); err != nil {
				return usageError{err}
			}
		}
		answer, err := client().Query(cmd.Context(), name, qtype, *trace)
		if err != nil {
			return err
		}
		if err := report(cmd, answer, renderAnswer); err != nil || answer.Rcode == noError {
			return err
		}
		return errNegative
	}
	return cmd
}

func completeType(_ *cobra.Command, args []string, _ string) ([]cobra.Completion, cobra.ShellCompDirective) {
	if len(args) != 1 {
		return nil, cobra.ShellCompDirectiveNoFileComp
	}
	return strings.Fields("A AAAA CAA CNAME DNSKEY DS HTTPS MX NS PTR SOA SRV SVCB TXT"), cobra.ShellCompDirectiveNoFileComp
}

func renderAnswer(out *printer, a control.Answer) {
	verdict := cell{a.Rcode, green}
	if a.Rcode != noError {
		verdict.style = red
	} else if len(a.Records) == 0 {
		verdict = cell{a.Rcode + ", but no records of this type", yellow}
	}
	out.line(cell{a.Name.String() + " " + a.Type, bold}, verdict)

	if len(a.Records) > 0 {
		renderRecords(out, a.Records)
		out.line()
	}

	took := fmt.Sprintf("%.1f ms", a.Milliseconds)
	if a.Cached {
		took += ", from the cache"
	}
	out.fields([][2]string{
		{"error", a.Error}, {"route", a.Route}, {"resolver", a.Resolver}, {"dnssec", a.DNSSEC}, {"time", took},
	}...)
	if a.Trace != nil {
		renderTrace(out, *a.Trace)
		if a.Trace.Rcode != "" && a.Trace.Rcode != a.Rcode {
			out.line()
			out.line(cell{"The trace's own answer", bold}, plain(a.Trace.Rcode))
			renderRecords(out, a.Trace.Records)
		}
	}
}

func renderRecords(out *printer, records []string) {
	var rows [][]cell
	for _, record := range records {
		var row []cell
		for field := range strings.SplitSeq(record, "\t") {
			row = append(row, plain(field))
		}
		rows = append(rows, row)
	}
	out.table("  ", rows)
}

func renderTrace(out *printer, t agent.Trace) {
	out.line()
	out.line(cell{"Chain of trust", bold}, cell{t.State, stateStyle(t.State)})
	var rows [][]cell
	for _, step := range t.Chain {
		detail := step.Detail
		if step.Delegation != "" {
			detail = "found by " + step.Delegation + "; " + detail
		}
		rows = append(rows, []cell{plain(step.Zone.String()), {step.State, stateStyle(step.State)}, plain(detail)})
	}
	out.table("  ", rows)
	if t.Reason != "" && (len(t.Chain) == 0 || !strings.HasSuffix(t.Reason, t.Chain[len(t.Chain)-1].Detail)) {
		out.table("  ", [][]cell{{plain(t.Reason)}})
	}
}
