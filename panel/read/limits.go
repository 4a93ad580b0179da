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
	firstYear, lastYear = 1600, 2500
	// The lives together may span this many periods, or emptiness times the rows' values if that is more.
	spanAllowance, emptiness = 1 << 26, 32

	// Compressed data may expand to this size, or by this ratio if that is more, up to maxText.
	expansionAllowance, maxExpansion = 256 << 20, 500
	maxText                          = 1 << 40
	// maxInMemory bounds what must be held whole: a workbook, stacked or spaced tables, or an archive from a pipe.
	maxInMemory = 2 << 30
	maxLayers   = 4 // of compression and encoding
)

var errLongLine = fmt.Errorf("%w: the line is longer than %d MB, or opens a quote that is never closed", ErrLimit, maxLine>>20)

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
	kind       string
	compressed func() int64
}

func (e *expander) Read(p []byte) (int, error) {
	n, err := e.counter.Read(p)
	switch {
	case e.done > min(maxText, max(expansionAllowance, maxExpansion*e.compressed())):
		return 0, fmt.Errorf("%w: its %s data expand more than %d times, or past %d GB", ErrLimit, e.kind, maxExpansion, maxText>>30)
	case err != nil && err != io.EOF: //nolint:errorlint // readers return io.EOF itself
		err = damaged(e.kind, err)
	}
	return n, err
}

func damaged(kind string, cause any) error {
	if err, ok := cause.(error); ok {
		return fmt.Errorf("%w: its %s data are damaged or cut short (%w)", ErrFormat, kind, err)
	}
	return fmt.Errorf("%w: its %s data are damaged (%v)", ErrFormat, kind, cause)
}

func readAll(r io.Reader) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(r, maxInMemory+1))
	if int64(len(data)) > maxInMemory {
		return nil, fmt.Errorf("%w: a file of this kind is held in memory, and may be up to %d GB; save it as plain CSV", ErrLimit, maxInMemory>>30)
	}
	return data, err
}
