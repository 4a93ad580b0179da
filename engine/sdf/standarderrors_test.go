package sdf_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/engine/sdf"
	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/internal/testkit/plain"
)

// A period's influence is the derivative of the estimate in its weight, with the residual variances held fixed.
func TestBalancedErrorsAreThePeriodsInfluences(t *testing.T) {
	const assets, periods, step = 100, 30, 1e-4
	market := draw(t, balancedConfig(1, assets, periods, 2))
	for _, opts := range []sdf.Options{
		{}, {Gross: true}, {BiasCorrection: new(true)}, {Gross: true, BiasCorrection: new(true)},
	} {
		opts.Method = sdf.Balanced
		gross := opts.Gross
		r, z := matrices(market, gross)
		g, mean := stockMoments(r)
		if opts.BiasCorrection != nil {
			g = withoutVariances(g, z)
		}
		weighted := func(at int, extra float64) *mat.Dense {
			weights := plain.Eye(periods)
			weights.Set(at, at, 1+extra)
			theta, _ := solveMoments(g, mean, plain.Scale(periods/(periods+extra), plain.Mul(weights, z)), gross, false)
			return plain.Column(theta)
		}
		fit := estimate(t, market, opts)
		want := make([]float64, len(fit.Coefficients))
		for at := range periods {
			for j, change := range plain.Flat(plain.Sub(weighted(at, step), weighted(at, -step))) {
				want[j] = math.Hypot(want[j], change/(2*step))
			}
		}
		testkit.Close(t, "standard errors", testkit.SEs(fit.Coefficients), want, 1e-4)
		checkInference(t, fit, periods, testkit.Estimates(fit.Coefficients), mat.DenseCopyOf(fit.Covariance))

		errs, err := fit.PricingErrors(t.Context(), market.Returns)
		testkit.Must(t, err)
		priced := plain.Flat(plain.Mul(plain.Rows(r, 7, 1), mat.NewDiagDense(periods, fit.SDF)))
		se := stat.StdDev(priced, nil) / math.Sqrt(periods)
		testkit.Close(t, "a pricing error's", []float64{errs[7].SE}, []float64{se}, 1e-9)
	}
}

// With c the covariance over stocks of a period's left-out residual and Z'R,
// that period moves d_b θ by (Z'Z)⁻¹ (z c'θ + c m)/τ.
func TestAHeavyMonthFollowsTheFormula(t *testing.T) {
	const tau, blocks, start, heavy = 30, 12, 90, 10
	market := draw(t, balancedConfig(6, 300, tau*blocks, 1))
	market.Returns = testkit.Edit(t, market.Returns, func(_, at int, x float64) float64 {
		return x + 1.2*plain.Indicator(at == start+heavy)
	})
	opts := sdf.Options{BlockLength: tau}
	fit := estimate(t, market, opts)
	last := len(fit.Influences) - 1
	if last < 0 || fit.Influences[last].Period != fit.Periods[start+heavy] {
		t.Fatalf("got the influences %v", fit.Influences)
	}

	_, whole := matrices(market, false)
	z := plain.Rows(whole, start, tau)
	g, _ := stockMoments(blockReturns(market, start, tau, false))
	inverse := plain.Inv(plain.Mul(z.T(), z))
	h := plain.Sub(plain.Eye(tau), plain.Mul(z, inverse, z.T()))
	c := plain.Scale(1/h.At(heavy, heavy), plain.Mul(z.T(), withoutVariances(g, z), h.ColView(heavy)))
	theta := plain.Column([]float64{1, fit.Coefficients[0].Estimate})
	moved := plain.Add(plain.Mul(z.RowView(heavy), c.T(), theta), plain.Scale(fit.SDF[start+heavy], c))

	second := plain.Scale(1.0/(tau*blocks), plain.Mul(whole.T(), whole))
	effect := plain.Mul(second, inverse, moved).At(1, 0) / (tau * blocks)
	d := newPlainSystem(market, opts).equations.At(0, 0)
	want := math.Abs(effect/d) / fit.Coefficients[0].SE
	testkit.Close(t, "the move", []float64{fit.Influences[last].Move}, []float64{want}, 1e-8)
}
