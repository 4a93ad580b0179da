package source

import (
	"errors"
	"fmt"
	"io"
	"strings"
)

// These are the reader's errors of the same names.
var (
	ErrFormat = errors.New("cannot read this file")
	ErrLimit  = errors.New("past a limit")
)

// The limits are far above daily CRSP, and stop a damaged or hostile file from exhausting memory or time.
const (
	MaxColumns = 500_000

	// Compressed data may expand to expansionAllowance bytes, or maxExpansion times if that is more, up to MaxExpanded.
	expansionAllowance = 256 << 20
	maxExpansion       = 500
	MaxExpanded        = 1 << 40

	// MaxInMemory bounds what must be held whole: a workbook, R's data, stacked or spaced tables,
	// or any file that needs random access and comes from a pipe or an archive.
	MaxInMemory = 2 << 30
)

// A Counter counts the bytes read through it.
type Counter struct {
	io.Reader
	Done int64
}

func (c *Counter) Read(p []byte) (int, error) {
	n, err := c.Reader.Read(p)
	c.Done += int64(n)
	return n, err
}

// An expander reads decompressed data, and refuses a bomb as soon as it shows.
type expander struct {
	Counter
	kind       string
	compressed func() int64
}

// Expand guards a reader of decompressed data of some kind. compressed returns the size of what it has expanded so far.
func Expand(r io.Reader, kind string, compressed func() int64) io.Reader {
	return &expander{Counter: Counter{Reader: r}, kind: kind, compressed: compressed}
}

func (e *expander) Read(p []byte) (n int, err error) {
	defer Guard(e.kind, &err)
	n, err = e.Counter.Read(p)
	switch {
	case e.Done > ExpansionLimit(e.compressed(), MaxExpanded):
		return 0, TooExpanded(e.kind, MaxExpanded)
	case err != nil && err != io.EOF: //nolint:errorlint // readers return io.EOF itself
		err = Damaged(e.kind, err)
	}
	return n, err
}

// ExpansionLimit returns the size to which so many compressed bytes may expand, which is at most ceiling.
func ExpansionLimit(compressed, ceiling int64) int64 {
	return min(ceiling, max(expansionAllowance, maxExpansion*compressed))
}

// TooExpanded is the error for data that are past it.
func TooExpanded(kind string, ceiling int64) error {
	return fmt.Errorf("%w: its %s data expand more than %d times, or past %d GB",
		ErrLimit, kind, maxExpansion, ceiling>>30)
}

// Damaged describes the error, or the panic, of reading data of some kind.
func Damaged(kind string, cause any) error {
	if err, ok := cause.(error); ok {
		return fmt.Errorf("%w: its %s data are damaged or cut short (%w)", ErrFormat, kind, err)
	}
	return fmt.Errorf("%w: its %s data are damaged (%v)", ErrFormat, kind, cause)
}

// Guard turns a library's panic on a damaged file into an error. Defer it.
func Guard(kind string, err *error) {
	if cause := recover(); cause != nil {
		*err = Damaged(kind, cause)
	}
}

// ReadAll is io.ReadAll, up to MaxInMemory.
func ReadAll(r io.Reader) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(r, MaxInMemory+1))
	if int64(len(data)) > MaxInMemory {
		return nil, fmt.Errorf("%w: a file of this kind is held in memory, and may be up to %d GB; "+
			"unpack it, or save it as plain CSV", ErrLimit, MaxInMemory>>30)
	}
	return data, err
}

// List joins names for a message.
func List(names []string) string {
	const most = 12
	if len(names) > most {
		return fmt.Sprintf("%.400s and %d more", strings.Join(names[:most], ", "), len(names)-most)
	}
	return fmt.Sprintf("%.400s", strings.Join(names, ", "))
}
