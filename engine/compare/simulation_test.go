package compare_test

import (
	"testing"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/compare"
	"github.com/apm/apm/internal/testkit"
)

func TestEachTestRejectsItsNullAsOftenAsItShould(t *testing.T) {
	const ols, gls, sharpe = compare.OLS, compare.GLS, compare.Sharpe
	// each returns what a function finds by both methods of R².
	type finder func(fits []*compare.Fit, pairs []compare.Pair) []float64
	each := func(c *compare.Comparison, find finder) []float64 {
		return append(find(by(c, ols)), find(by(c, gls))...)
	}
	for _, c := range []struct {
		name  string
		means []float64
		alpha float64
		p     func(c *compare.Comparison) []float64
	}{
		{"a right model: an R² of one, alphas", []float64{0.008, 0, 0}, 0, func(c *compare.Comparison) []float64 {
			fits, _ := by(c, sharpe)
			return append(each(c, func(fits []*compare.Fit, _ []compare.Pair) []float64 {
				return []float64{fits[0].Tests[0].P}
			}), pValues(fits[0].Tests)...)
		}},
		{"no fit: an R² of zero", []float64{0, 0, 0}, 0.003, func(c *compare.Comparison) []float64 {
			return each(c, func(fits []*compare.Fit, _ []compare.Pair) []float64 { return pValues(fits[1].Tests)[1:] })
		}},
		{"no gain: nested, Wald, same SDF, λ", []float64{0.008, 0, 0}, 0.003, func(c *compare.Comparison) []float64 {
			_, pairs := by(c, sharpe)
			return append(each(c, func(fits []*compare.Fit, pairs []compare.Pair) []float64 {
				premium := fits[1].Premia[1]
				covers := testkit.Miss(premium.Estimate, premium.SE, 0.008)
				return append(pValues(pairs[0].Tests), pairs[2].Tests[0].P, fits[1].Coefficients[2].P, covers)
			}), pairs[0].P, pairs[2].Tests[1].P)
		}},
		{"equal gains: in sequence", []float64{0.008, 0.012, 0.012}, 0.002, func(c *compare.Comparison) []float64 {
			_, pairs := by(c, sharpe)
			last := func(_ []*compare.Fit, pairs []compare.Pair) []float64 { return []float64{pairs[2].P} }
			return append(each(c, last), pairs[2].P)
		}},
	} {
		// These are the most assets that have no warning.
		design := testkit.Portfolios{Assets: 24, Periods: 600, Means: c.means, Alpha: c.alpha}
		shares := testkit.Rejections(t, 1500, func(r int) ([]float64, error) {
			returns, factors := design.Draw(t, r)
			opts := compare.Options{Models: three, Engine: engine.Options{Threads: 1}}
			return c.p(estimate(t, returns, factors, opts)), nil
		})
		testkit.Within(t, c.name, shares, 0.03, 0.08)
	}
}
