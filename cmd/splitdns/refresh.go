package main

import "github.com/spf13/cobra"

func newRefresh() *cobra.Command {
	cmd := &cobra.Command{
		Use:               "refresh",
		Short:             "Ask each network again, and verify its claims again",
		Args:              arguments(),
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	client := socketFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if err := client().Refresh(cmd.Context()); err != nil {
			return err
		}
		out := newPrinter(cmd.OutOrStdout())
		out.line(plain("Refresh started. See the outcome with: splitdns status"))
		return out.err
	}
	return cmd
}
