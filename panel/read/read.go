package read

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"sync/atomic"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"

	"github.com/apm/apm/panel"
)

// A Report says how a file was understood.
type Report struct {
	// Format lists the containers and encodings, outermost first. It is empty for plain delimited text.
	Format []string
	// Layout is "crsp", "ciz", "tidyfinance", "jkp", "long", "french", "q", "wide", or "assets" for a table with no dates.
	Layout string
	// Columns names the stock, value and date columns of a long table.
	Columns []string
	// Units are the file's. The panel is always in decimal units.
	Units Units
	// Excess says that the column read holds excess returns. A panel of returns then says so too.
	Excess bool
	// Rows counts the rows of data.
	Rows int
	// Missing counts the values that were blank or held a code for missing.
	Missing int
	// Repeated counts the values that an earlier row had given already.
	Repeated int
	// Rules are those that ran, in order.
	Rules []Rule
	// Sizes has each stock's market value at the end of each period, if [Options.KeepSizes] is set.
	Sizes *panel.Panel
	// Notes say what else the file held, and what was done with it.
	Notes []string
	// Warnings say what may make results differ from those the user expects.
	Warnings []string
}

// A Rule counts the returns that it changed or removed.
type Rule struct {
	// Name is "shumway", "delisting", "common_stocks", "whole_periods", "padding", "reversals",
	// "max_return", "min_price", "min_size" or "winsorize".
	Name             string
	Changed, Removed int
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

// Yields reads a file of zero-coupon yields: a wide table with a column for each maturity, or a long one with the columns date,
// maturity and yield. Each series is named after its maturity. Unless the options give the units, yields that are typically
// above 0.3 are taken to be in percent, with a warning. A lower frequency takes each period's last values.
func Yields(ctx context.Context, path string, opts Options) (*panel.Panel, *Report, error) {
	opts.Aggregate = LastValue
	return (&job{name: path, Options: opts, yields: true}).file(ctx)
}

// YieldsFrom is [Yields] for a stream. The name is for messages.
func YieldsFrom(ctx context.Context, name string, r io.Reader, opts Options) (*panel.Panel, *Report, error) {
	opts.Aggregate = LastValue
	return (&job{name: name, Options: opts, yields: true}).stream(ctx, r, 0)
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
	letters   bool // CRSP's letters are missing values, as they are in returns
	yields    bool
	anyColumn bool // may be read, and not only those with a known role
	chunkSize int  // zero for the default; tests make it small
	report    Report

	dates        dateReader
	encoding     encoding.Encoding
	legacyNames  atomic.Bool // a name was not UTF-8
	lead         bool        // each row has the next period's return
	fromCRSP     bool        // the stocks are PERMNOs
	holdsReturns bool        // the vendor's factors are all returns
}

func (j *job) note(format string, args ...any) {
	j.report.Notes = append(j.report.Notes, fmt.Sprintf(format, args...))
}

func (j *job) warn(format string, args ...any) {
	j.report.Warnings = append(j.report.Warnings, j.name+": "+fmt.Sprintf(format, args...))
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
	var whole *io.SectionReader
	if at, ok := r.(io.ReaderAt); ok && size > 0 {
		whole = io.NewSectionReader(at, 0, size)
	}
	if j.Progress != nil {
		r = &progressReader{counter{Reader: r}, size, j.Progress}
	}
	p, err := j.read(ctx, r, whole)
	if err != nil {
		return nil, nil, j.locate(err)
	}
	return p, &j.report, nil
}

func (j *job) read(ctx context.Context, r io.Reader, whole *io.SectionReader) (*panel.Panel, error) {
	head, shape, body, err := j.open(r, whole)
	if err != nil {
		return nil, err
	}
	parse := parseWide
	if shape.long {
		parse = parseLong
	}
	cells, err := parse(ctx, newSplitter(body, head, j.chunkSize, j.Threads), shape)
	if err != nil {
		return nil, err
	}
	if j.legacyNames.Load() && j.Encoding == "" {
		j.warn("some names are not UTF-8, and are read as Windows-1252; give the encoding if they look wrong")
	}
	values, known, err := j.build(cells, shape)
	if err != nil {
		return nil, err
	}
	return j.finish(values, known)
}

// locate puts the file's name in an error.
func (j *job) locate(err error) error {
	if located, ok := errors.AsType[locatedError](err); ok {
		located.setFile(j.name)
		return err
	}
	return fmt.Errorf("%s: %w", j.name, err)
}

// settle checks the options.
func (j *job) settle() (err error) {
	if err := j.checkScreens(); err != nil {
		return err
	}
	if err := j.checkShift(); err != nil {
		return err
	}
	if j.encoding, err = htmlindex.Get(cmp.Or(j.Encoding, "windows-1252")); err != nil {
		return fmt.Errorf("unknown encoding %q: name one such as windows-1251 or shift_jis", j.Encoding)
	}
	j.dates.format, j.Prices = j.DateFormat, j.Prices && j.returns
	return nil
}

// open finds the table in a file, and returns its rows as delimited text.
func (j *job) open(r io.Reader, whole *io.SectionReader) (head *header, shape *layout, body io.Reader, err error) {
	if err := j.settle(); err != nil {
		return nil, nil, nil, err
	}
	text, err := j.decode(r, whole)
	if err == nil {
		head, body, err = j.findHeader(text)
	}
	if err == nil && head.mayBeStacked() {
		head, body, err = j.pickTable(head, body)
	}
	if err == nil && j.Table != "" {
		_, err = j.pick("tables", []string{""}, 0)
	}
	var rows [][][]byte
	if err == nil {
		rows, body, err = firstRows(head, body)
	}
	if err != nil {
		return nil, nil, nil, err
	}
	if shape, err = j.recognise(head, rows); err != nil {
		err = &LineError{Line: head.line, Err: err}
	}
	return head, shape, body, err
}

// build puts the parsed values in panels.
func (j *job) build(cells table, shape *layout) (values *panel.Panel, known levels, err error) {
	calendar, each, err := j.place(cells)
	if err != nil {
		return nil, known, err
	}
	names, parts := cells.contents()
	shape.settleDelistings(parts, len(names), each)
	j.countRules(parts, shape)
	series, repeated, err := assemble(names, calendar, each, !shape.long)
	if err != nil {
		return nil, known, err
	}
	if j.report.Repeated = repeated; j.Prices && shape.numbered {
		crspPrices(series)
	}
	if series, err = j.selectSeries(series, shape.long); err != nil {
		return nil, known, err
	}
	if err := j.toDecimal(series, calendar[0].Frequency()); err != nil {
		return nil, known, err
	}
	calendar = j.shift(calendar)
	if j.lead { // the return moves on a period, and its price and size stay
		calendar = append(calendar, calendar[len(calendar)-1].Add(1))
		for i := range series {
			series[i].Start++
		}
	}
	if values, err = panel.New(calendar, series); err != nil {
		return nil, known, err
	}
	if j.returns && j.report.Excess && !j.Prices {
		values = values.AsExcess()
	}
	known, err = buildLevels(cells, shape, calendar, each)
	return values, known, err
}
