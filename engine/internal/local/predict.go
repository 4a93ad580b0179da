package local

import (
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine/internal/work"
)

// A Prediction has each return's residual from a fit that does not have its period, by the market's periods.
type Prediction struct {
	Residuals []float64
	// Alphas are the intercepts of those fits.
	Alphas []float64
	// Variances are the squared residuals, less the share that is the fit's own error.
	Variances []float64
	// Blind is false for a return that has no such fit.
	Blind []bool
}

// Predict returns the residuals of the fits for their periods, which for two sides are fitted again without them.
func (f Fit) Predict(w *work.Scratch) Prediction {
	blind, lead := f, 1
	if f.by.TwoSided() {
		rows, _ := f.sums.Dims()
		others := w.Matrix(rows, f.Length)
		others.Sub(f.sums, f.Moments)
		blind, lead = f.solve(w, f.by, others, Extras{Leverages: true}), 0
	}
	n := len(f.Returns.Y)
	out := Prediction{Residuals: w.Zeros(n), Alphas: w.Zeros(n), Variances: w.Zeros(n), Blind: w.Flags(n)}
	z, b := f.Regressors(w).RawMatrix(), blind.Coefficients.RawMatrix()
	for t, e := range f.Returns.Y {
		column := f.Period(f.Returns.Start+t) - f.First - lead
		out.Blind[t] = column >= 0 && blind.Solved[column] && f.Returns.Seen[t] != 0
		if !out.Blind[t] {
			continue
		}
		for j := range z.Rows {
			e -= b.Data[j*b.Stride+column] * z.Data[j*z.Stride+t]
		}
		out.Residuals[t] = e
		out.Alphas[t] = b.Data[column]
		out.Variances[t] = e * e / (1 + blind.leverages[column])
	}
	return out
}

// PredictAll also gives a residual to each return that has no such fit, as a stock's first have not. It is the one
// that the first fit would give if it left that return out: e/(1 - h), for the leverage h.
func (f Fit) PredictAll(w *work.Scratch) Prediction {
	const mostLeverage = 0.9
	out := f.Predict(w)
	p := f.Order()
	z, own := f.Regressors(w), w.Take(p)
	gram, inverse := w.Matrix(p, p), w.Matrix(p, p)
	next, inverted := -1, -1 // the first fit from this period on, and the one whose inverse is at hand
	for t := len(out.Blind) - 1; t >= 0; t-- {
		period := f.Period(f.Returns.Start+t) - f.First
		if f.Solved[period] {
			next = period
		}
		if out.Blind[t] || f.Returns.Seen[t] == 0 || next < 0 {
			continue
		}
		if inverted != next {
			f.invert(inverse, gram, next)
			inverted = next
		}
		e, leverage := f.Returns.Y[t], 0.0
		for i, x := range mat.Col(own, t, z) {
			e -= f.Coefficients.At(i, next) * x
			for j, entry := range inverse.RawRowView(i) {
				leverage += x * entry * own[j]
			}
		}
		leverage = min(leverage*f.by.Weight(period-next), mostLeverage)
		out.Residuals[t] = e / (1 - leverage)
		out.Variances[t] = out.Residuals[t] * out.Residuals[t]
	}
	return out
}

// invert sets dst to the inverse of one fit's Z'WZ, or to zero if it has none.
func (f Fit) invert(dst, gram *mat.Dense, column int) {
	for i := range f.Order() {
		for j := range f.Order() {
			gram.Set(i, j, f.sums.At(blas.Packed(max(i, j), min(i, j)), column))
		}
	}
	if !work.InvertSmall(dst, gram) {
		dst.Zero()
	}
}
