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

// A period's influence is the derivative of the estimate in its weight.
func TestBalancedErrorsAreThePeriodsInfluences(t *testing.T) {
	const assets, periods, step = 100, 30, 1e-4
	market := draw(t, balancedConfig(1, assets, periods, 2))
	for _, gross := range []bool{false, true} {
		r, z := matrices(market, gross)
		g, mean := plain.Scale(1.0/assets, plain.Mul(r.T(), r)), plain.Scale(1.0/assets, plain.Mul(r.T(), plain.Ones(assets, 1)))
		weighted := func(at int, extra float64) *mat.Dense {
			weights := plain.Eye(periods)
			weights.Set(at, at, 1+extra)
			theta, _ := solveMoments(g, mean, plain.Scale(periods/(periods+extra), plain.Mul(weights, z)), gross, false)
			return plain.Column(theta)
		}
		fit := estimate(t, market, sdf.Options{Method: sdf.Balanced, Gross: gross})
		want := make([]float64, len(fit.Coefficients))
		for at := range periods {
			for j, change := range plain.Flat(plain.Sub(weighted(at, step), weighted(at, -step))) {
				want[j] = math.Hypot(want[j], change/(2*step))
			}
		}
		testkit.Close(t, "standard errors", testkit.SEs(fit.Coefficients), want, 1e-4)

		errs, err := fit.PricingErrors(t.Context(), market.Returns)
		testkit.Must(t, err)
		priced := plain.Flat(plain.Mul(plain.Rows(r, 7, 1), mat.NewDiagDense(periods, fit.SDF)))
		testkit.Close(t, "a pricing error's", []float64{errs[7].SE}, []float64{stat.StdDev(priced, nil) / math.Sqrt(periods)}, 1e-9)
	}
}
