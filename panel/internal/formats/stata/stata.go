// Package stata reads Stata's .dta files, of versions 113 to 119, as typed columns.
package stata

import (
	"fmt"
	"io"
	"sync"

	"github.com/apm/apm/panel/internal/source"
)

// Format is for the reader's list.
var Format = source.Format{Is: isStata, Open: open}

// groupBytes is the size of a group of rows in the file.
const groupBytes = 4 << 20

// A table is an open file. Its rows all have one length, and lie side by side.
type table struct {
	file      *io.SectionReader
	version   int
	bigEndian bool

	columns []source.Column
	fields  []field

	start     int64 // of the first row
	rows      int64
	rowLength int

	// longTexts are read when a column of them is first opened.
	longTexts func() (*longTexts, error)
}

// isStata knows the versions that are not read too, so that they get advice.
func isStata(head []byte) bool {
	if source.Magic(openingTags)(head) {
		return true
	}
	// A version, a byte order, a type of file and a spare byte.
	return len(head) >= 4 && head[0] >= 102 && head[0] <= lastPlain && head[1] <= 2 && head[2] == 1 && head[3] == 0
}

func open(in *source.Input) (source.Contents, error) {
	whole, err := in.RandomAccess()
	if err != nil {
		return source.Contents{}, err
	}
	t := &table{file: whole}
	if err := t.readHeader(); err != nil {
		return source.Contents{}, err
	}
	t.longTexts = sync.OnceValues(t.readLongTexts)
	in.NoteFormat("stata")
	return source.Contents{Table: t}, nil
}

func damaged(format string, args ...any) error {
	return source.Damaged("Stata", fmt.Errorf(format, args...))
}

func (t *table) Columns() []source.Column { return t.columns }
func (t *table) Rows() int64              { return t.rows }
func (t *table) Groups() int              { return int(max(t.rows-1, 0)/t.groupRows()) + 1 }

func (t *table) groupRows() int64 { return int64(max(groupBytes/t.rowLength, 1)) }

// rowStart returns the place in the file of a row, counted from 0.
func (t *table) rowStart(row int64) int64 { return t.start + row*int64(t.rowLength) }
