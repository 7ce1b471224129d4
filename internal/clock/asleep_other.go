//go:build !linux

package clock

import "time"

func timeAsleep() time.Duration { return 0 }
