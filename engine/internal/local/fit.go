package local

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine/internal/work"
)

// A Fit is a stock's regressions, a column for each period of its life.
type Fit struct {
	Stock
	// Coefficients are the intercept, the betas, and any slopes on lags. They are zero where there is no fit.
	Coefficients *mat.Dense
	Solved       []bool

	by   Smoother
	sums *mat.Dense // of the moments
	// leverages has z'(Z'WZ)⁻¹z for the return that each fit is to predict, or zero where a period has many.
	leverages []float64
}

// Regress fits every period.
func (s Stock) Regress(w *work.Scratch, by Smoother) Fit {
	return s.solve(w, by, by.Sum(w, s.Moments), !by.TwoSided())
}

// solve finds the leverages too, if the fits are to predict.
func (s Stock) solve(w *work.Scratch, by Smoother, sums *mat.Dense, predicts bool) Fit {
	p := s.Order()
	f := Fit{Stock: s, by: by, sums: sums, leverages: w.Zeros(s.Length)}
	lead := 1
	if by.TwoSided() {
		lead = 0
	}
	predicts = predicts && s.periodOf == nil && s.Length > lead
	vectors := w.ZeroMatrix(p*(1+int(work.Indicator(predicts))), s.Length)
	f.Coefficients = w.Rows(vectors, 0, p)
	f.Coefficients.Copy(w.Rows(sums, blas.Packed(p, 0), p))
	var z, solved *mat.Dense
	if predicts {
		z = w.View(s.Regressors(w), 0, lead, p, s.Length-lead)
		solved = w.View(vectors, p, 0, p, s.Length-lead)
		solved.Copy(z)
	}
	f.Solved = w.SolveBatch(vectors, f.Gram(w))
	if predicts {
		copy(f.leverages, w.Dots(z, solved))
	}
	for t, count := range s.available(w, by, sums) {
		f.Solved[t] = f.Solved[t] && count >= float64(s.MinObs)
	}
	return f
}

// Count returns the sum of one fit's weights, which for a window is its returns.
func (f Fit) Count(column int) float64 { return f.sums.At(0, column) }

// Gram returns the batch of Z'WZ.
func (f Fit) Gram(w *work.Scratch) *mat.Dense { return w.Rows(f.sums, 0, blas.Packed(f.Order(), 0)) }

// ResidualVariances returns each fit's mean squared residual, or zero where there is no fit.
func (f Fit) ResidualVariances(w *work.Scratch) []float64 {
	p := f.Order()
	variances := w.Dots(f.Coefficients, w.Rows(f.sums, blas.Packed(p, 0), p))
	for t, explained := range variances {
		variances[t] = 0
		if f.Solved[t] {
			variances[t] = max(f.sums.At(blas.Packed(p, p), t)-explained, 0) / f.sums.At(0, t)
		}
	}
	return variances
}

// Precision describes a stock's fits.
type Precision struct {
	// Variances are those of the residuals, and R2 the shares that the factors explain.
	Variances, R2 []float64
	// Noise is the batch of the betas' covariance matrices.
	Noise *mat.Dense
}

// Measure returns the fits' precision. The betas' noise is a sandwich with some variances, one for each return,
// or if those are nil with the fit's own. It unsolves a fit whose weights leave no degree of freedom.
func (f Fit) Measure(w *work.Scratch, variances []float64) Precision {
	p := f.Order()
	packed := blas.Packed(p, 0)
	weights := f.sums.RawRowView(0)
	squaredWeights := weights
	if !f.by.IsWindow() {
		squaredWeights = f.by.SumSquared(w, w.Rows(f.Moments, 0, 1)).RawRowView(0)
	}
	zy := w.Rows(f.sums, packed, p)
	explained := w.Dots(f.Coefficients, zy)
	squares, totals := f.sums.RawRowView(packed+p), zy.RawRowView(0)
	out := Precision{Variances: w.Zeros(f.Length), R2: w.Zeros(f.Length)}
	for t, weight := range weights {
		// The weights are worth (Σw)²/Σw² returns, of which the fit uses up p.
		freedom := weight - float64(p)*squaredWeights[t]/weight
		f.Solved[t] = f.Solved[t] && freedom > squaredWeights[t]/weight/2
		if !f.Solved[t] {
			continue
		}
		residual := max(squares[t]-explained[t], 0)
		out.Variances[t] = residual / freedom
		out.R2[t] = math.NaN()
		if spread := squares[t] - totals[t]*totals[t]/weight; spread > 1e-12*squares[t] {
			out.R2[t] = 1 - residual/spread
		}
	}
	if variances == nil {
		out.Noise = w.ScaleColumns(f.sandwich(w, f.Returns.Seen), out.Variances)
	} else {
		out.Noise = f.sandwich(w, variances)
	}
	return out
}

// sandwich returns the betas' block of (Z'WZ)⁻¹ (Σ w² v z z') (Z'WZ)⁻¹.
func (f Fit) sandwich(w *work.Scratch, variances []float64) *mat.Dense {
	p, k := f.Order(), f.Factors
	weighted := w.ZeroMatrix(blas.Packed(p, 0), len(variances))
	f.addSquares(w, weighted, variances)
	filling := f.by.SumSquared(w, f.byPeriod(w, weighted))

	inverse := w.ZeroMatrix(k*p, f.Length) // its columns for the betas
	for i := range k {
		ones := inverse.RawRowView(i*p + 1 + i)
		for t := range ones {
			ones[t] = 1
		}
	}
	w.SolveBatch(inverse, f.Gram(w))
	half := w.MulBatch(filling, inverse)
	noise := w.ZeroMatrix(blas.Packed(k, 0), f.Length)
	for i := range k {
		for j := range i + 1 {
			entry := noise.RawRowView(blas.Packed(i, j))
			w.Check(w.Backend.AddDots(entry, w.Rows(inverse, i*p, p), w.Rows(half, j*p, p)))
		}
	}
	return noise
}
