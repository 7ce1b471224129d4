package daemon

import (
	"context"
	"time"

	"splitdns/internal/host"
)

func (d *Daemon) watchClock(ctx context.Context) error { return host.WatchClock(ctx, d.refresh) }

// watchResume is a second source beside the kernel's own report of a resume,
// so a bus that is absent is tried again only rarely.
func (d *Daemon) watchResume(ctx context.Context) error {
	for pause := time.Second; ; pause = min(2*pause, time.Hour) {
		err := host.WatchResume(ctx, d.refresh)
		d.opts.Log.Debug("not listening to logind", "error", err)
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(pause):
		}
	}
}
