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

// A job is the reading of one file.
type job struct {
	// These say what to read.
	Options
	name      string
	returns   bool // and not factors
	letters   bool // CRSP's letters are missing values, as they are in returns
	yields    bool
	anyColumn bool // may be read, and not only those with a known role
	chunkSize int  // zero for the default; tests make it small

	// These are found on the way.
	report       Report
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

// noteFormat records a container or encoding, inside those recorded so far.
func (j *job) noteFormat(name string) { j.report.Format = append(j.report.Format, name) }

func (j *job) noteRule(rule Rule) { j.report.Rules = append(j.report.Rules, rule) }

// locate puts the file's name in an error.
func (j *job) locate(err error) error {
	if located, ok := errors.AsType[locatedError](err); ok {
		located.setFile(j.name)
		return err
	}
	return fmt.Errorf("%s: %w", j.name, err)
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

// stream takes a size of zero if that is unknown.
func (j *job) stream(ctx context.Context, r io.Reader, size int64) (*panel.Panel, *Report, error) {
	var whole *io.SectionReader
	if at, ok := r.(io.ReaderAt); ok && size > 0 {
		whole = io.NewSectionReader(at, 0, size)
	}
	if j.Progress != nil {
		r = &progressReader{counter: counter{Reader: r}, total: size, report: j.Progress}
	}
	p, err := j.read(ctx, r, whole)
	if err != nil {
		return nil, nil, j.locate(err)
	}
	return p, &j.report, nil
}

// read runs the stages. whole is the same data as r with random access, or nil.
func (j *job) read(ctx context.Context, r io.Reader, whole *io.SectionReader) (*panel.Panel, error) {
	if err := j.settle(); err != nil {
		return nil, err
	}
	head, body, err := j.findTable(r, whole)
	if err != nil {
		return nil, err
	}
	rows, body, err := firstRows(head, body)
	if err != nil {
		return nil, err
	}
	shape, err := j.recognise(head, rows)
	if err != nil {
		return nil, &LineError{Line: head.line, Err: err}
	}
	parse := parseWide
	if shape.long {
		parse = parseLong
	}
	chunks := newSplitter(body, head, j.chunkSize, j.Threads)
	cells, err := parse(ctx, chunks, shape)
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

// settle checks the options, and sets what follows from them.
func (j *job) settle() (err error) {
	if err := j.checkScreens(); err != nil {
		return err
	}
	if err := j.checkShift(); err != nil {
		return err
	}
	j.encoding, err = htmlindex.Get(cmp.Or(j.Encoding, "windows-1252"))
	if err != nil {
		return fmt.Errorf("unknown encoding %q: name one such as windows-1251 or shift_jis", j.Encoding)
	}
	j.dates.format = j.DateFormat
	j.Prices = j.Prices && j.returns
	return nil
}

// findTable returns the header of the table to read, and its rows as delimited text.
func (j *job) findTable(r io.Reader, whole *io.SectionReader) (*header, io.Reader, error) {
	text, err := j.decode(r, whole)
	if err != nil {
		return nil, nil, err
	}
	head, body, err := j.findHeader(text)
	if err != nil {
		return nil, nil, err
	}
	if head.mayBeStacked() {
		head, body, err = j.pickTable(head, body)
		if err != nil {
			return nil, nil, err
		}
	}
	if j.Table != "" { // nothing has used it up, so it must choose the only table
		if _, err := j.pick("tables", []string{""}, 0); err != nil {
			return nil, nil, err
		}
	}
	return head, body, nil
}

// build puts the parsed values in panels.
func (j *job) build(cells table, shape *layout) (*panel.Panel, levels, error) {
	calendar, each, err := j.place(cells)
	if err != nil {
		return nil, levels{}, err
	}
	series, err := j.buildSeries(cells, shape, calendar, each)
	if err != nil {
		return nil, levels{}, err
	}
	calendar = j.shift(calendar)
	if j.lead { // the return moves on a period, and its price and size stay
		calendar = append(calendar, calendar[len(calendar)-1].Add(1))
		for i := range series {
			series[i].Start++
		}
	}
	values, err := panel.New(calendar, series)
	if err != nil {
		return nil, levels{}, err
	}
	if j.returns && j.report.Excess && !j.Prices {
		values = values.AsExcess()
	}
	known, err := buildLevels(cells, shape, calendar, each)
	return values, known, err
}

// buildSeries returns the series that were asked for, in decimal units.
func (j *job) buildSeries(cells table, shape *layout, calendar []panel.Period, each walk) ([]panel.Series, error) {
	names, parts := cells.contents()
	shape.settleDelistings(parts, len(names), each)
	j.countRules(parts, shape)
	series, repeated, err := assemble(names, calendar, each, !shape.long)
	if err != nil {
		return nil, err
	}
	j.report.Repeated = repeated
	if j.Prices && shape.numbered {
		crspPrices(series)
	}
	series, err = j.selectSeries(series, shape.long)
	if err != nil {
		return nil, err
	}
	if err := j.toDecimal(series, calendar[0].Frequency()); err != nil {
		return nil, err
	}
	return series, nil
}
