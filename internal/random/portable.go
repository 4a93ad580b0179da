package random

import (
	"math"
	"math/bits"
)

// The state is that of eight xoshiro256++ generators (Blackman and Vigna 2021). Each gives two normals of a block.
const (
	lanes = 8         // generators
	block = 2 * lanes // normals from one turn of all of them
)

// A state is that of a xoshiro256++ generator (Blackman and Vigna 2021) in each lane.
type state [4][lanes]uint64

func (s *state) next(lane int) uint64 {
	a, b := s[0][lane], s[1][lane]
	c := s[2][lane] ^ a
	d := s[3][lane]
	s[0][lane] = a ^ d ^ b
	s[1][lane] = b ^ c
	s[2][lane] = c ^ b<<17
	s[3][lane] = bits.RotateLeft64(d^b, 45)
	return bits.RotateLeft64(a+d, 23) + a
}

// The bits of some float64 values, and masks.
const (
	one      uint64 = 0x3ff << 52
	rootHalf uint64 = 0x3fe6a09e667f3bcd // √½
	whole    uint64 = 0x433 << 52        // 2⁵², whose mantissa counts in ones
	mantissa uint64 = 1<<52 - 1
	sign     uint64 = 1 << 63
)

// exponentOffset is what a biased exponent, set into the mantissa of whole, exceeds the true one by.
const exponentOffset = 1<<52 + 1023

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
			sin[len(sin)-1-n/2] = term
			term = -term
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
			u := 2 - math.Float64frombits(g.next(lane)>>12|one) // above 0, up to 1
			angle := g.next(lane)

			// u = m·2^exponent, for m from √½ to √2.
			shifted := math.Float64bits(u) + (one - rootHalf)
			exponent := math.Float64frombits(shifted>>52|whole) - exponentOffset
			m := math.Float64frombits(shifted&mantissa + rootHalf)

			// radius = √(-log u). The missing factor of √2 is in cos ∓ sin.
			s := (m - 1) / (m + 1)
			minusLogM := s * horner(s*s, logSeries[:])
			radius := math.Sqrt(math.FMA(exponent, -math.Ln2, minusLogM))

			x := math.Float64frombits(angle>>12|one) - 1.5
			sin := float64(x * horner(x*x, sinSeries[:])) // the conversion forbids fusing
			cos := horner(x*x, cosSeries[:])
			dst[lane] = flipSign(radius*(cos-sin), angle<<52)
			dst[lanes+lane] = flipSign(radius*(cos+sin), angle<<53)
		}
	}
}

// flipSign negates x if the highest bit of coin is set.
func flipSign(x float64, coin uint64) float64 {
	return math.Float64frombits(math.Float64bits(x) ^ coin&sign)
}
