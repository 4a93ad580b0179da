package term

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/work"
)

// Gaussian is the affine model in the normalisation of Joslin, Singleton and Zhu (section 7.1).
//
// Its factors are portfolios of the model's own yields: level, y(10); slope, y(10) - y(¼); curvature,
// 2y(2) - y(¼) - y(10); and hump, 2y(5) - y(2) - y(10). Its parameters are the eigenvalues λ of K₁ under Q,
// for one period and largest first; the drift -λ₁r∞, which is reported as r∞ and stays finite where λ₁
// is zero; and the lower triangle of the innovations' covariance.
type Gaussian struct {
	// Factors is from 1 to 4; zero means 3.
	Factors int
}

var (
	anchors        = []float64{0.25, 2, 5, 10}
	portfolios     = mat.NewDense(4, 4, []float64{0, 0, 0, 1, -1, 0, 0, 1, -1, 2, 0, -1, 0, -1, 2, -1})
	portfolioNames = []string{"level", "slope", "curvature", "hump"}
)

// Describe implements [Model].
func (g Gaussian) Describe(s Setting) (Description, error) {
	k, months := cmp.Or(g.Factors, 3), 12*s.Step
	if k < 1 || k > len(portfolioNames) {
		return Description{}, fmt.Errorf("%w: the Gaussian model has from 1 to %d factors, not %d", engine.ErrOptions, len(portfolioNames), k)
	}
	d := Description{Name: "gaussian", Factors: slices.Clone(portfolioNames[:k]), Linear: true, Shared: blas.Packed(k, 0)}
	for j := range k {
		if d.Parameters = append(d.Parameters, fmt.Sprint("lambdaQ", j+1)); j > 0 {
			d.Limits = append(d.Limits, Limit{append(make([]float64, j-1), 1, -1), leastGap * months, fmt.Sprintf(
				"the eigenvalues lambdaQ%d and lambdaQ%d are too close to identify, and are held %g apart: the data want a repeated or a complex pair", j, j+1, leastGap*months)})
		}
	}
	d.Limits = append(d.Limits, Limit{append(make([]float64, k-1), 1), -1, "the last factor dies out within a period under Q, and so only moves the shortest yields; use fewer"})
	d.Parameters = slices.Concat(d.Parameters, []string{"driftQ"}, covarianceNames(d.Factors))
	variance := 1e-5 * months
	d.Scales = slices.Concat(slices.Repeat([]float64{0.01 * months}, k), []float64{1e-4 * months}, slices.Repeat([]float64{variance}, d.Shared))
	for _, monthly := range [][]float64{{0.002, 0.03, 0.08, 0.3}, {0.001, 0.015, 0.2, 0.5}} {
		start := make([]float64, k)
		for j := range start {
			start[j] = math.Pow(1-monthly[j], months) - 1
		}
		d.Starts = append(d.Starts, slices.Concat(start, []float64{-start[0] * s.Mean}, lowerTriangle(work.Scaled(variance, work.Identity(k)), k)))
	}
	d.FromVAR = func(v *VAR) []float64 { return lowerTriangle(v.Covariance, k) }
	d.Report = func(parameters []float64, _ *VAR) []Value {
		values := named(d.Parameters, parameters)
		values[k] = Value{"rinfQ", -parameters[k] / parameters[0]}
		return values
	}
	d.Check = func(fit *Fit) []string {
		return warnIf(fit.Parameters[0] >= 0, "lambdaQ1 is not negative, so rates have no mean under Q and rinfQ is none")
	}
	return d, nil
}

// Curve implements [Model]. Under Q the short rate is X₁, and X' - X = drift e₁ + KX + shocks. K has λ on its
// diagonal and a constant above it. That is a rotation of the usual diagonal form, which is singular at equal eigenvalues.
func (g Gaussian) Curve(s Setting, parameters []float64) (Curve, error) {
	k := cmp.Or(g.Factors, 3)
	if k < 1 || k > len(anchors) || len(parameters) != k+1+blas.Packed(k, 0) {
		return nil, fmt.Errorf("%w: %d parameters for %d Gaussian factors", engine.ErrOptions, len(parameters), k)
	}
	// log P(n) = a + b'X, in a row for each n. With G = I + K:  b(n) = G'b(n-1) - step e₁.
	prices, link := mat.NewDense(periodsTo(max(slices.Max(s.Maturities), 10), s.Step), 1+k, nil), 0.5*s.Step
	for n := 1; n < prices.RawMatrix().Rows; n++ {
		b, last := prices.RawRowView(n)[1:], prices.RawRowView(n - 1)[1:]
		for j, above := 0, -s.Step; j < k; j, above = j+1, link*last[j] {
			b[j] = (1+parameters[j])*last[j] + above
		}
	}
	factorLoadings := func() (*mat.Dense, error) {
		loadings, err := yieldLoadings(prices, anchors, s.Step)
		if err == nil {
			loadings.Mul(portfolios, mat.DenseCopyOf(loadings))
		}
		return loadings, err
	}
	own, err := factorLoadings()
	var rotation, covariance mat.Dense // from the factors to X
	if err != nil || rotation.Inverse(own.Slice(0, k, 1, 1+k)) != nil {
		return nil, errNoCurve
	}
	// a(n) = a(n-1) + drift b₁(n-1) + b(n-1)' Var(X) b(n-1) / 2.
	covariance.Product(&rotation, symmetric(k, parameters[k+1:]), rotation.T())
	for n := 1; n < prices.RawMatrix().Rows; n++ {
		last := prices.RawRowView(n - 1)
		a := last[0] + parameters[k]*last[1]
		for j, b := range last[1:] {
			a += b * floats.Dot(covariance.RawRowView(j), last[1:]) / 2
		}
		prices.Set(n, 0, a)
	}
	own, err = factorLoadings()
	loadings, other := yieldLoadings(prices, s.Maturities, s.Step)
	if err := cmp.Or(err, other); err != nil {
		return nil, err
	}
	var slopes mat.Dense
	slopes.Mul(loadings.Slice(0, len(s.Maturities), 1, 1+k), &rotation)
	constants := mat.Col(nil, 0, own)[:k]
	for m := range s.Maturities {
		row := loadings.RawRowView(m)
		copy(row[1:], slopes.RawRowView(m))
		row[0] -= floats.Dot(row[1:], constants)
	}
	return affine(loadings), nil
}
