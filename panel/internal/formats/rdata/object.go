package rdata

import (
	"encoding/binary"
	"math"
	"strconv"
)

// The types of objects, by R's numbers for them.
const (
	nullType        = 0
	symbolType      = 1
	pairType        = 2
	closureType     = 3
	environmentType = 4
	promiseType     = 5
	callType        = 6
	specialType     = 7
	builtinType     = 8
	wordType        = 9
	logicalType     = 10
	integerType     = 13
	realType        = 14
	complexType     = 15
	textType        = 16
	dotsType        = 17
	listType        = 19
	expressionType  = 20
	bytecodeType    = 21
	pointerType     = 22
	weakType        = 23
	rawType         = 24
	s4Type          = 25
)

const (
	missingInteger = math.MinInt32
	// longestText is where a text is cut. No name, date or number is longer, and a factor repeats its texts freely.
	longestText = 2045
)

// An object is as much of one of R's as a table may need. It does not change once it is parsed.
type object struct {
	kind       int
	length     int64
	attributes []entry

	// A vector has its elements as they are stored. The texts among them start at these offsets.
	stored []byte
	starts []uint32
	// Or it is a sequence of numbers,
	isSequence  bool
	first, step float64
	// or texts that R has put off making from these numbers.
	numbers *object

	elements []*object // of a list, unless it is itself in one or is too long for a table
	entries  []entry   // of a list of pairs
	name     string    // of a symbol, or of the class of a vector that only its own package can unpack
}

// An entry is an object with a name.
type entry struct {
	name  string
	value *object
}

// null also stands for an attribute that is lacking, and for anything that is stepped over.
var null = &object{kind: nullType}

func sequence(kind int, length int64, first, step float64) *object {
	return &object{kind: kind, length: length, isSequence: true, first: first, step: step}
}

func (o *object) attribute(name string) *object {
	for _, a := range o.attributes {
		if a.name == name {
			return a.value
		}
	}
	return null
}

func (o *object) isNumbers() bool { return o.kind == integerType || o.kind == realType }
func (o *object) isAtomic() bool  { return o.isNumbers() || o.kind == logicalType || o.kind == textType }

// has reports whether a short vector of texts, such as a class, has one.
func (o *object) has(text string) bool {
	const most = 100
	if o.kind != textType {
		return false
	}
	for i := range min(o.length, most) {
		if string(o.word(i)) == text {
			return true
		}
	}
	return false
}

func (o *object) inherits(class string) bool { return o.attribute("class").has(class) }

// number returns an element of a vector of numbers or logicals, or NaN if it is missing.
func (o *object) number(i int64) float64 {
	var x [1]float64
	o.decode(x[:], i)
	return x[0]
}

// decode sets dst to the elements from one on.
func (o *object) decode(dst []float64, from int64) {
	switch {
	case o.isSequence:
		for i := range dst {
			dst[i] = o.first + o.step*float64(from+int64(i))
		}
	case o.kind == realType:
		stored := o.stored[8*from:]
		for i := range dst {
			dst[i] = math.Float64frombits(binary.BigEndian.Uint64(stored[8*i:]))
			if math.IsNaN(dst[i]) {
				dst[i] = math.NaN() // in place of NA, and of haven's tagged ones
			}
		}
	default:
		stored := o.stored[4*from:]
		for i := range dst {
			x := int32(binary.BigEndian.Uint32(stored[4*i:]))
			dst[i] = float64(x)
			if x == missingInteger {
				dst[i] = math.NaN()
			}
		}
	}
}

// word returns an element of a vector of texts, which is empty if it is missing.
func (o *object) word(i int64) []byte {
	if o.numbers != nil {
		return appendNumber(nil, o.numbers.number(i))
	}
	stored := o.stored[o.starts[i]:]
	length := int32(binary.BigEndian.Uint32(stored))
	return stored[4:][:min(max(length, 0), longestText)]
}

// text is word for any object, and is empty if that has no such element.
func (o *object) text(i int64) string {
	if o.kind != textType || i >= o.length {
		return ""
	}
	return string(o.word(i))
}

// appendNumber writes one to 15 digits as R does, but an id such as 100000 in full.
func appendNumber(dst []byte, x float64) []byte {
	if math.IsNaN(x) {
		return dst
	}
	return strconv.AppendFloat(dst, x, 'g', 15, 64)
}
