package infer

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine/internal/work"
)

// WithConstant returns a row of ones above the columns of some factors, as rows.
func WithConstant(factors *mat.Dense) *mat.Dense {
	periods, k := factors.Dims()
	return work.Build(1+k, periods, func(row, t int) float64 {
		if row == 0 {
			return 1
		}
		return factors.At(t, row-1)
	})
}

// A Regression is that of one series over time. It lies in scratch memory.
type Regression struct {
	// Coefficients are NaN if the series does not determine them, and Freedom is then zero.
	Coefficients []float64
	// Residuals are zero where the series is missing. Each coefficient's error is about the sum of its row of Scores.
	Residuals []float64
	Scores    *mat.Dense
	// Inverse is that of Z'Z.
	Inverse        *mat.Dense
	Count, Freedom int
	// Variance is that of a residual. R2 is NaN for a series that does not vary.
	Variance, R2 float64
}

// Regress fits a series, in which NaN is missing, to the rows of z. The first of those is the constant.
func Regress(w *work.Scratch, z *mat.Dense, series []float64) Regression {
	p, n := z.Dims()
	y, seen := w.Zeros(n), w.Zeros(n)
	r := Regression{Coefficients: w.Take(p), Inverse: w.Matrix(p, p), R2: math.NaN()}
	var mean float64
	for t, x := range series {
		if !math.IsNaN(x) {
			y[t], seen[t] = x, 1
			mean += x
			r.Count++
		}
	}
	mean /= float64(r.Count)
	observed := w.ScaleColumns(z, seen)
	if r.Count <= p || !work.InvertSmall(r.Inverse, w.Mul(observed, z.T())) {
		for j := range r.Coefficients {
			r.Coefficients[j] = math.NaN()
		}
		r.Residuals, r.Scores = w.Zeros(n), w.ZeroMatrix(p, n)
		return r
	}
	r.Freedom = r.Count - p

	// b = (Z'Z)⁻¹Z'y, and its error is (Z'Z)⁻¹Z'e.
	hat := w.Mul(r.Inverse, observed)
	mat.Col(r.Coefficients, 0, w.Mul(hat, w.Column(y)))
	r.Residuals = w.Mul(w.Row(r.Coefficients), observed).RawRowView(0)
	var squares, spread float64
	for t, fitted := range r.Residuals {
		r.Residuals[t] = y[t] - fitted
		squares += r.Residuals[t] * r.Residuals[t]
		spread += seen[t] * (y[t] - mean) * (y[t] - mean)
	}
	r.Scores = w.ScaleColumns(hat, r.Residuals)
	r.Variance = squares / float64(r.Freedom)
	if spread > 1e-24*mean*mean*float64(r.Count) {
		r.R2 = 1 - squares/spread
	}
	return r
}
