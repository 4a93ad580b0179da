//go:build !unix

package measure

import "os"

// peakMemory is unknown here.
func peakMemory(*os.ProcessState) float64 { return 0 }
