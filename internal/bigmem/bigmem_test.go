package bigmem

import (
	"slices"
	"testing"
)

func TestFloatsAreZerosOfTheRightLength(t *testing.T) {
	for _, n := range []int{0, 5, hugePage/8 - 1, hugePage / 8, hugePage/8 + 1, 3 * hugePage / 8} {
		got := Floats(n)
		if len(got) != n || cap(got) != n || slices.ContainsFunc(got, func(x float64) bool { return x != 0 }) {
			t.Errorf("%d values: got length %d and capacity %d, or a value that is not zero", n, len(got), cap(got))
		}
	}
}
