// Package columnar writes a flat table as Parquet. It takes rows as a stream, and encodes them by column.
package columnar

import (
	"context"
	"io"
	"math"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/compress"

	"github.com/apm/apm/internal/parallel"
)

const (
	// GroupRows is the size of every row group but the last.
	GroupRows = 128_000
	// batchRows are encoded at a time. They divide a group, and their values stay in cache.
	batchRows = GroupRows / 8
)

// Options adjust writing. The zero value is snappy, on every core.
type Options struct {
	Zstd    bool
	Threads int
}

// A Writer takes a value of the right kind for each column, and then EndRow.
type Writer struct {
	file    *parquet.GenericWriter[any]
	threads int
	batch   [][]parquet.Value // by column
	texts   []string          // the last of each column
	rows    int
}

// NewWriter starts a file. Parquet's names must differ, so a repeated one gets _2, _3 and so on.
func NewWriter(w io.Writer, columns []Column, opts Options) (*Writer, error) {
	schema, err := newSchema(columns)
	if err != nil {
		return nil, err
	}
	var codec compress.Codec = &parquet.Snappy
	if opts.Zstd {
		codec = &parquet.Zstd
	}
	// Every reader knows the first version of pages.
	file := parquet.NewGenericWriter[any](w, schema, parquet.Compression(codec), parquet.DataPageVersion(1))
	return &Writer{
		file:    file,
		threads: opts.Threads,
		batch:   make([][]parquet.Value, len(columns)),
		texts:   make([]string, len(columns)),
	}, nil
}

// Text sets a column of the current row.
func (w *Writer) Text(column int, text string) {
	if values := w.batch[column]; len(values) > 0 && text == w.texts[column] {
		w.batch[column] = append(values, values[len(values)-1])
		return
	}
	w.texts[column] = text
	w.put(column, parquet.ByteArrayValue([]byte(text)), 0)
}

// Integer sets a column of the current row.
func (w *Writer) Integer(column int, n int64) { w.put(column, parquet.Int64Value(n), 0) }

// Date sets a column of the current row, to so many days after 1970-01-01.
func (w *Writer) Date(column int, days int32) { w.put(column, parquet.Int32Value(days), 0) }

// Number sets a column of the current row. NaN is null.
func (w *Writer) Number(column int, x float64) {
	if math.IsNaN(x) {
		w.put(column, parquet.NullValue(), 0)
	} else {
		w.put(column, parquet.DoubleValue(x), 1)
	}
}

// put takes Parquet's definition level, which is 1 for a value that is there and might not have been.
func (w *Writer) put(column int, value parquet.Value, level int) {
	w.batch[column] = append(w.batch[column], value.Level(0, level, column))
}

// EndRow moves on to the next.
func (w *Writer) EndRow() error {
	w.rows++
	if w.rows%batchRows != 0 {
		return nil
	}
	if err := w.encodeBatch(); err != nil {
		return err
	}
	if w.rows%GroupRows != 0 {
		return nil
	}
	return w.file.Flush()
}

func (w *Writer) encodeBatch() error {
	if len(w.batch[0]) == 0 { // of a nil slice the library makes a bad pointer, which can crash the runtime
		return nil
	}
	columns := w.file.ColumnWriters()
	return parallel.For(context.Background(), w.threads, len(columns), func(_, i int) error {
		_, err := columns[i].WriteRowValues(w.batch[i])
		w.batch[i] = w.batch[i][:0]
		return err
	})
}

// Close writes the last rows and the footer.
func (w *Writer) Close() error {
	if err := w.encodeBatch(); err != nil {
		return err
	}
	return w.file.Close()
}
