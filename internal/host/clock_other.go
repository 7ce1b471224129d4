//go:build !linux

package host

import "context"

// WatchClock reports nothing on this system.
func WatchClock(context.Context, func()) error { return nil }
