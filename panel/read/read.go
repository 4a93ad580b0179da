package read

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/apm/apm/panel"
)

// Options adjust reading. The zero value suits most files.
type Options struct {
	// Units overrides what is known of the file's units.
	Units Units
	// Threads is the number of workers; zero means one for each core.
	Threads int
	// Progress, if set, is told the bytes read and the file's size, which is zero
	// if unknown. Calls do not overlap.
	Progress func(done, total int64)
}

// A Report says how a file was understood.
type Report struct {
	// Layout is "crsp", "long", "french" or "wide".
	Layout string
	// Units are the file's. The panel is always in decimal units.
	Units Units
	// Rows counts the rows of data.
	Rows int
	// Missing counts the values that were blank or held a code for missing.
	Missing int
	// Repeated counts the values that an earlier row had given already.
	Repeated int
	// Notes say what else the file held.
	Notes []string
	// Warnings say what may make results differ from those the user expects.
	Warnings []string
}

// Returns reads a file of simple returns.
func Returns(ctx context.Context, path string, opts Options) (*panel.Panel, *Report, error) {
	return (&job{name: path, Options: opts, returns: true}).file(ctx)
}

// Factors reads a file of factors or state variables. Unlike returns these may
// be of any size and sign, so fewer codes stand for a missing value.
func Factors(ctx context.Context, path string, opts Options) (*panel.Panel, *Report, error) {
	return (&job{name: path, Options: opts}).file(ctx)
}

// ReturnsFrom is [Returns] for a stream. The name is for messages.
func ReturnsFrom(ctx context.Context, name string, r io.Reader, opts Options) (*panel.Panel, *Report, error) {
	return (&job{name: name, Options: opts, returns: true}).stream(ctx, r, 0)
}

// FactorsFrom is [Factors] for a stream. The name is for messages.
func FactorsFrom(ctx context.Context, name string, r io.Reader, opts Options) (*panel.Panel, *Report, error) {
	return (&job{name: name, Options: opts}).stream(ctx, r, 0)
}

// A job is the reading of one file.
type job struct {
	Options
	name      string
	returns   bool // and not factors
	chunkSize int  // zero for the default; tests make it small
	report    Report
}

func (j *job) file(ctx context.Context) (*panel.Panel, *Report, error) {
	f, err := os.Open(j.name)
	if err != nil {
		return nil, nil, err
	}
	defer f.Close() //nolint:errcheck // nothing was written
	info, err := f.Stat()
	if err != nil {
		return nil, nil, err
	}
	if info.IsDir() {
		return nil, nil, fmt.Errorf("%s: %w: it is a folder, not a file", j.name, ErrFormat)
	}
	return j.stream(ctx, f, info.Size())
}

func (j *job) stream(ctx context.Context, r io.Reader, size int64) (*panel.Panel, *Report, error) {
	if j.Progress != nil {
		r = &progressReader{Reader: r, total: size, report: j.Progress}
	}
	p, err := j.read(ctx, r)
	if located, ok := errors.AsType[locatedError](err); ok {
		located.setFile(j.name)
		return nil, nil, err
	}
	if err != nil {
		return nil, nil, fmt.Errorf("%s: %w", j.name, err)
	}
	return p, &j.report, nil
}

func (j *job) read(ctx context.Context, r io.Reader) (*panel.Panel, error) {
	text, err := decode(r)
	if err != nil {
		return nil, err
	}
	head, body, err := findHeader(text)
	if err != nil {
		return nil, err
	}
	shape, err := j.recognise(head)
	if err != nil {
		return nil, err
	}
	if shape.stacked {
		if body, err = j.firstTable(head, body); err != nil {
			return nil, err
		}
	}
	parse := parseWide
	if shape.long {
		parse = parseLong
	}
	cells, err := parse(ctx, newSplitter(body, head, j.chunkSize, j.Threads), shape)
	if err != nil {
		return nil, err
	}
	calendar, series, err := j.assemble(cells)
	if err != nil {
		return nil, err
	}
	if err := j.toDecimal(series, calendar[0].Frequency()); err != nil {
		return nil, err
	}
	return panel.New(calendar, series)
}
