package term

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// correlatedWeighting has the correlation that maximises the restricted likelihood. The residuals' own correlation
// is far too low, since the factors take up just the smooth part of the errors.
//
// The search is in the log of the correlation's length: the months in which it falls by a factor of e.
func (f *filtered) correlatedWeighting(spreads []float64) weighting {
	const (
		shortest, longest = 0.1, 1000 // lengths
		tolerance         = 1e-3
		step              = 0.05 // of the differences
	)
	weightingAt := func(logLength float64) weighting {
		return f.sample.newWeighting(spreads, math.Exp(-math.Exp(-logLength)))
	}
	r := f.sample.newFiltered().newRegression()
	best, least := goldenSection(math.Log(shortest), math.Log(longest), tolerance, func(logLength float64) float64 {
		loss, _ := f.restrictedLoss(r, weightingAt(logLength))
		return loss
	})

	// The log length has the variance 2/curvature, and log σ, which is half the log of the squares, moves with it.
	below, squaresBelow := f.restrictedLoss(r, weightingAt(best-step))
	above, squaresAbove := f.restrictedLoss(r, weightingAt(best+step))
	slope := math.Log(squaresAbove/squaresBelow) / (4 * step)
	curvature := (above + below - 2*least) / (step * step)
	weights := weightingAt(best)
	if curvature > 0 {
		weights.spreadError = 2 * slope * slope / curvature
	}
	return weights
}

// restrictedLoss returns minus twice the restricted log likelihood under some weights, up to a constant, and the
// sum of squares that they leave. With G for a period's weighted slopes, that is
//
//	freedom × log(squares) + Σ log|G'G| - 2 Σ log(gain)
//
// It overwrites the filtered sample of the regression r.
func (f *filtered) restrictedLoss(r *regression, weights weighting) (loss, squares float64) {
	copy(r.filtered.errors, f.errors)
	r.filtered.slopes.Copy(f.slopes)
	logs := 0.0
	for t := range f.sample.periods {
		r.focus(t)
		r.weigh(&weights)
		r.linearise()
		if !r.solve(0) {
			return math.Inf(1), squares
		}
		squares += floats.Dot(r.errors, r.errors)
		squares -= floats.Dot(r.step, r.gradient) // which other factors would explain
		logs += math.Log(r.determinant)
	}
	for _, gain := range weights.gain {
		logs -= 2 * math.Log(gain)
	}
	return float64(f.sample.freedom())*math.Log(squares) + logs, squares
}

// goldenSection returns where a function is least between two bounds, and its value there.
func goldenSection(low, high, tolerance float64, f func(float64) float64) (best, least float64) {
	best = low + (high-low)/math.Phi
	least = f(best)
	for math.Abs(high-low) > tolerance {
		other := low + high - best
		value := f(other)
		if value < least {
			best, other = other, best
			least = value
		}
		if other < best {
			low = other
		} else {
			high = other
		}
	}
	return best, least
}
