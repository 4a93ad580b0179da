package stata

import (
	"slices"
	"sync"

	"github.com/apm/apm/panel/internal/source"
)

// readBytes is how much is read at a time, so that it stays in a cache while each column is taken from it.
const readBytes = 256 << 10

// batches are the rows of a group. Their memory passes from one group to the next.
type batches struct {
	table     *table
	texts     *longTexts // nil unless a column needs them
	next, end int64      // rows

	stored []byte
	opened []opened
}

// opened is a column, with its values in this batch or, for long texts, their codes.
type opened struct {
	field
	values source.Values
	codes  []int32
}

var idle = sync.Pool{New: func() any { return new(batches) }}

func (t *table) Open(group int, columns []int, _ bool) (source.Batches, error) {
	var texts *longTexts
	if slices.ContainsFunc(columns, func(column int) bool { return t.fields[column].storage == asLongText }) {
		var err error
		texts, err = t.longTexts()
		if err != nil {
			return nil, err
		}
	}
	b := idle.Get().(*batches)
	b.table = t
	b.texts = texts
	b.next = int64(group) * t.groupRows()
	b.end = min(b.next+t.groupRows(), t.rows)
	b.opened = slices.Grow(b.opened[:0], len(columns))[:len(columns)]
	for i, column := range columns {
		b.opened[i].field = t.fields[column]
	}
	return b, nil
}

func (b *batches) Next(dst []source.Vector) (int, error) {
	for i := range b.opened {
		c := &b.opened[i]
		c.values.Reset()
		c.codes = c.codes[:0]
	}
	rows := int(min(b.end-b.next, int64(source.BatchRows(len(b.opened)))))
	atOnce := max(readBytes/b.table.rowLength, 1)
	for left := rows; left > 0; left -= atOnce {
		if err := b.add(min(left, atOnce)); err != nil {
			return 0, err
		}
	}
	for i := range b.opened {
		c := &b.opened[i]
		dst[i] = source.Vector{Values: &c.values}
		if c.storage == asLongText {
			dst[i] = source.Vector{Values: &b.texts.values, Codes: c.codes}
		}
	}
	return rows, nil
}

// add decodes the next rows.
func (b *batches) add(rows int) error {
	t := b.table
	size := rows * t.rowLength
	b.stored = slices.Grow(b.stored[:0], size)[:size]
	if n, err := t.file.ReadAt(b.stored, t.rowStart(b.next)); n < size {
		return damaged("%w", err)
	}
	for i := range b.opened {
		c := &b.opened[i]
		if c.storage != asLongText {
			t.appendValues(&c.values, c.field, b.stored)
			continue
		}
		for row := range rows {
			code, found := b.texts.find(b.stored[row*t.rowLength+c.offset:])
			if !found {
				return damaged("row %d refers to a long text that it does not have", b.next+int64(row)+1)
			}
			c.codes = append(c.codes, code)
		}
	}
	b.next += int64(rows)
	return nil
}

func (b *batches) Close() {
	b.table = nil
	b.texts = nil
	idle.Put(b)
}
