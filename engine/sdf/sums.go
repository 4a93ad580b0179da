package sdf

import (
	"cmp"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine/internal/prepare"
)

// blockSums are one block's sums over its stocks.
type blockSums struct {
	assets int
	// values has Σr, and then the lower triangle of Σrr' by rows. It may be nil while there are no assets.
	values []float64

	// partial is Σxx' over the stocks with gaps, for pairwise moments.
	// x is a stock's returns, zero if missing, and then 1 for each that is not.
	partial       *mat.Dense
	partialAssets int

	// With weights, the values are weighted.
	mass       float64       // the weights' sum
	unweighted int           // the stocks that have none
	prior      prepare.Prior // of precision weights
}

// countValues returns how many values a block of some length has.
func countValues(length int) int { return length + length*(length+1)/2 }

func (s *blockSums) allocate(length int) {
	if s.values == nil {
		s.values = make([]float64, countValues(length))
	}
}

// row returns row t of the triangle.
func (s *blockSums) row(length, t int) []float64 { return s.values[length+t*(t+1)/2:][:t+1] }

func (s *blockSums) totalWeight() float64 { return cmp.Or(s.mass, float64(s.assets)) }

// set fills the values from Σr and the corner of a Gram matrix.
func (s *blockSums) set(gram *mat.Dense, sum []float64) {
	copy(s.values, sum)
	for t := range sum {
		copy(s.row(len(sum), t), gram.RawRowView(t))
	}
}

// add adds one stock.
func (s *blockSums) add(returns []float64) {
	s.assets++
	s.allocate(len(returns))
	floats.Add(s.values[:len(returns)], returns)
	for t, x := range returns {
		floats.AddScaled(s.row(len(returns), t), x, returns[:t+1])
	}
}

// average sets gram to G = RR'/N and mean to r = R1/N, for the returns plus shift.
// A shift c turns r into r + c, and G into G + rc' + c(r+c)'.
func (s *blockSums) average(gram *mat.Dense, mean, shift []float64) {
	if s.partial != nil {
		s.averagePairs(gram, mean, shift)
		return
	}
	length := len(shift)
	weight := 1 / s.totalWeight()
	data := gram.RawMatrix().Data
	for t, sum := range s.values[:length] {
		r := sum * weight
		mean[t] = r + shift[t]
		for u, product := range s.row(length, t) {
			g := product*weight + r*shift[u] + shift[t]*mean[u]
			data[t*length+u], data[u*length+t] = g, g
		}
	}
}
