package sas

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"

	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/panel/internal/source"
)

// The types of columns.
const (
	numeric   = 1
	character = 2
)

// A field is a column's place in a row.
type field struct {
	offset, width int64
	storage       byte
}

func (l layout) field(entry []byte) field {
	return field{offset: l.long(entry), width: int64(l.unsigned(entry[l.word:], 4)), storage: entry[l.word+6]}
}

func (f field) fits(rowLength int64) bool {
	isNumber := f.storage == numeric && f.width >= 3 && f.width <= 8
	return (isNumber || f.storage == character) && f.offset+f.width <= rowLength
}

// adopt checks a description, and sets the table's rows and columns from it.
func (t *table) adopt(d *description) error {
	switch {
	case d.columns == 0:
		return fmt.Errorf("%w: no columns are found in it, so it is empty, encrypted or damaged", source.ErrFormat)
	case int64(min(len(d.names), len(d.fields))) < d.columns || len(d.formats) > 0 && !d.hasColumns():
		return damaged("it does not describe all its %d columns", d.columns)
	case d.rowLength == 0 || d.rowLength > largestPage:
		return damaged("it says that a row has %d bytes", d.rowLength)
	case d.deleted > d.rows:
		return damaged("it says that %d of its %d rows are deleted", d.deleted, d.rows)
	case d.rows > source.ExpansionLimit(t.file.Size(), source.MaxExpanded)/d.rowLength:
		return source.TooExpanded(kind, source.MaxExpanded)
	}
	t.rows = d.rows - d.deleted
	t.rowLength = int(d.rowLength)
	t.fields = d.fields[:d.columns]
	var widths int64
	for i, f := range t.fields {
		widths += f.width
		if !f.fits(d.rowLength) || widths > d.rowLength {
			return damaged("column %d has an impossible type or place", i+1)
		}
		column, err := d.column(i)
		if err != nil {
			return err
		}
		t.columns = append(t.columns, column)
	}
	t.expand = d.expander()
	return nil
}

func (d *description) column(i int) (source.Column, error) {
	name, err := d.text(d.names[i])
	if err != nil {
		return source.Column{}, err
	}
	if len(d.formats) == 0 || d.fields[i].storage != numeric {
		return source.Column{Name: name}, nil
	}
	format, err := d.text(d.formats[i])
	if err != nil {
		return source.Column{}, err
	}
	return source.Column{Name: name, Spell: speller(format)}, nil
}

// text returns a name or a format.
func (d *description) text(r reference) (string, error) {
	const longest = 1 << 10 // SAS allows 32 bytes
	if r.length == 0 {
		return "", nil
	}
	if r.length > longest || r.block >= len(d.blocks) || r.offset+r.length > len(d.blocks[r.block]) {
		return "", damaged("the name or format of a column is lost")
	}
	return string(unpadded(d.blocks[r.block][r.offset:][:r.length])), nil
}

// expander goes by the name of the compression, which comes before the names of the columns.
// Some writers of run lengths leave it out.
func (d *description) expander() func(row, stored []byte) bool {
	const within = 28
	if len(d.blocks) > 0 && bytes.Contains(d.blocks[0][:min(len(d.blocks[0]), within)], []byte("SASYZCR2")) {
		return expandRoss
	}
	return expandRuns
}

func unpadded(text []byte) []byte {
	end := len(text)
	for end > 0 && (text[end-1] == ' ' || text[end-1] == 0) {
		end--
	}
	return text[:end]
}

// appendValues decodes a field of some rows.
func (t *table) appendValues(dst *source.Values, f field, rows []byte) {
	count := len(rows) / t.rowLength
	stored := rows[f.offset:]
	width := int(f.width)
	if f.storage == character {
		for row := range count {
			dst.AddWord(unpadded(stored[row*t.rowLength:][:width]))
		}
		return
	}
	before := len(dst.Numbers)
	dst.Numbers = list.Extend(dst.Numbers, before+count)
	numbers := dst.Numbers[before:]
	if width == 8 && !t.bigEndian {
		for row := range numbers {
			numbers[row] = number(binary.LittleEndian.Uint64(stored[row*t.rowLength:]))
		}
		return
	}
	for row := range numbers {
		// A short number lacks the last bytes of its fraction.
		numbers[row] = number(t.unsigned(stored[row*t.rowLength:], width) << (64 - 8*width))
	}
}

// number makes one NaN of the 28 that stand for a missing value.
func number(bits uint64) float64 {
	if x := math.Float64frombits(bits); !math.IsNaN(x) {
		return x
	}
	return math.NaN()
}
