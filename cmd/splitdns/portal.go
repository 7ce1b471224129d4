package main

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"splitdns/agent"
)

func newPortal() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "portal",
		Short: "Use the network's resolver for a while, to sign in at a captive portal",
		Long: "Use the network's resolver for a while, to sign in at a captive portal.\n\n" +
			"Meanwhile the network sees all names, except those of claims, VPNs and your own rules.\n" +
			"It ends early once an upstream answers, and leaves nothing in any cache.",
		Args:              arguments(),
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	client := socketFlag(cmd)
	jsonFlag(cmd)
	duration := cmd.Flags().Duration("for", agent.DefaultPortalWindow, "how long at most; up to 1h")
	off := cmd.Flags().Bool("off", false, "end it now")
	cmd.MarkFlagsMutuallyExclusive("for", "off")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if *duration <= 0 || *duration > agent.MaxPortalWindow {
			return usageError{fmt.Errorf("--for must be more than 0 and at most 1h, not %s", *duration)}
		}
		if *off {
			*duration = 0
		}
		status, err := client().Portal(cmd.Context(), *duration)
		if err != nil {
			return err
		}
		return report(cmd, status, func(out *printer, status agent.PortalStatus) {
			switch {
			case *off:
				out.line(plain("Portal mode is off."))
			case !status.Open:
				out.line(plain("An upstream answers, so portal mode is not needed."))
			default:
				out.line(plain("Portal mode is on until " + time.Time(status.Until).Local().Format(time.TimeOnly) + ", or until an upstream answers."))
			}
			if status.URL != "" && !*off {
				out.line(plain("Sign in at " + status.URL))
			}
		})
	}
	return cmd
}
