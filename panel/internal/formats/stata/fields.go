package stata

import (
	"encoding/binary"
	"math"
	"math/bits"

	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/panel/internal/source"
)

// A storage is a type of column. The numbers are in the order of their codes.
type storage int

const (
	asByte storage = iota
	asInt
	asLong
	asFloat
	asDouble
	asText
	asLongText
)

// longestText is the most bytes that a row can have for one text.
const longestText = 2045

// A field is a column's place in a row.
type field struct {
	storage       storage
	offset, width int
}

func newField(code int, tagged bool) (f field, known bool) {
	const plainByte, taggedByte, taggedLongText, longestPlainText = 251, 65530, 32768, 244
	number, longest := storage(code-plainByte), longestPlainText
	if tagged {
		number, longest = storage(taggedByte-code), longestText
	}
	switch {
	case code >= 1 && code <= longest:
		return field{storage: asText, width: code}, true
	case code == taggedLongText:
		return field{storage: asLongText, width: 8}, true
	case number >= asByte && number <= asDouble:
		return field{storage: number, width: [...]int{1, 2, 4, 4, 8}[number]}, true
	}
	return field{}, false
}

func (f field) isNumber() bool { return f.storage <= asDouble }

// The 27 codes for a missing value are the highest numbers of each type. These are the first, which is written ".".
const (
	missingByte   = 101
	missingInt    = 32741
	missingLong   = 2147483621
	missingFloat  = 0x1p127
	missingDouble = 0x1p1023
)

// appendValues decodes a field of some rows, unless it is a long text.
func (t *table) appendValues(dst *source.Values, f field, rows []byte) {
	count := len(rows) / t.rowLength
	stored := rows[f.offset:]
	if f.storage == asText {
		for row := range count {
			dst.AddWord(terminated(stored[row*t.rowLength:][:f.width]))
		}
		return
	}
	before := len(dst.Numbers)
	dst.Numbers = list.Extend(dst.Numbers, before+count)
	decodeNumbers(dst.Numbers[before:], f.storage, stored, t.rowLength, t.bigEndian)
}

func decodeNumbers(dst []float64, as storage, stored []byte, step int, bigEndian bool) {
	switch as {
	case asByte:
		for row := range dst {
			dst[row] = below(missingByte, float64(int8(stored[row*step])))
		}
	case asInt:
		for row := range dst {
			x := binary.LittleEndian.Uint16(stored[row*step:])
			if bigEndian {
				x = bits.ReverseBytes16(x)
			}
			dst[row] = below(missingInt, float64(int16(x)))
		}
	case asLong:
		for row := range dst {
			dst[row] = below(missingLong, float64(int32(fourBytes(stored[row*step:], bigEndian))))
		}
	case asFloat:
		for row := range dst {
			dst[row] = math.NaN()
			if x := math.Float32frombits(fourBytes(stored[row*step:], bigEndian)); x < missingFloat {
				dst[row] = source.Widen(x)
			}
		}
	default:
		for row := range dst {
			x := binary.LittleEndian.Uint64(stored[row*step:])
			if bigEndian {
				x = bits.ReverseBytes64(x)
			}
			dst[row] = below(missingDouble, math.Float64frombits(x))
		}
	}
}

func fourBytes(stored []byte, bigEndian bool) uint32 {
	if bigEndian {
		return binary.BigEndian.Uint32(stored)
	}
	return binary.LittleEndian.Uint32(stored)
}

// below returns x if it is below the codes for missing, and otherwise NaN.
func below(missing, x float64) float64 {
	if x < missing {
		return x
	}
	return math.NaN()
}
