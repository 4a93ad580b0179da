package read

import (
	"fmt"
	"io"
)

// The limits are far above daily CRSP, and stop a damaged or hostile file from exhausting memory or time.
const (
	maxPreamble = 200      // lines above the header
	maxLine     = 16 << 20 // bytes
	maxColumns  = 500_000

	// A date outside these years is a misread number, and would stretch every calendar to reach it.
	firstYear = 1600
	lastYear  = 2500

	// The lives together may span spanAllowance periods, or emptiness times the rows' values if that is more.
	spanAllowance = 1 << 26
	emptiness     = 32

	// Compressed data may expand to expansionAllowance bytes, or maxExpansion times if that is more, up to maxText.
	expansionAllowance = 256 << 20
	maxExpansion       = 500
	maxText            = 1 << 40

	// maxInMemory bounds what must be held whole: a workbook, stacked or spaced tables, or an archive from a pipe.
	maxInMemory = 2 << 30
	maxLayers   = 4 // of compression and encoding
)

var errLongLine = fmt.Errorf("%w: the line is longer than %d MB, or opens a quote that is never closed",
	ErrLimit, maxLine>>20)

// counter counts the bytes read through it.
type counter struct {
	io.Reader
	done int64
}

func (c *counter) Read(p []byte) (int, error) {
	n, err := c.Reader.Read(p)
	c.done += int64(n)
	return n, err
}

// expander reads decompressed data, and refuses a bomb as soon as it shows.
type expander struct {
	counter
	kind       string       // names the compression
	compressed func() int64 // returns the size of what has been expanded so far
}

func newExpander(r io.Reader, kind string, compressed func() int64) *expander {
	return &expander{counter: counter{Reader: r}, kind: kind, compressed: compressed}
}

func (e *expander) Read(p []byte) (int, error) {
	n, err := e.counter.Read(p)
	switch {
	case e.done > expansionLimit(e.compressed(), maxText):
		return 0, tooExpanded(e.kind, maxText)
	case err != nil && err != io.EOF: //nolint:errorlint // readers return io.EOF itself
		err = damaged(e.kind, err)
	}
	return n, err
}

// expansionLimit returns the size to which so many compressed bytes may expand, which is at most ceiling.
func expansionLimit(compressed, ceiling int64) int64 {
	return min(ceiling, max(expansionAllowance, maxExpansion*compressed))
}

func tooExpanded(kind string, ceiling int64) error {
	return fmt.Errorf("%w: its %s data expand more than %d times, or past %d GB",
		ErrLimit, kind, maxExpansion, ceiling>>30)
}

// damaged describes the error, or the panic, of a library that reads data of some kind.
func damaged(kind string, cause any) error {
	if err, ok := cause.(error); ok {
		return fmt.Errorf("%w: its %s data are damaged or cut short (%w)", ErrFormat, kind, err)
	}
	return fmt.Errorf("%w: its %s data are damaged (%v)", ErrFormat, kind, cause)
}

// readAll is io.ReadAll, up to maxInMemory.
func readAll(r io.Reader) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(r, maxInMemory+1))
	if int64(len(data)) > maxInMemory {
		return nil, fmt.Errorf("%w: a file of this kind is held in memory, and may be up to %d GB; "+
			"save it as plain CSV", ErrLimit, maxInMemory>>30)
	}
	return data, err
}
