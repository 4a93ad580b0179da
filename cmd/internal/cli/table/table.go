// Package table writes the series that commands save. A table is described once, with typed columns,
// and is Parquet or CSV as the file's name says.
package table

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/apm/apm/cmd/internal/cli"
	"github.com/apm/apm/internal/columnar"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/panel"
)

// Columns are neighbours in a table.
type Columns []columnar.Column

// Texts returns columns of names.
func Texts(names ...string) Columns { return columnsOf(columnar.Text, names) }

// Integers returns columns of whole numbers.
func Integers(names ...string) Columns { return columnsOf(columnar.Integer, names) }

// Dates returns columns of periods.
func Dates(names ...string) Columns { return columnsOf(columnar.Date, names) }

// Numbers returns columns of numbers, in which NaN is missing.
func Numbers(names ...string) Columns { return columnsOf(columnar.Number, names) }

func columnsOf(kind columnar.Kind, names []string) Columns {
	return list.Map(names, func(name string) columnar.Column { return columnar.Column{Name: name, Kind: kind} })
}

// An encoder is a format. It is given each column of a row in order, and then the row's end.
type encoder interface {
	Text(column int, text string)
	Integer(column int, n int64)
	Period(column int, period panel.Period)
	Number(column int, x float64)
	EndRow() error
	Close() error
}

// A Writer takes a Header, and then each row's cells from left to right, and EndRow. It streams them.
// It keeps its first error and ignores what follows, so only a long loop need look at Err.
type Writer struct {
	start   func(Columns) (encoder, error)
	encoder encoder
	columns Columns
	threads int
	next    int // the column of the next cell
	err     error
}

// Options say how a table is encoded.
type Options struct {
	Parquet bool
	Threads int
}

// Save writes the table that fill describes, as [cli.Write] does. It is Parquet if the path says so.
func Save(path string, stdout io.Writer, threads int, fill func(*Writer) error) error {
	opts := Options{Parquet: cli.IsParquet(path), Threads: threads}
	return cli.Write(path, stdout, func(w io.Writer) error { return Encode(w, opts, fill) })
}

// Encode writes the table that fill describes. It makes many small writes.
func Encode(w io.Writer, opts Options, fill func(*Writer) error) error {
	t := &Writer{threads: opts.Threads, err: errors.New("the table has no header")}
	t.start = func(columns Columns) (encoder, error) {
		if opts.Parquet {
			return newParquet(w, columns, opts.Threads)
		}
		return newCSV(w, columns)
	}
	if err := fill(t); err != nil {
		return err
	}
	if t.err != nil {
		return t.err
	}
	return t.encoder.Close()
}

// Header sets the columns. Call it once, first.
func (t *Writer) Header(columns ...Columns) {
	t.columns = slices.Concat(columns...)
	t.encoder, t.err = t.start(t.columns)
}

// Text adds cells to the row.
func (t *Writer) Text(texts ...string) {
	for _, text := range texts {
		if t.advance(columnar.Text) {
			t.encoder.Text(t.next-1, text)
		}
	}
}

// Integer adds a cell to the row.
func (t *Writer) Integer(n int64) {
	if t.advance(columnar.Integer) {
		t.encoder.Integer(t.next-1, n)
	}
}

// Date adds a cell to the row.
func (t *Writer) Date(period panel.Period) {
	if t.advance(columnar.Date) {
		t.encoder.Period(t.next-1, period)
	}
}

// Number adds cells to the row.
func (t *Writer) Number(numbers ...float64) {
	for _, x := range numbers {
		if t.advance(columnar.Number) {
			t.encoder.Number(t.next-1, x)
		}
	}
}

// advance moves past a cell, and reports whether it is to be written.
func (t *Writer) advance(kind columnar.Kind) bool {
	t.next++
	if t.err == nil && (t.next > len(t.columns) || t.columns[t.next-1].Kind != kind) {
		t.err = errMisfit
	}
	return t.err == nil
}

var errMisfit = errors.New("a row does not fit the table's columns")

// EndRow moves on to the next.
func (t *Writer) EndRow() {
	switch {
	case t.err != nil:
	case t.next < len(t.columns):
		t.err = fmt.Errorf("%w: it lacks %s", errMisfit, t.columns[t.next].Name)
	default:
		t.err = t.encoder.EndRow()
	}
	t.next = 0
}

// Err returns the first error so far.
func (t *Writer) Err() error { return t.err }
