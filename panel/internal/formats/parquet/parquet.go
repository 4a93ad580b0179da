// Package parquet reads Parquet files as typed columns.
package parquet

import (
	"fmt"
	"strings"

	"github.com/parquet-go/parquet-go"

	"github.com/apm/apm/panel/internal/source"
)

// Format is for the reader's list.
var Format = source.Format{Is: source.Magic("PAR1"), Open: open}

const (
	kind = "Parquet"
	// slack multiplies the limit on expansion, since ids and dates take almost no room in such a file.
	slack = 8
)

// A table is an open file.
type table struct {
	groups  []parquet.RowGroup
	columns []source.Column
	types   []columnType
	rows    int64
	size    int64 // of the file
}

func open(in *source.Input) (_ source.Contents, err error) {
	defer source.Guard(kind, &err)
	whole, err := in.RandomAccess()
	if err != nil {
		return source.Contents{}, err
	}
	file, err := parquet.OpenFile(whole, whole.Size(), parquet.SkipPageIndex(true), parquet.SkipBloomFilters(true))
	if err != nil {
		return source.Contents{}, source.Damaged(kind, err)
	}
	in.NoteFormat("parquet")
	t := &table{groups: file.RowGroups(), size: whole.Size()}
	for _, group := range t.groups {
		if rows := group.NumRows(); rows < 0 || rows > source.MaxExpanded {
			return source.Contents{}, source.Damaged(kind, "a group has an impossible number of rows")
		}
		t.rows += group.NumRows()
	}
	t.describe(file)
	return source.Contents{Table: t}, nil
}

func (t *table) describe(file *parquet.File) {
	zones := storedZones(file)
	for _, path := range file.Schema().Columns() {
		leaf, _ := file.Schema().Lookup(path...)
		name := strings.Join(path, ".")
		own := newColumnType(leaf)
		column := source.Column{Name: name, Spell: own.speller(zones[name])}
		if leaf.MaxRepetitionLevel > 0 {
			column.Unreadable = fmt.Errorf("%w: its column %s holds lists", source.ErrFormat, name)
		}
		t.columns = append(t.columns, column)
		t.types = append(t.types, own)
	}
}

func (t *table) Columns() []source.Column { return t.columns }
func (t *table) Rows() int64              { return t.rows }
func (t *table) Groups() int              { return max(len(t.groups), 1) }

func (t *table) Bounds(group, column int) (low, high float64, rows int, known bool) {
	defer func() { known = recover() == nil && known }() // the library panics on bounds of the wrong size
	least, greatest, known := t.groups[group].ColumnChunks()[column].(*parquet.FileColumnChunk).Bounds()
	own := t.types[column]
	if !known || own.unsigned || own.decimal || own.physical != parquet.Int32 && own.physical != parquet.Int64 {
		return 0, 0, 0, false
	}
	return own.number(least.Int64()), own.number(greatest.Int64()), int(t.groups[group].NumRows()), true
}

func (t *table) Open(group int, columns []int, ahead bool) (_ source.Batches, err error) {
	defer source.Guard(kind, &err)
	const valueSize = 8
	if t.rows > source.ExpansionLimit(slack*t.size, source.MaxExpanded)/valueSize/int64(len(columns)) {
		return nil, source.TooExpanded(kind, source.MaxExpanded)
	}
	b := new(batches)
	if len(t.groups) == 0 {
		return b, nil
	}
	b.left = t.groups[group].NumRows()
	chunks := t.groups[group].ColumnChunks()
	for _, column := range columns {
		b.cursors = append(b.cursors, newCursor(t.types[column], chunks[column], b.left, ahead))
	}
	return b, nil
}

// batches are the rows of a row group. A batch ends where a page of any column does.
type batches struct {
	cursors []*cursor
	left    int64
}

func (b *batches) Next(dst []source.Vector) (rows int, err error) {
	defer source.Guard(kind, &err)
	if b.left == 0 {
		return 0, nil
	}
	rows = int(min(b.left, int64(source.BatchRows(len(b.cursors)))))
	for _, c := range b.cursors {
		if err := c.turnPage(); err != nil {
			return 0, source.Damaged(kind, err)
		}
		rows = min(rows, c.left)
	}
	for i, c := range b.cursors {
		dst[i], err = c.take(rows)
		if err != nil {
			return 0, source.Damaged(kind, err)
		}
	}
	b.left -= int64(rows)
	return rows, nil
}

func (b *batches) Close() {
	for _, c := range b.cursors {
		c.close()
	}
}
