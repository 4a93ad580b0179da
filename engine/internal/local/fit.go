package local

import (
	"math"

	"gonum.org/v1/gonum/floats"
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
	// inverse has the betas' columns of (Z'WZ)⁻¹, one above another.
	inverse *mat.Dense
}

// Extras are what a fit finds besides its coefficients, from the same factors of Z'WZ.
type Extras struct {
	// Leverages are for the variances of a [Prediction], and Inverse is for [Fit.Measure].
	Leverages, Inverse bool
}

// Regress fits every period.
func (s Stock) Regress(w *work.Scratch, by Smoother, extras Extras) Fit {
	extras.Leverages = extras.Leverages && !by.TwoSided() // which predicts by other fits
	return s.solve(w, by, by.Sum(w, s.Moments), extras)
}

func (s Stock) solve(w *work.Scratch, by Smoother, sums *mat.Dense, extras Extras) Fit {
	p := s.Order()
	f := Fit{Stock: s, by: by, sums: sums, leverages: w.Zeros(s.Length)}
	lead := 1
	if by.TwoSided() {
		lead = 0
	}
	predicts := extras.Leverages && s.periodOf == nil && s.Length > lead
	columns := s.Factors * int(work.Indicator(extras.Inverse))
	vectors := w.ZeroMatrix(p*(1+columns+int(work.Indicator(predicts))), s.Length)
	f.Coefficients = w.Rows(vectors, 0, p)
	f.Coefficients.Copy(w.Rows(sums, blas.Packed(p, 0), p))
	for i := range columns {
		f.inverse = w.Rows(vectors, p, columns*p)
		floats.AddConst(1, f.inverse.RawRowView(i*p+1+i))
	}
	var z, solved *mat.Dense
	if predicts {
		z = w.View(s.Regressors(w), 0, lead, p, s.Length-lead)
		solved = w.View(vectors, (1+columns)*p, 0, p, s.Length-lead)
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
	isWindow := f.by.IsWindow()
	if !isWindow {
		squaredWeights = f.by.SumSquared(w, w.Rows(f.Moments, 0, 1)).RawRowView(0)
	}
	zy := w.Rows(f.sums, packed, p)
	explained := w.Dots(f.Coefficients, zy)
	squares, totals := f.sums.RawRowView(packed+p), zy.RawRowView(0)
	out := Precision{Variances: w.Zeros(f.Length), R2: w.Zeros(f.Length)}
	for t, weight := range weights {
		// The weights are worth (Σw)²/Σw² returns, of which the fit uses up p.
		each := 1.0
		if !isWindow {
			each = squaredWeights[t] / weight
		}
		freedom := weight - float64(p)*each
		f.Solved[t] = f.Solved[t] && freedom > each/2
		if !f.Solved[t] {
			continue
		}
		residual := squares[t] - explained[t]
		if residual < 0 {
			residual = 0
		}
		out.Variances[t] = residual / freedom
		out.R2[t] = math.NaN()
		if spread := weight*squares[t] - totals[t]*totals[t]; spread > 1e-12*weight*squares[t] {
			out.R2[t] = 1 - weight*residual/spread
		}
	}
	switch {
	case variances != nil:
		out.Noise = f.sandwich(w, variances)
	case isWindow:
		out.Noise = f.textbook(w, out.Variances)
	default:
		out.Noise = w.ScaleColumns(f.sandwich(w, f.Returns.Seen), out.Variances)
	}
	return out
}

// textbook returns the betas' block of s² (Z'Z)⁻¹.
func (f Fit) textbook(w *work.Scratch, variances []float64) *mat.Dense {
	noise := w.ZeroMatrix(blas.Packed(f.Factors, 0), f.Length)
	for i := range f.Factors {
		for j := range i + 1 {
			w.AddProducts(noise.RawRowView(blas.Packed(i, j)), variances, f.inverse.RawRowView(i*f.Order()+1+j))
		}
	}
	return noise
}

// sandwich returns the betas' block of (Z'WZ)⁻¹ (Σ w² v z z') (Z'WZ)⁻¹.
func (f Fit) sandwich(w *work.Scratch, variances []float64) *mat.Dense {
	p, k := f.Order(), f.Factors
	weighted := w.ZeroMatrix(blas.Packed(p, 0), len(variances))
	f.addSquares(w, weighted, variances)
	filling := f.by.SumSquared(w, f.byPeriod(w, weighted))
	half := w.MulBatch(filling, f.inverse)
	noise := w.ZeroMatrix(blas.Packed(k, 0), f.Length)
	for i := range k {
		for j := range i + 1 {
			entry := noise.RawRowView(blas.Packed(i, j))
			w.Check(w.Backend.AddDots(entry, w.Rows(f.inverse, i*p, p), w.Rows(half, j*p, p)))
		}
	}
	return noise
}
