package daemon

import (
	"os"
	"runtime/debug"
)

// Go lets the heap grow to twice what is in use, which for a full cache is more
// than a laptop should give its DNS. This trades a little CPU on misses for that.
const gcPercent = 50

func limitMemory() {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(gcPercent)
	}
	debug.FreeOSMemory() // of the start, such as the certificates that were read
}
