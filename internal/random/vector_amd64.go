package random

import (
	"math"
	"slices"

	"github.com/apm/apm/blas"
)

// table has the constants of portable in the order of their use, each in every lane.
func table() (entries []uint64) {
	floats := func(values ...float64) (bits []uint64) {
		for _, x := range values {
			bits = append(bits, math.Float64bits(x))
		}
		return bits
	}
	for _, entry := range slices.Concat(
		floats(1, 2), []uint64{one - rootHalf, whole}, floats(1<<52+1023), []uint64{mantissa, rootHalf, one}, floats(logSeries[:]...), floats(-math.Ln2),
		floats(1, 1.5), floats(sinSeries[:]...), floats(cosSeries[:]...), []uint64{sign},
	) {
		entries = append(entries, slices.Repeat([]uint64{entry}, lanes)...)
	}
	return entries
}

func fillerFor(level blas.Level) filler {
	constants := &table()[0]
	switch level {
	case blas.AVX512:
		return func(s *state, dst []float64) { normalsAVX512(&s[0][0], constants, &dst[0], len(dst)/block) }
	case blas.AVX2:
		return func(s *state, dst []float64) {
			normalsAVX2(&s[0][0], constants, &dst[0], len(dst)/block)
			normalsAVX2(&s[0][lanes/2], constants, &dst[lanes/2], len(dst)/block)
		}
	default:
		return portable
	}
}
