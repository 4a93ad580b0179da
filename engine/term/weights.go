package term

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/work"
)

// gains returns the rows (Σ ∂g/∂x ∂g/∂x')⁻¹ ∂g/∂x of each period, which take its errors to those of its factors (equation 42).
func (f *filtered) gains() *mat.Dense {
	gains := mat.NewDense(f.k, len(f.yields), nil)
	for t := range f.periods {
		first, end := f.starts[t], f.starts[t+1]
		for i, x := range f.inverses.RawRowView(t) {
			floats.AddScaled(gains.RawRowView(i / f.k)[first:end], x, f.slopes.RawRowView(i % f.k)[first:end])
		}
	}
	return gains
}

// weighted returns the sample with the weights of feasible GLS, from a fit with equal ones.
func (f *filtered) weighted(w *work.Scratch) (s *sample, err error) {
	spreads := slices.Repeat([]float64{1}, len(f.yields))
	if f.Weights != Equal {
		if spreads, err = f.spreads(w); err != nil {
			return nil, err
		}
	}
	if f.Correlated {
		s = f.correlated(spreads)
	} else {
		s = f.withWeights(spreads, 0)
	}
	if mean := len(f.yields) / len(f.periods); f.Weights == ByPeriod && mean < 100 {
		s.warnings = append(s.warnings, fmt.Sprintf("weights from each period's %d yields are noisy, and make the standard errors too small; pooled ones are safer", mean))
	}
	return s, nil
}

// spreads is equation 13, for errors that are first scaled up for what their regression absorbed. Their geometric mean is one.
func (f *filtered) spreads(w *work.Scratch) ([]float64, error) {
	leverages, n := w.Dots(f.gains(), f.slopes), len(f.yields)
	logs, usable, terms := make([]float64, n), make([]float64, n), w.Matrix(3, n)
	for i, v := range f.errors {
		x := math.Log(f.Maturities[f.at[i]])
		terms.SetCol(i, []float64{1, x, x * x})
		if leverages[i] < 1-1e-8 {
			logs[i], usable[i] = math.Log(v*v/(1-leverages[i])+1e-12*f.variance()), 1
		}
	}
	bounds := []int{0, n}
	if f.Weights == ByPeriod {
		bounds = f.starts
	}
	for t := range len(bounds) - 1 {
		first, count := bounds[t], bounds[t+1]-bounds[t]
		z := w.View(terms, 0, first, 3, count)
		used := w.ScaleColumns(z, usable[first:])
		coefficients, err := w.Solve(work.Outer(used), w.Column(work.Apply(used, logs[first:][:count])))
		if err != nil || count < f.k+3 {
			return nil, fmt.Errorf("%w: %v has too few maturities to model the errors' variance, which takes %d; use pooled or equal weights", engine.ErrTooFewObservations, f.periods[t], f.k+3)
		}
		copy(logs[first:], w.Mul(coefficients.T(), z).RawRowView(0))
	}
	mean := stat.Mean(logs, nil)
	for i, x := range logs {
		logs[i] = math.Exp((x - mean) / 2)
	}
	return logs, nil
}

// withWeights makes the errors, over their spreads, a first-order autoregression along maturity (equation 14).
func (s *sample) withWeights(spreads []float64, correlation float64) *sample {
	const leastDistance = 0.03 // months, for two bonds of one maturity
	c, decay := *s, math.Log(correlation)
	c.gain, c.carry, c.correlation = make([]float64, len(spreads)), make([]float64, len(spreads)), correlation
	for t := range s.periods {
		c.gain[s.starts[t]] = 1 / spreads[s.starts[t]]
		for i := s.starts[t] + 1; i < s.starts[t+1]; i++ {
			link := math.Exp(decay * max(12*(s.Maturities[s.at[i]]-s.Maturities[s.at[i-1]]), leastDistance))
			left := math.Sqrt(1 - link*link)
			c.gain[i], c.carry[i] = 1/left/spreads[i], link/left/spreads[i-1]
		}
	}
	return &c
}

// correlated weights have the correlation that maximises the restricted likelihood. The residuals' own correlation is far too
// low, since the factors take up just the smooth part of the errors.
func (f *filtered) correlated(spreads []float64) *sample {
	trial, squares := f.newFiltered(), 0.0
	r := trial.newRegression()
	loss := func(logLength float64) float64 {
		trial.sample = f.withWeights(spreads, math.Exp(-math.Exp(-logLength)))
		copy(trial.errors, f.errors)
		trial.slopes.Copy(f.slopes)
		logs := 0.0
		squares = 0
		for t := range f.periods {
			r.focus(t)
			r.weigh()
			if r.linearise(); !r.solve(0) {
				return math.Inf(1)
			}
			squares, logs = squares+floats.Dot(r.v, r.v)-floats.Dot(r.step, r.gradient), logs+math.Log(r.determinant)
		}
		for _, gain := range trial.gain {
			logs -= 2 * math.Log(gain)
		}
		return float64(f.freedom())*math.Log(squares) + logs
	}
	// Golden sections on the months in which the correlation falls by a factor of e, from a tenth to a thousand.
	low, high := math.Log(0.1), math.Log(1000)
	inner := low + (high-low)/math.Phi
	least := loss(inner)
	for math.Abs(high-low) > 1e-3 {
		other := low + high - inner
		if value := loss(other); value < least {
			inner, other, least = other, inner, value
		}
		if other < inner {
			low = other
		} else {
			high = other
		}
	}
	const h = 0.05
	below, fewer := loss(inner-h), squares
	above, s := loss(inner+h), f.withWeights(spreads, math.Exp(-math.Exp(-inner)))
	if slope, curvature := math.Log(squares/fewer)/(4*h), (above+below-2*least)/(h*h); curvature > 0 {
		s.spreadError = 2 * slope * slope / curvature
	}
	return s
}
