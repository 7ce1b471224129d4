package main

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"splitdns/agent"
)

func newWatch() *cobra.Command {
	cmd := &cobra.Command{
		Use:               "watch",
		Short:             "Print events as they happen, until interrupted",
		Args:              arguments(),
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	client := socketFlag(cmd)
	jsonFlag(cmd)
	queries := cmd.Flags().Bool("queries", false, "also print each query (needs root or the daemon's user)")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		ctx, stop := untilSignal(cmd.Context())
		defer stop()
		out := newPrinter(cmd.OutOrStdout())
		return client().Watch(ctx, *queries, func(event agent.Event) error {
			if wantsJSON(cmd) {
				out.json(event, "")
			} else {
				renderEvent(out, event)
			}
			return out.err
		})
	}
	return cmd
}

func renderEvent(out *printer, e agent.Event) {
	message := e.Message
	if e.Link != "" {
		message = e.Link + ": " + message
	}
	out.line(cell{e.Time.Local().Format(time.TimeOnly), dim}, cell{fmt.Sprintf("%-8s", e.Kind), bold}, plain(message))
}
