package montecarlo_test

import (
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/montecarlo"
	"github.com/apm/apm/internal/testkit"
)

func TestOneVarianceForEachStockIsBiasedOnARoughMarket(t *testing.T) {
	e := montecarlo.Rough{Assets: []int{1500}, Periods: []int{180}}
	e.Estimators = []string{"twopass-ols", "dapm-constant"}
	result := study(t, e, 120)
	e.Correction = engine.Homoskedastic
	old := study(t, e, 120)
	for _, estimator := range e.Estimators {
		agrees(t, result, estimator, "", "sample_bias", 0, 0)
		agrees(t, result, estimator, "", "coverage", 0, 0.95)
		values, errs := figures(old, estimator, "HML", "sample_bias")
		testkit.Within(t, "the old bias of HML, in standard errors", []float64{values[0] / errs[0]}, -100, -4)
	}
}

// These markets are smaller than the manual's, to save time.
// Over 400 of them, coverage has a standard error of a point.
func TestEstimatesHoldOnRoughMarkets(t *testing.T) {
	estimators := []string{
		"sdf-overlap", "twopass-ols", "twopass-wls", "dapm-constant", "dapm-kernel", "dapm-fm", "dapm-fh",
	}
	for _, e := range []montecarlo.Rough{
		{Estimators: []string{"all"}},
		{Estimators: []string{"all"}, Tilt: 0.15},
		{Estimators: []string{"dapm-kernel"}, Drift: 0.3, Tilt: 0.15},
	} {
		e.Assets = []int{1200}
		result := study(t, e, 400)
		for _, estimator := range estimators {
			biases, _ := figures(result, estimator, "", "sample_bias")
			if len(biases) == 0 && e.Drift > 0 {
				continue
			}
			slack := 0.0
			if estimator == "dapm-fm" { // its standard errors are too large on so few stocks, as docs/dapm.md says
				slack = 0.01
			}
			agrees(t, result, estimator, "", "coverage", slack, 0.95)
			if estimator != "sdf-overlap" {
				testkit.Within(t, estimator+" bias", biases, -0.0003, 0.0003)
			}
		}
		if plain, _ := figures(result, "sdf", "", "rmse"); len(plain) > 0 {
			overlapping, _ := figures(result, "sdf-overlap", "", "rmse")
			floats.Div(overlapping, plain)
			testkit.Within(t, "the error of overlapping blocks over that of plain ones", overlapping, 0, 1)
		}
	}
}

func TestRobustEstimatesIgnoreBadPrices(t *testing.T) {
	e := montecarlo.Rough{Assets: []int{1200}, Robust: true}
	e.Estimators = []string{"sdf-overlap", "twopass-ols", "dapm-kernel"}
	clean := study(t, e, 200)
	e.BadPrices = 0.0002
	dirty := study(t, e, 200)
	for _, estimator := range e.Estimators {
		got, _ := figures(dirty, estimator, "", "sample_rmse")
		want, _ := figures(clean, estimator, "", "sample_rmse")
		testkit.Within(t, estimator+" error over the clean market's", floats.DivTo(got, got, want), 0.9, 1.1)
	}
}

// A size that holds the returns which it weighs would add half a percent a month to Fama-MacBeth's market premium.
func TestSizeWeightsUseNoReturnThatTheyWeigh(t *testing.T) {
	e := montecarlo.Rough{Assets: []int{600}, Periods: []int{180}, Weights: engine.SizeWeights}
	e.Estimators = []string{"twopass-ols", "dapm-constant", "dapm-fm"}
	result := study(t, e, 100)
	for _, estimator := range e.Estimators {
		agrees(t, result, estimator, "", "sample_bias", 0, 0)
	}
}
