package main

import "github.com/spf13/cobra"

func newFlush() *cobra.Command {
	cmd := &cobra.Command{
		Use:               "flush",
		Short:             "Empty the cache",
		Args:              arguments(),
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	client := socketFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if err := client().Flush(cmd.Context()); err != nil {
			return err
		}
		out := newPrinter(cmd.OutOrStdout())
		out.line(plain("The cache is flushed."))
		return out.err
	}
	return cmd
}
