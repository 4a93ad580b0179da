package sdf_test

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/engine/sdf"
	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/internal/testkit/plain"
)

// study returns, for each of some options, a figure of each replication's fit.
func study(
	t *testing.T, c economy.Config, replications int,
	change func(*economy.Market), figure func(*economy.Market, *sdf.Fit) float64, all ...sdf.Options,
) [][]float64 {
	figures := make([][]float64, len(all))
	for i := range figures {
		figures[i] = make([]float64, replications)
	}
	testkit.Replicate(t, c, replications, func(r int, market *economy.Market) error {
		if change != nil {
			change(market)
		}
		for i, opts := range all {
			opts.Engine.Threads = 1
			fit, err := sdf.Estimate(t.Context(), market.Returns, market.Factors, opts)
			if err != nil {
				return err
			}
			figures[i][r] = figure(market, fit)
		}
		return nil
	})
	return figures
}

// Table 2, panels.
func TestLatentFactorsApproachTheTrueOnes(t *testing.T) {
	last := 1.0
	for _, n := range []int{500, 2000, 8000} {
		c := balancedConfig(0, n, 240, 5)
		r2 := study(t, c, 40, nil, func(market *economy.Market, fit *sdf.Fit) float64 {
			_, z := matrices(&economy.Market{Returns: market.Factors, Factors: market.Factors}, false)
			truth := plain.Mul(z, plain.Column(append([]float64{1}, c.ExcessSDF()...)))
			return math.Pow(stat.Correlation(fit.SDF, plain.Flat(truth), nil), 2)
		}, sdf.Options{}, sdf.Options{Latent: 5})
		observed, latent := stat.Mean(r2[0], nil), stat.Mean(r2[1], nil)
		t.Logf("N = %d: R² %.2f with the true factors, %.2f with latent ones", n, observed, latent)
		if observed-latent > last {
			t.Errorf("the gap has grown from %.2f", last)
		}
		last = observed - latent
	}
	testkit.Within(t, "the last gap", []float64{last}, 0, 0.05)
}

func TestBalancedIntervalsCover(t *testing.T) {
	c := balancedConfig(0, 500, 120, 2)
	for gross, truth := range map[bool][]float64{false: c.ExcessSDF(), true: c.GrossSDF()} {
		covered := study(t, c, 600, nil, func(_ *economy.Market, fit *sdf.Fit) (share float64) {
			for j, c := range fit.Coefficients {
				share += 100 * plain.Indicator(c.Lower < truth[j] && truth[j] < c.Upper) / float64(len(truth))
			}
			return share
		}, sdf.Options{Method: sdf.Balanced, Gross: gross, BiasCorrection: new(true)})
		testkit.Within(t, fmt.Sprint("coverage, gross ", gross), []float64{stat.Mean(covered[0], nil)}, 92, 98)
	}
}

// A price of risk that moves slowly makes neighbouring blocks alike.
func TestNeweyWestAllowsForDependentBlocks(t *testing.T) {
	c := balancedConfig(0, 200, 1200, 1)
	c.Factors = []economy.Factor{
		{Name: "F", Mean: 0.002, SD: 0.04, BetaMean: 1, BetaSD: 0.5, Slopes: map[string]float64{"S": 1}},
		{Name: "S", SD: 0.003, Persistence: 0.97},
	}
	opts := sdf.Options{Model: []string{"F"}, BlockLength: 12, Lags: new(10)}
	figures := func(value func(engine.Coefficient) float64) []float64 {
		first := func(_ *economy.Market, fit *sdf.Fit) float64 { return value(fit.Coefficients[0]) }
		return study(t, c, 150, nil, first, opts)[0]
	}
	spread := stat.StdDev(figures(func(c engine.Coefficient) float64 { return c.Estimate }), nil)
	ratio := func(kind string) float64 {
		return stat.Mean(figures(func(c engine.Coefficient) float64 { return standardError(c, kind) }), nil) / spread
	}
	testkit.Within(t, "Theorem 2.4's standard error over the true one", []float64{ratio(sdf.Independent)}, 0, 0.6)
	testkit.Within(t, "Newey-West's", []float64{ratio(sdf.NeweyWest)}, 0.7, 1.1)
}

func TestWhenPairwiseMomentsHelp(t *testing.T) {
	// delist ends a stock's life at its first loss of 40%, which the file may or may not have.
	delist := func(recorded bool) func(*economy.Market) {
		return func(market *economy.Market) {
			gone := map[int]bool{}
			market.Returns = testkit.Edit(t, market.Returns, func(i, _ int, x float64) float64 {
				was := gone[i]
				gone[i] = was || x < -0.4
				if was || gone[i] && !recorded {
					return math.NaN()
				}
				return x
			})
		}
	}
	for _, design := range []struct {
		name      string
		gaps      float64
		change    func(*economy.Market)
		low, high float64 // on the ratio of root mean squared errors
	}{
		{"exits at random", 0, nil, 0.75, 1.1},
		{"8% of returns missing at random", 0.08, nil, 0, 0.6},
		{"exits after a loss", 0, delist(true), 0, 0.9},
		{"exits whose loss is missing", 0, delist(false), 0.9, 10},
	} {
		c := config(0, 1500, 120, 1)
		c.GapRate = design.gaps
		// Against the factor's own SDF, which takes out the sampling error that all estimators share.
		errs := study(t, c, 100, design.change, func(_ *economy.Market, fit *sdf.Fit) float64 {
			return fit.Coefficients[0].Estimate - fit.FactorOnly[0]
		}, sdf.Options{}, sdf.Options{Pairwise: true})
		size := func(x []float64) float64 { return floats.Norm(x, 2) / 10 }
		t.Logf("%s: bias %.2f and RMSE %.2f, and pairwise %.2f and %.2f",
			design.name, stat.Mean(errs[0], nil), size(errs[0]), stat.Mean(errs[1], nil), size(errs[1]))
		testkit.Within(t, design.name, []float64{size(errs[1]) / size(errs[0])}, design.low, design.high)
	}
}
