package parquet

import (
	"math"
	"testing"
)

func TestHalfFloats(t *testing.T) {
	for bits, want := range map[uint16]float64{
		0x3c00: 1,
		0xb400: -0.25,
		0x7bff: 65504,
		1:      0x1p-24,
		0xfc00: math.Inf(-1),
	} {
		if got := halfFloat(bits); got != want {
			t.Errorf("%#x is %v", bits, got)
		}
	}
}
