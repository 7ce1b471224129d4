package main

import (
	"context"
	"log/slog"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"splitdns/internal/config"
	"splitdns/internal/daemon"
)

func newRun() *cobra.Command {
	cmd := &cobra.Command{
		Use:               "run",
		Short:             "Run the daemon in the foreground",
		Args:              arguments(),
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	path := configFlag(cmd)
	verbose := cmd.Flags().Bool("verbose", false, "also log debugging detail")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		cfg, err := config.Load(*path)
		if err != nil {
			return err
		}
		level := slog.LevelInfo
		if *verbose {
			level = slog.LevelDebug
		}
		log := daemon.NewLog(cmd.ErrOrStderr(), level)
		ctx, stop := untilSignal(cmd.Context())
		defer stop()
		return daemon.Run(ctx, daemon.Options{Config: cfg, ConfigFile: *path, Log: log})
	}
	return cmd
}

// untilSignal ends at the first SIGINT or SIGTERM, and lets a second one kill.
func untilSignal(parent context.Context) (context.Context, context.CancelFunc) {
	ctx, stop := signal.NotifyContext(parent, os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop)
	return ctx, stop
}
