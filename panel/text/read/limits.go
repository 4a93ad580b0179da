package read

import (
	"fmt"
)

// These limits, like those of package source, stop a damaged or hostile file from exhausting memory or time.
const (
	maxPreamble = 200      // lines above the header
	maxLine     = 16 << 20 // bytes

	// A date outside these years is a misread number, and would stretch every calendar to reach it.
	firstYear = 1600
	lastYear  = 2500

	// The lives together may span spanAllowance periods, or emptiness times the rows' values if that is more.
	spanAllowance = 1 << 26
	emptiness     = 32

	maxLayers = 4 // of compression and encoding
)

var errLongLine = fmt.Errorf("%w: the line is longer than %d MB, or opens a quote that is never closed",
	ErrLimit, maxLine>>20)
