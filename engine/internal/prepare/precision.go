package prepare

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

const (
	// A stock's variance is known well enough to set the prior once it has so many returns.
	leastForPrior = 12
	// priorReturns is how many returns the prior is worth.
	priorReturns = 3
)

// Squares is a sum of squared returns, and their number.
type Squares struct{ Sum, Count float64 }

// Add takes more returns, of which NaN is missing.
func (s *Squares) Add(returns []float64) {
	if sum := floats.Dot(returns, returns); !math.IsNaN(sum) {
		s.Sum += sum
		s.Count += float64(len(returns))
		return
	}
	for _, r := range returns {
		if !math.IsNaN(r) {
			s.Sum += r * r
			s.Count++
		}
	}
}

// A Prior turns a stock's squares into a precision weight, where those come from a few periods near the weighed ones.
type Prior struct {
	unknown float64 // the variance of a stock with no record
	least   float64 // the floor under any stock's
}

// NewPrior takes a stock with no record to be as volatile as the upper quartile of the others, since young stocks are.
func NewPrior(stocks []Squares) Prior {
	variances := make([]float64, 0, len(stocks))
	for _, s := range stocks {
		if s.Count >= leastForPrior && s.Sum > 0 {
			variances = append(variances, s.Sum/s.Count)
		}
	}
	if len(variances) == 0 {
		return Prior{}
	}
	slices.Sort(variances)
	upperQuartile := variances[len(variances)*3/4]
	return Prior{unknown: upperQuartile, least: varianceFloor(variances)}
}

// Weight is one over the stock's mean square, pulled towards the prior. With no prior, all weights are equal.
func (p Prior) Weight(s Squares) float64 {
	if p.unknown == 0 {
		return 1
	}
	variance := (s.Sum + priorReturns*p.unknown) / (s.Count + priorReturns)
	return 1 / max(variance, p.least)
}

// varianceFloor is the least variance that a precision weight takes: a tenth of the median stock's.
// Without it a few stale prices, whose returns are all zero, would carry the whole estimate.
func varianceFloor(sorted []float64) float64 { return 0.1 * sorted[len(sorted)/2] }

// LeastVariance returns that floor for some stocks' variances, which it reorders. It is positive.
func LeastVariance(variances []float64) float64 {
	variances = slices.DeleteFunc(variances, func(v float64) bool { return !(v > 0) })
	if len(variances) == 0 {
		return 1
	}
	slices.Sort(variances)
	return varianceFloor(variances)
}

// WeighByPrecision divides each weight by the residual variance of a regression that leaves its period out.
// leftOut has the residuals of those regressions, and freedom is the degrees of freedom of the whole one.
func WeighByPrecision(weights, residuals, leftOut []float64, freedom int, least float64) {
	squares := floats.Dot(residuals, residuals)
	remaining := float64(max(freedom-1, 1))
	for t, e := range residuals {
		othersSquares := squares - e*leftOut[t]
		weights[t] *= remaining / max(othersSquares, least*remaining)
	}
}

// NoiseExcess is how much precision weights understate the noise in a regression's betas, as a share of it.
// Residuals that are small by chance raise the weight and lower the measured noise together: E[σ²/s²] = df/(df - 2).
func NoiseExcess(freedom int) float64 { return 2 / float64(max(freedom-2, 1)) }
