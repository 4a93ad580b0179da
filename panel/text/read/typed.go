package read

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/panel/internal/source"
)

// typedColumns are those of a table that the reader may need.
type typedColumns struct {
	table source.Table
	rows  int64
	bytes int64 // of the file, that are yet to be reported as read
	dealt int   // groups

	positions []int // in the table, of each column of the header
	opened    []int // the columns of the header that are read
}

// pandasIndex is the name of pandas' unnamed index, which holds the dates or row labels.
const pandasIndex = "__index_level_0__"

// typedHeader returns the names of the columns that may be needed, of which there must be one.
func (j *job) typedHeader(s *sheet) (*header, error) {
	columns := s.typed.table.Columns()
	if len(columns) > source.MaxColumns {
		return nil, fmt.Errorf("%w: it has %d columns, and may have %d", ErrLimit, len(columns), source.MaxColumns)
	}
	whole := new(header)
	for _, c := range columns {
		whole.names = append(whole.names, c.Name)
	}
	isNeeded := j.needs(j.addPartitions(s, whole))
	h := &header{delimiter: '\t', line: 1}
	s.typed.positions = nil
	for i, c := range columns {
		if c.Name == pandasIndex {
			if c.Spell == nil || whole.has(j.dateNames()...) {
				continue
			}
			c.Name = "date"
		}
		if !isNeeded(c.Name) {
			continue
		}
		if c.Unreadable != nil && !j.hasRole(c.Name) && whole.has(j.idNames()...) && whole.has(j.valueNames()...) {
			continue
		}
		if c.Unreadable != nil {
			return nil, c.Unreadable
		}
		h.names = append(h.names, string(unquote([]byte(c.Name))))
		s.typed.positions = append(s.typed.positions, i)
	}
	if len(h.names) == 0 {
		return nil, fmt.Errorf("%w: it has no columns", ErrFormat)
	}
	return h, nil
}

// findTypedHeader also returns the first rows, as text.
func (j *job) findTypedHeader(s *sheet) (rows [][][]byte, err error) {
	s.stored, err = j.typedHeader(s)
	if err != nil {
		return nil, err
	}
	rows, err = s.firstRows(sniffRows)
	if err == nil {
		j.previewTyped(s, rows)
	}
	return rows, err
}

// spellRows returns at most so many of the first rows, as text.
func (t *typedColumns) spellRows(most int) (rows [][][]byte, err error) {
	t.opened = nil
	for column := range t.positions {
		t.opened = append(t.opened, column)
	}
	var room typedBatch
	add := func(b batch, n int) error {
		for row := range min(n, most-len(rows)) {
			fields := make([][]byte, len(t.positions))
			for column := range fields {
				fields[column] = bytes.Clone(unquote(b.field(row, column)))
			}
			rows = append(rows, fields)
		}
		if len(rows) == most {
			return errEnough
		}
		return nil
	}
	for group := 0; group < t.table.Groups() && err == nil; group++ {
		err = t.eachBatch(&room, group, false, add)
	}
	if err != nil && !errors.Is(err, errEnough) {
		return nil, err
	}
	return rows, nil
}

var errEnough = errors.New("enough rows")

// keep narrows the columns that are read to some of the header's. Those beyond it are partitions.
func (t *typedColumns) keep(used []int) error {
	t.opened = slices.DeleteFunc(used, func(column int) bool { return column >= len(t.positions) })
	if len(t.opened) == 0 {
		return fmt.Errorf("%w: its values are all in its folders' names", ErrFormat)
	}
	return nil
}

// deal returns the next group, and reports its share of the file.
func (t *typedColumns) deal(p *progress) int {
	share := t.bytes / int64(t.table.Groups()-t.dealt)
	t.bytes -= share
	p.add(share)
	t.dealt++
	return t.dealt - 1
}

// eachBatch visits those of a group, in the memory of b.
func (t *typedColumns) eachBatch(b *typedBatch, group int, ahead bool, visit func(b batch, rows int) error) error {
	positions := make([]int, len(t.opened))
	b.columns = slices.Grow(b.columns[:0], len(t.positions))[:len(t.positions)]
	for i, column := range t.opened {
		positions[i] = t.positions[column]
		b.columns[column].reset(t.table.Columns()[positions[i]])
	}
	b.opened = t.opened
	batches, err := t.table.Open(group, positions, ahead)
	if err != nil {
		return err
	}
	defer batches.Close()
	vectors := make([]source.Vector, len(positions))
	for {
		b.count, err = batches.Next(vectors)
		if err != nil || b.count == 0 {
			return err
		}
		b.kept = nil
		for i, column := range t.opened {
			b.columns[column].Vector = vectors[i]
		}
		if err := visit(b, b.count); err != nil {
			return err
		}
	}
}

// A typedBatch has the columns of the header, of which only the opened ones have values.
type typedBatch struct {
	columns []typedColumn
	opened  []int
	count   int
	kept    []int32 // the rows that are left, if any were dropped
}

func (b *typedBatch) rows() int      { return b.count }
func (b *typedBatch) lines() []int32 { return b.kept }

func (b *typedBatch) field(row, column int) []byte {
	c := &b.columns[column]
	return c.text(c.position(row))
}

func (b *typedBatch) numbers(dst []float64, column int, reader *numberReader) (int, error) {
	return b.columns[column].numbers(dst, reader)
}

func (b *typedBatch) spell(dst []int32, column int, d *dictionary) { b.columns[column].spell(dst, d) }

// drop makes each column's values a dictionary, with codes for the rows that stay.
func (b *typedBatch) drop(is func(row int) bool) {
	var rows []int32
	for row := range b.count {
		if !is(row) {
			rows = append(rows, int32(row))
		}
	}
	if len(rows) == b.count {
		return
	}
	for _, column := range b.opened {
		c := &b.columns[column]
		c.Codes = list.Map(rows, func(row int32) int32 { return int32(c.position(int(row))) })
		c.Values = new(*c.Values) // which nothing is remembered of
	}
	if before := b.kept; before != nil {
		rows = list.Map(rows, func(row int32) int32 { return before[row] })
	}
	b.kept = list.Copy(rows)
	b.count = len(rows)
}
