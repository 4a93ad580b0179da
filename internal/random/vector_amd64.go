package random

import (
	"math"
	"slices"

	"github.com/klauspost/cpuid/v2"
)

// table has the constants of portable in the order of their use, each in every lane.
func table() (entries []uint64) {
	addBits := func(values ...uint64) {
		for _, x := range values {
			entries = append(entries, slices.Repeat([]uint64{x}, lanes)...)
		}
	}
	addFloats := func(values ...float64) {
		for _, x := range values {
			addBits(math.Float64bits(x))
		}
	}

	// The radius.
	addFloats(1, 2)
	addBits(one-rootHalf, whole)
	addFloats(exponentOffset)
	addBits(mantissa, rootHalf, one)
	addFloats(logSeries[:]...)
	addFloats(-math.Ln2)

	// The angle and the signs.
	addFloats(1, 1.5)
	addFloats(sinSeries[:]...)
	addFloats(cosSeries[:]...)
	addBits(sign)
	return entries
}

// vectorForms returns the forms in assembly that this processor can run, fastest first.
func vectorForms() (found []form) {
	constants := &table()[0]
	if cpuid.CPU.Supports(cpuid.AVX512F, cpuid.AVX512DQ, cpuid.AVX512VL) {
		found = append(found, form{"avx512", func(s *state, dst []float64) {
			normalsAVX512(&s[0][0], constants, &dst[0], len(dst)/block)
		}})
	}
	if cpuid.CPU.Supports(cpuid.AVX2, cpuid.FMA3) {
		found = append(found, form{"avx2", func(s *state, dst []float64) {
			normalsAVX2(&s[0][0], constants, &dst[0], len(dst)/block)
			normalsAVX2(&s[0][lanes/2], constants, &dst[lanes/2], len(dst)/block)
		}})
	}
	return found
}
