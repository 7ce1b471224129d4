package main

import (
	"github.com/spf13/cobra"

	"splitdns/internal/doctor"
)

func newDoctor() *cobra.Command {
	cmd := &cobra.Command{
		Use:               "doctor",
		Short:             "Check each step from a program's look-up to the upstream, and say what to fix",
		Args:              arguments(),
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	path := configFlag(cmd)
	socket := cmd.Flags().String("socket", "", "the daemon's control socket (default: as in the configuration file)")
	jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		result := doctor.Run(cmd.Context(), *path, *socket)
		if err := report(cmd, result, renderDoctor); err != nil || result.Healthy {
			return err
		}
		return errNegative
	}
	return cmd
}

func renderDoctor(out *printer, result doctor.Report) {
	styles := map[doctor.Verdict]style{doctor.OK: green, doctor.Skipped: dim, doctor.Note: yellow, doctor.Problem: red}
	var rows [][]cell
	for _, f := range result.Findings {
		rows = append(rows, []cell{{string(f.Verdict), styles[f.Verdict]}, plain(f.Check), plain(f.Detail)})
		if f.Fix != "" {
			rows = append(rows, []cell{{}, {}, {"Fix: " + f.Fix, bold}})
		}
	}
	out.table("", rows)
	out.line()
	if result.Healthy {
		out.line(plain("No problems found."))
	} else {
		out.line(plain("Start with the first problem: those after it often follow from it."))
	}
}
