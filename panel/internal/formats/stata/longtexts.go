package stata

import (
	"fmt"

	"github.com/apm/apm/panel/internal/source"
)

// longTexts are Stata's strLs, which follow the rows. A row refers to one by the cell in which it first came up.
type longTexts struct {
	values source.Values
	codes  map[cell]int32

	columnBytes int
	bigEndian   bool
}

// A cell counts from 1. The zero cell stands for an empty text.
type cell struct{ column, row uint64 }

func unpack(stored []byte, columnBytes int, bigEndian bool) cell {
	return cell{column: unsigned(stored[:columnBytes], bigEndian), row: unsigned(stored[columnBytes:8], bigEndian)}
}

func (l *longTexts) find(stored []byte) (code int32, found bool) {
	code, found = l.codes[unpack(stored, l.columnBytes, l.bigEndian)]
	return code, found
}

// readLongTexts keeps only the start of each, since no name, date or number is longer.
func (t *table) readLongTexts() (*longTexts, error) {
	const entrySize = 64 // in memory, besides the text
	l := &longTexts{codes: map[cell]int32{{}: 0}, bigEndian: t.bigEndian}
	l.values.AddWord(nil)
	var first cell // of the latest text
	s := t.scanPastRows()
	for s.accept("GSO") {
		first.column = uint64(s.number(4))
		first.row = uint64(s.number(widthsOf[t.version].rowCount))
		s.skip(1) // whether it is binary
		length := s.number(4)
		kept := min(length, longestText)
		if int64(len(l.values.Text))+kept+entrySize*int64(l.values.Len()) > source.MaxInMemory {
			return nil, fmt.Errorf("%w: its long texts (strL) take more than %d GB",
				source.ErrLimit, source.MaxInMemory>>30)
		}
		l.codes[first] = int32(l.values.Len())
		l.values.AddWord(terminated(s.take(int(kept))))
		s.skip(length - kept)
	}
	s.expect("</strls>")
	if s.err != nil {
		return nil, s.err
	}
	l.columnBytes = t.findPacking(first)
	return l, nil
}

// findPacking returns how many of a field's eight bytes hold the column. ReadStat packs version 119 as 118,
// which shows in that the first cell of a text then refers to itself.
func (t *table) findPacking(first cell) (columnBytes int) {
	byVersion := map[int]int{117: 4, 118: 2, 119: 3}
	if t.version == 119 && first.column-1 < uint64(len(t.fields)) && first.row-1 < uint64(t.rows) {
		s := t.scanFrom(t.rowStart(int64(first.row-1)) + int64(t.fields[first.column-1].offset))
		stored := s.take(8)
		if s.err == nil && unpack(stored, byVersion[118], t.bigEndian) == first {
			return byVersion[118]
		}
	}
	return byVersion[t.version]
}
