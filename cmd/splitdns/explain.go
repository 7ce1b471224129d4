package main

import (
	"strings"

	"github.com/spf13/cobra"

	"splitdns/agent"
	"splitdns/internal/config"
)

func newExplain() *cobra.Command {
	cmd := &cobra.Command{
		Use:               "explain NAME",
		Short:             "Say where a name goes, and why, without sending a query",
		Example:           "  splitdns explain payroll.example.com\n  splitdns explain 192.168.1.20",
		Args:              arguments("NAME"),
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	client := socketFlag(cmd)
	jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		name, _, err := parseName(args[0])
		if err != nil {
			return err
		}
		explanation, err := client().Explain(cmd.Context(), name)
		if err != nil {
			return err
		}
		return report(cmd, explanation, renderExplanation)
	}
	return cmd
}

func renderExplanation(out *printer, e agent.Explanation) {
	pairs := [][2]string{{"route", e.Route}, {"resolver", e.Resolver}, {"link", e.Link}, {"reason", e.Reason}}
	for _, note := range e.Notes {
		pairs = append(pairs, [2]string{"note", note})
	}
	out.line(cell{e.Name.String(), bold})
	out.fields(pairs...)
	if e.Rule != "" {
		out.line()
		out.line(plain("To trust that network with it, add this to " + config.DefaultPath + " and reload:"))
		out.line()
		for line := range strings.Lines(e.Rule) {
			out.line(plain("    " + strings.TrimSpace(line)))
		}
	}
}
