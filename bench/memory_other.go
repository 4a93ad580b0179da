//go:build !unix

package bench

import "os"

// peakMemory is unknown here.
func peakMemory(*os.ProcessState) float64 { return 0 }
