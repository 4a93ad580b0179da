package scan

import (
	"math"
	"unsafe"

	"github.com/klauspost/cpuid/v2"
)

var hasVectorRun = cpuid.CPU.Supports(cpuid.AVX2, cpuid.BMI1)

// A shape turns the characters of a number into sixteen digits and a power of ten.
type shape struct {
	shuffle [16]byte // the source of each digit; 0x80 gives zero
	divisor float64  // NaN unless there are 1 to 15 digits
	_       int64
}

// shapes is indexed by a number's length without its sign, and by the position of its point or else its length.
var shapes = func() (all [17][17]shape) {
	for length := range all {
		for point := range length + 1 {
			all[length][point] = newShape(length, point)
		}
	}
	return all
}()

func newShape(length, point int) (s shape) {
	const mostDigits = 15 // whose value is exact in a float64
	for i := range s.shuffle {
		s.shuffle[i] = 0x80
	}
	digits := 0
	for i := length - 1; i >= 0; i-- {
		if i != point {
			digits++
			s.shuffle[len(s.shuffle)-digits] = byte(i)
		}
	}
	s.divisor = powersOfTen[max(0, length-1-point)]
	if digits < 1 || digits > mostDigits {
		s.divisor = math.NaN()
	}
	return s
}

// runVector reads rows for as long as the assembly can.
func (r *Run) runVector(row int, key *Key, keys []Key, above int32) (int, int32) {
	type raw = *[32]byte // as the assembly sees a key or a shape
	rows, last := runAVX2(
		&r.Text[0], r.Starts[row:len(r.Values)],
		&r.Fields[r.Fixed], &r.Fields[r.Moving], &r.Fields[r.Number],
		raw(unsafe.Pointer(key)), raw(unsafe.Pointer(&keys[0])), int(above),
		raw(unsafe.Pointer(&shapes)), r.Floor, &r.Values[row],
	)
	return row + rows, int32(last)
}

// runVector reads rows for as long as the assembly can.
func (c *Column) runVector(row int) int {
	shapes := (*[32]byte)(unsafe.Pointer(&shapes))
	return row + columnAVX2(&c.Text[0], c.Starts[row:len(c.Values)], &c.Fields[0], shapes, c.Floor, &c.Values[row])
}
