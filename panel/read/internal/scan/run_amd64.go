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
			s, digits := &all[length][point], 0
			for i := range s.shuffle {
				s.shuffle[i] = 0x80
			}
			for i := length - 1; i >= 0; i-- {
				if i != point {
					digits++
					s.shuffle[16-digits] = byte(i)
				}
			}
			s.divisor = powersOfTen[max(0, length-1-point)]
			if digits < 1 || digits > 15 {
				s.divisor = math.NaN()
			}
		}
	}
	return all
}()

func (r *Run) runVector(row int, key *Key, keys []Key, above int32) (int, int32) {
	type raw = *[32]byte
	rows, last := runAVX2(&r.Text[0], r.Starts[row:len(r.Values)], &r.Fields[r.Fixed], &r.Fields[r.Moving], &r.Fields[r.Number],
		raw(unsafe.Pointer(key)), raw(unsafe.Pointer(&keys[0])), int(above), raw(unsafe.Pointer(&shapes)), r.Floor, &r.Values[row])
	return row + rows, int32(last)
}
