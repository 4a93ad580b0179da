package term

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/work"
)

// A weighting is the weights of equation 10. The zero value has equal ones.
type weighting struct {
	// gain and carry have a value for each yield, and whiten a period's errors:
	// each becomes gain times itself, less carry times the one before.
	gain, carry []float64
	correlation float64 // that of errors a month apart in maturity
	spreadError float64 // the variance that its estimation adds to log σ
}

// whiten applies the weights to a value for each yield of a period, whose first yield is at the given place.
func (w *weighting) whiten(row []float64, first int) {
	if w.gain == nil {
		return
	}
	gain, carry := w.gain[first:], w.carry[first:]
	before := 0.0
	for j, x := range row {
		row[j] = gain[j]*x - carry[j]*before
		before = x
	}
}

// newWeighting makes the errors, over their spreads, a first-order autoregression along maturity (equation 14).
func (s *sample) newWeighting(spreads []float64, correlation float64) weighting {
	const leastDistance = 0.03 // months, for two bonds of one maturity
	gain := make([]float64, len(spreads))
	carry := make([]float64, len(spreads))
	decay := math.Log(correlation)
	for t := range s.periods {
		first, end := s.span(t)
		gain[first] = 1 / spreads[first]
		for i := first + 1; i < end; i++ {
			months := max(12*(s.years(i)-s.years(i-1)), leastDistance)
			link := math.Exp(decay * months) // the correlation with the error before
			innovation := math.Sqrt(1 - link*link)
			gain[i] = 1 / innovation / spreads[i]
			carry[i] = link / innovation / spreads[i-1]
		}
	}
	return weighting{gain: gain, carry: carry, correlation: correlation}
}

// weighted returns a copy of the sample with the weights of feasible GLS, from a fit with equal ones.
func (f *filtered) weighted(w *work.Scratch) (*sample, error) {
	const enoughForOnePeriod = 100 // yields
	spreads, err := f.spreads(w)
	if err != nil {
		return nil, err
	}
	s := *f.sample
	if s.opts.Correlated {
		s.weights = f.correlatedWeighting(spreads)
	} else {
		s.weights = s.newWeighting(spreads, 0)
	}
	perPeriod := len(s.yields) / len(s.periods)
	if s.opts.Weights == ByPeriod && perPeriod < enoughForOnePeriod {
		s.warn(fmt.Sprintf("weights from each period's %d yields are noisy, "+
			"and make the standard errors too small; pooled ones are safer", perPeriod))
	}
	return &s, nil
}

// varianceTerms counts the regressors of equation 13: a constant, log maturity, and its square.
const varianceTerms = 3

// spreads returns the errors' relative standard deviations, by equation 13. Their geometric mean is one.
func (f *filtered) spreads(w *work.Scratch) ([]float64, error) {
	s := f.sample
	n := len(s.yields)
	if s.opts.Weights == Equal {
		return slices.Repeat([]float64{1}, n), nil
	}
	terms := w.Matrix(varianceTerms, n)
	for i := range n {
		x := math.Log(s.years(i))
		terms.SetCol(i, []float64{1, x, x * x})
	}

	// One regression for all the yields, or one for each period, replaces the log squares with their fit.
	logs, usable := f.logSquares(w)
	bounds := []int{0, n}
	if s.opts.Weights == ByPeriod {
		bounds = s.starts
	}
	needed := s.latent + varianceTerms
	for t := range len(bounds) - 1 {
		first, end := bounds[t], bounds[t+1]
		own := w.View(terms, 0, first, varianceTerms, end-first)
		used := w.ScaleColumns(own, usable[first:])
		targets := work.Apply(used, logs[first:end])
		coefficients, err := w.Solve(work.Outer(used), w.Column(targets))
		if err != nil || end-first < needed {
			return nil, fmt.Errorf("%w: %v has too few maturities to model the errors' variance, which takes %d; "+
				"use pooled or equal weights", engine.ErrTooFewObservations, s.periods[t], needed)
		}
		fitted := w.Mul(coefficients.T(), own)
		copy(logs[first:], fitted.RawRowView(0))
	}

	mean := stat.Mean(logs, nil)
	spreads := logs // in their place
	for i, x := range logs {
		spreads[i] = math.Exp((x - mean) / 2)
	}
	return spreads, nil
}

// logSquares returns the log of each squared error, scaled up for what its regression absorbed.
// usable is one, or zero for an error that was absorbed whole.
func (f *filtered) logSquares(w *work.Scratch) (logs, usable []float64) {
	const (
		mostLeverage = 1 - 1e-8
		leastSquare  = 1e-12 // of the pooled variance, so that an error of zero has a log
	)
	leverages := w.Dots(f.gains(), f.slopes)
	variance := f.variance()
	logs = make([]float64, len(f.errors))
	usable = make([]float64, len(f.errors))
	for i, v := range f.errors {
		if leverages[i] < mostLeverage {
			logs[i] = math.Log(v*v/(1-leverages[i]) + leastSquare*variance)
			usable[i] = 1
		}
	}
	return logs, usable
}
