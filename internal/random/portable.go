package random

import (
	"math"
	"math/bits"
)

// The state is that of eight xoshiro256++ generators (Blackman and Vigna 2021). Each gives two normals of a block.
const lanes, block = 8, 2 * lanes

type state [4][lanes]uint64

func (s *state) next(lane int) uint64 {
	a, b, c, d := s[0][lane], s[1][lane], s[2][lane]^s[0][lane], s[3][lane]
	s[0][lane], s[1][lane], s[2][lane], s[3][lane] = a^d^b, b^c, c^b<<17, bits.RotateLeft64(d^b, 45)
	return bits.RotateLeft64(a+d, 23) + a
}

// These are the bits of 1, √½ and 2⁵², and masks.
const one, rootHalf, whole, mantissa, sign uint64 = 0x3ff << 52, 0x3fe6a09e667f3bcd, 0x433 << 52, 1<<52 - 1, 1 << 63

// Taylor series, highest power first: of -log((1+s)/(1-s))/s in s², and of sin(πx/2)/x and cos(πx/2) in x².
var logSeries, sinSeries, cosSeries = series()

func series() (log [10]float64, sin [8]float64, cos [9]float64) {
	for i := range log {
		log[len(log)-1-i] = -2 / float64(2*i+1)
	}
	term := 1.0
	for n := range len(sin) + len(cos) {
		if n%2 == 0 {
			cos[len(cos)-1-n/2] = term
		} else {
			sin[len(sin)-1-n/2], term = term, -term
		}
		term *= math.Pi / 2 / float64(n+1)
	}
	return log, sin, cos
}

func horner(x float64, coefficients []float64) float64 {
	sum := coefficients[0]
	for _, c := range coefficients[1:] {
		sum = math.FMA(sum, x, c)
	}
	return sum
}

// portable is the method of Box and Muller, in operations that every processor rounds alike. The
// angle lies in the first quadrant, as π/4 plus πx/2, and two more bits give the signs.
func portable(g *state, dst []float64) {
	for ; len(dst) > 0; dst = dst[block:] {
		for lane := range lanes {
			u, angle := 2-math.Float64frombits(g.next(lane)>>12|one), g.next(lane)
			shifted := math.Float64bits(u) + (one - rootHalf) // u is m·2^exponent, for m from √½ to √2
			exponent, m := math.Float64frombits(shifted>>52|whole)-(1<<52+1023), math.Float64frombits(shifted&mantissa+rootHalf)
			s := (m - 1) / (m + 1)
			radius := math.Sqrt(math.FMA(exponent, -math.Ln2, s*horner(s*s, logSeries[:])))
			x := math.Float64frombits(angle>>12|one) - 1.5
			sin, cos := float64(x*horner(x*x, sinSeries[:])), horner(x*x, cosSeries[:]) // the conversion forbids fusing
			dst[lane] = math.Float64frombits(math.Float64bits(radius*(cos-sin)) ^ angle<<52&sign)
			dst[lanes+lane] = math.Float64frombits(math.Float64bits(radius*(cos+sin)) ^ angle<<53&sign)
		}
	}
}
