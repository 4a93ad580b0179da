package read

import (
	"encoding/binary"
	"math"

	"github.com/apm/apm/panel/internal/scan"
)

// These make the records of a chunk a batch.

func (r *records) rows() int      { return len(r.starts) }
func (r *records) lines() []int32 { return r.rowLines }

func (r *records) field(row, column int) []byte {
	k := int(r.starts[row]) + column
	return r.text[r.bounds[k]+1 : r.bounds[k+1]]
}

func (r *records) numbers(dst []float64, column int, reader *numberReader) (int, error) {
	if len(dst) == 0 {
		return 0, nil
	}
	hot := scan.Column{Text: r.text, Fields: r.bounds[column:], Starts: r.starts, Floor: highestCode, Values: dst}
	if len(reader.codes) == 0 {
		hot.Floor = math.Inf(-1)
	}
	for row := 0; row < len(dst); row++ {
		if !reader.comma {
			row = hot.Continue(row)
			if row == len(dst) {
				break
			}
		}
		x, err := reader.parse(r.field(row, column))
		if err != nil {
			return row, err
		}
		dst[row] = x
	}
	return countMissing(dst), nil
}

func (r *records) spell(dst []int32, column int, d *dictionary) {
	if len(dst) == 0 {
		return
	}
	text, bounds := r.text[:cap(r.text)], r.bounds[column:]
	first := r.field(0, column)
	if _, has := placeOfText(binary.LittleEndian.Uint64(first[:8]), uint32(len(first))); has && d.digits.isDense() {
		r.spellDigits(dst, column, d)
		return
	}
	var above int32
	for row, start := range r.starts[:len(dst)] {
		from, to := bounds[start]+1, bounds[start+1]
		var number int32
		if to-from <= longestWord {
			key := wordAt((*[wordSize]byte)(text[from:from+wordSize]), to-from)
			var position int32
			position, number = d.short.guess(key, above)
			if number == 0 {
				position, number = d.short.learn(key, above)
			}
			above = position
		}
		if number == 0 {
			number = d.number(text[from:to])
		}
		dst[row] = number
	}
}

// spellDigits is spell for a column whose fields are likely to be a few digits.
func (r *records) spellDigits(dst []int32, column int, d *dictionary) {
	text, bounds := r.text[:cap(r.text)], r.bounds[column:]
	for row, start := range r.starts[:len(dst)] {
		from, to := bounds[start]+1, bounds[start+1]
		var number int32
		if place, has := placeOfText(binary.LittleEndian.Uint64(text[from:]), to-from); has {
			number = d.digits.get(place)
		}
		if number == 0 {
			number = d.number(text[from:to])
		}
		dst[row] = number
	}
}

func (r *records) drop(is func(row int) bool) {
	var starts []uint32
	lines := []int32{}
	for row, start := range r.starts {
		if is(row) {
			continue
		}
		line := int32(row)
		if r.rowLines != nil {
			line = r.rowLines[row]
		}
		starts = append(starts, start)
		lines = append(lines, line)
	}
	if len(starts) < len(r.starts) {
		r.starts = starts
		r.rowLines = lines
	}
}

func countMissing(values []float64) (missing int) {
	for _, x := range values {
		if math.IsNaN(x) {
			missing++
		}
	}
	return missing
}
