package measure

import (
	"os"
	"runtime"
	"runtime/debug"
)

// Shrink gives back this process's free memory, and on Linux resets its peak,
// which would otherwise be the least that any later child is said to use.
func Shrink() {
	debug.FreeOSMemory()
	if runtime.GOOS == "linux" {
		const resetPeak = "5"
		_ = os.WriteFile("/proc/self/clear_refs", []byte(resetPeak), 0) // without it, the peak only stays
	}
}
