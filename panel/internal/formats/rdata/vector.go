package rdata

import (
	"encoding/binary"
	"math"
	"slices"
	"strconv"
	"sync"

	"github.com/apm/apm/panel/internal/source"
)

// A vector says how to decode a column.
type vector struct {
	*object
	start int64 // of the column, in a matrix

	isInteger64 bool
	// A factor or a logical has a dictionary of so many levels, and then the missing value.
	dictionary func() *source.Values
	levels     int64
	lowest     float64 // of its codes
	// isMissing, if set, knows the numbers that haven has noted as SPSS's codes for missing.
	isMissing func(x float64) bool
}

var logicals = &source.Values{Text: []byte("FALSETRUE"), Ends: []uint32{5, 9, 9}}

func newVector(o *object) vector {
	v := vector{object: o}
	switch levels := o.attribute("levels"); {
	case o.kind == logicalType:
		v.dictionary = func() *source.Values { return logicals }
		v.levels = 2
	case o.kind == integerType && levels.kind == textType:
		v.dictionary = sync.OnceValue(func() *source.Values {
			values := new(source.Values)
			levels.appendWords(values, 0, levels.length)
			values.AddWord(nil)
			return values
		})
		v.levels = levels.length
		v.lowest = 1
	case o.kind == realType && !o.isSequence && (o.inherits("integer64") || o.attribute(".S3Class").has("integer64")):
		v.isInteger64 = true
	case o.inherits("haven_labelled_spss"):
		v.isMissing = declaredMissing(o.attribute("na_values"), o.attribute("na_range"))
	}
	return v
}

func declaredMissing(codes, span *object) func(float64) bool {
	const mostCodes = 100 // SPSS allows three
	var listed []float64
	if codes.isNumbers() {
		listed = make([]float64, min(codes.length, mostCodes))
		codes.decode(listed, 0)
	}
	low := math.NaN()
	high := low
	if span.isNumbers() && span.length == 2 {
		low = span.number(0)
		high = span.number(1)
	}
	return func(x float64) bool { return x >= low && x <= high || slices.Contains(listed, x) }
}

// A room is the memory of a column's batches.
type room struct {
	values source.Values
	codes  []int32
}

// read returns so many rows from one on.
func (v *vector) read(r *room, first int64, rows int) (source.Vector, error) {
	from := v.start + first
	values := &r.values
	values.Reset()
	switch {
	case v.kind == textType:
		v.appendWords(values, from, int64(rows))
		return source.Vector{Values: values}, nil
	case v.isInteger64:
		appendIntegers(values, v.stored[8*from:][:8*rows])
		return source.Vector{Values: values}, nil
	}
	values.Numbers = slices.Grow(values.Numbers, rows)[:rows]
	v.decode(values.Numbers, from)
	if v.dictionary != nil {
		return v.encode(r)
	}
	if v.isMissing != nil {
		for row, x := range values.Numbers {
			if v.isMissing(x) {
				values.Numbers[row] = math.NaN()
			}
		}
	}
	return source.Vector{Values: values}, nil
}

// encode turns a room's numbers into codes.
func (v *vector) encode(r *room) (source.Vector, error) {
	r.codes = r.codes[:0]
	for _, x := range r.values.Numbers {
		code := x - v.lowest
		switch {
		case math.IsNaN(x):
			code = float64(v.levels)
		case v.kind == logicalType && x != 0:
			code = 1
		case code < 0 || code >= float64(v.levels):
			return source.Vector{}, damaged("a factor has the code %g, and %d levels", x, v.levels)
		}
		r.codes = append(r.codes, int32(code))
	}
	return source.Vector{Values: v.dictionary(), Codes: r.codes}, nil
}

func (o *object) appendWords(dst *source.Values, from, count int64) {
	var digits [32]byte
	for i := from; i < from+count; i++ {
		if o.numbers != nil {
			dst.AddWord(appendNumber(digits[:0], o.numbers.number(i)))
		} else {
			dst.AddWord(o.word(i))
		}
	}
}

// appendIntegers takes those of 64 bits. It writes them as text if a float64 would round any, since they may be ids.
func appendIntegers(dst *source.Values, stored []byte) {
	const missing, exact = math.MinInt64, 1 << 53
	for at := 0; at < len(stored); at += 8 {
		switch x := int64(binary.BigEndian.Uint64(stored[at:])); {
		case x == missing:
			dst.Numbers = append(dst.Numbers, math.NaN())
		case x >= -exact && x <= exact:
			dst.Numbers = append(dst.Numbers, float64(x))
		}
	}
	if len(dst.Numbers) == len(stored)/8 {
		return
	}
	dst.Reset()
	var digits [20]byte
	for at := 0; at < len(stored); at += 8 {
		var word []byte
		if x := int64(binary.BigEndian.Uint64(stored[at:])); x != missing {
			word = strconv.AppendInt(digits[:0], x, 10)
		}
		dst.AddWord(word)
	}
}
