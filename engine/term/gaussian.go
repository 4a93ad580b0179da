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
	// anchors are the maturities, in years, of the yields in the portfolios.
	anchors = []float64{0.25, 2, 5, 10}
	// portfolios has the weights of each factor in a row.
	portfolios = mat.NewDense(4, 4, []float64{
		0, 0, 0, 1,
		-1, 0, 0, 1,
		-1, 2, 0, -1,
		0, -1, 2, -1,
	})
	portfolioNames = []string{"level", "slope", "curvature", "hump"}
)

func (g Gaussian) factors() int { return cmp.Or(g.Factors, 3) }

// Describe implements [Model].
func (g Gaussian) Describe(s Setting) (Description, error) {
	k := g.factors()
	if k < 1 || k > len(portfolioNames) {
		return Description{}, fmt.Errorf("%w: the Gaussian model has from 1 to %d factors, not %d",
			engine.ErrOptions, len(portfolioNames), k)
	}
	factors := slices.Clone(portfolioNames[:k])
	var names []string
	for j := range k {
		names = append(names, fmt.Sprint("lambdaQ", j+1))
	}
	names = slices.Concat(names, []string{"driftQ"}, covarianceNames(factors))

	// Typical sizes are for a month, and grow with the period.
	months := 12 * s.Step
	variance := 1e-5 * months
	shared := blas.Packed(k, 0)
	scales := slices.Concat(
		slices.Repeat([]float64{0.01 * months}, k),
		[]float64{1e-4 * months},
		slices.Repeat([]float64{variance}, shared),
	)
	return Description{
		Name:       "gaussian",
		Factors:    factors,
		Parameters: names,
		Linear:     true,
		Starts:     gaussianStarts(k, months, s.Mean, variance),
		Scales:     scales,
		Limits:     gaussianLimits(k, leastGap*months),
		Shared:     shared,
		FromVAR:    func(v *VAR) []float64 { return lowerTriangle(v.Covariance, k) },
		Report: func(parameters []float64, _ *VAR) []Value {
			values := named(names, parameters)
			values[k] = Value{"rinfQ", -parameters[k] / parameters[0]}
			return values
		},
		Check: func(fit *Fit) []string {
			return warnIf(fit.Parameters[0] >= 0,
				"lambdaQ1 is not negative, so rates have no mean under Q and rinfQ is none")
		},
	}, nil
}

// gaussianStarts have two spreads of eigenvalues, r∞ at the mean yield, and uncorrelated innovations of one variance.
func gaussianStarts(k int, months, meanYield, variance float64) (starts [][]float64) {
	covariance := work.Identity(k)
	covariance.Scale(variance, covariance)
	monthlyDecays := [][]float64{{0.002, 0.03, 0.08, 0.3}, {0.001, 0.015, 0.2, 0.5}}
	for _, decays := range monthlyDecays {
		eigenvalues := make([]float64, k)
		for j := range eigenvalues {
			eigenvalues[j] = math.Pow(1-decays[j], months) - 1
		}
		drift := -eigenvalues[0] * meanYield
		starts = append(starts, slices.Concat(eigenvalues, []float64{drift}, lowerTriangle(covariance, k)))
	}
	return starts
}

// gaussianLimits keep each eigenvalue a gap below the one before, and the last at -1 or more.
func gaussianLimits(k int, gap float64) (limits []Limit) {
	for j := 1; j < k; j++ {
		weights := make([]float64, j+1)
		weights[j-1], weights[j] = 1, -1
		warning := fmt.Sprintf("the eigenvalues lambdaQ%d and lambdaQ%d are too close to identify, "+
			"and are held %g apart: the data want a repeated or a complex pair", j, j+1, gap)
		limits = append(limits, Limit{Weights: weights, Least: gap, Warning: warning})
	}
	last := make([]float64, k)
	last[k-1] = 1
	return append(limits, Limit{
		Weights: last,
		Least:   -1,
		Warning: "the last factor dies out within a period under Q, and so only moves the shortest yields; use fewer",
	})
}

// Curve implements [Model]. Under Q the short rate is X₁, and X' - X = drift e₁ + KX + shocks. K has λ on its diagonal
// and a constant above it. That is a rotation of the usual diagonal form, which is singular at equal eigenvalues.
func (g Gaussian) Curve(s Setting, parameters []float64) (Curve, error) {
	k := g.factors()
	if k < 1 || k > len(anchors) || len(parameters) != k+1+blas.Packed(k, 0) {
		return nil, fmt.Errorf("%w: %d parameters for %d Gaussian factors", engine.ErrOptions, len(parameters), k)
	}

	// log P(n) = a + b'X, in a row for each number of periods n.
	longest := max(slices.Max(s.Maturities), slices.Max(anchors))
	prices := mat.NewDense(periodsTo(longest, s.Step), 1+k, nil)
	setPriceSlopes(prices, parameters[:k], s.Step)

	// The slopes give the rotation from the factors to X, and so Var(X), on which the constants depend.
	ofFactors, err := portfolioLoadings(prices, s.Step)
	if err != nil {
		return nil, err
	}
	var rotation, covariance mat.Dense
	if err := rotation.Inverse(ofFactors.Slice(0, k, 1, 1+k)); err != nil {
		return nil, errNoCurve
	}
	covariance.Product(&rotation, symmetric(k, parameters[k+1:]), rotation.T())
	setPriceConstants(prices, parameters[k], &covariance)

	ofFactors, err = portfolioLoadings(prices, s.Step)
	if err != nil {
		return nil, err
	}
	loadings, err := yieldLoadings(prices, s.Maturities, s.Step)
	if err != nil {
		return nil, err
	}

	// X = rotation (factors - their constants), which turns the yields' loadings on X into those on the factors.
	var slopes mat.Dense
	slopes.Mul(loadings.Slice(0, len(s.Maturities), 1, 1+k), &rotation)
	constants := mat.Col(nil, 0, ofFactors)[:k]
	for m := range s.Maturities {
		row := loadings.RawRowView(m)
		copy(row[1:], slopes.RawRowView(m))
		row[0] -= floats.Dot(row[1:], constants)
	}
	return affine(loadings), nil
}

// setPriceSlopes fills all but the first column of dst with b(n) = (I + K)'b(n-1) - step e₁.
func setPriceSlopes(dst *mat.Dense, eigenvalues []float64, step float64) {
	link := 0.5 * step // above K's diagonal
	rows, _ := dst.Dims()
	for n := 1; n < rows; n++ {
		b := dst.RawRowView(n)[1:]
		last := dst.RawRowView(n - 1)[1:]
		fromAbove := -step
		for j, eigenvalue := range eigenvalues {
			b[j] = (1+eigenvalue)*last[j] + fromAbove
			fromAbove = link * last[j]
		}
	}
}

// setPriceConstants fills the first column of dst with a(n) = a(n-1) + drift b₁(n-1) + b(n-1)' Var(X) b(n-1) / 2.
func setPriceConstants(dst *mat.Dense, drift float64, covariance *mat.Dense) {
	rows, _ := dst.Dims()
	for n := 1; n < rows; n++ {
		last := dst.RawRowView(n - 1)
		slopes := last[1:]
		a := last[0] + drift*slopes[0]
		for j, b := range slopes {
			a += b * floats.Dot(covariance.RawRowView(j), slopes) / 2
		}
		dst.Set(n, 0, a)
	}
}

// portfolioLoadings returns the constant and the slopes on X of each portfolio, in a row.
func portfolioLoadings(prices *mat.Dense, step float64) (*mat.Dense, error) {
	ofAnchors, err := yieldLoadings(prices, anchors, step)
	if err != nil {
		return nil, err
	}
	var loadings mat.Dense
	loadings.Mul(portfolios, ofAnchors)
	return &loadings, nil
}
