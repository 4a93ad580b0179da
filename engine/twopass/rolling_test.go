package twopass_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/internal/testkit/plain"
	"github.com/apm/apm/internal/testkit/realdata"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/engine/twopass"
	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/panel"
)

func TestRollingBetasOnRoughMarkets(t *testing.T) {
	const markets = 200
	for _, weights := range []engine.Weights{engine.EqualWeights, engine.PrecisionWeights} {
		rough := economy.Rough{Assets: 4000, Periods: 360}
		fits := make([][]engine.Coefficient, markets)
		testkit.EachRough(t, rough, markets, func(r int, m *economy.Market, _ *panel.Panel) error {
			opts := twopass.Options{Window: 60, Weights: weights, Engine: engine.Options{Threads: 1}}
			fit, err := twopass.Estimate(t.Context(), m.Returns, m.Factors, opts)
			if err == nil {
				fits[r] = fit.Coefficients
			}
			return err
		})
		truth := []float64{0}
		for _, factor := range rough.Truth().Factors {
			truth = append(truth, factor.Mean)
		}
		shares, biases := testkit.Coverage(fits, truth)
		// The product of two residuals is in the scores of both, so noisy betas make the errors err on the large side.
		testkit.Within(t, fmt.Sprint(weights, " coverage"), shares, 0.92, 0.995)
		testkit.Within(t, fmt.Sprint(weights, " bias in standard errors"), biases, -3, 3)
	}
}

// windowBetas returns the rows (1, β') and the excess returns of the stocks in a period, each from its own window.
func windowBetas(m *economy.Market, period, window, least int) (x [][]float64, y []float64) {
	for i := range m.Returns.Len() {
		excess := func(at int) float64 { return m.Returns.Series(i).At(at) - m.Factors.Series(2).At(at) }
		var factors [][]float64
		var returns []float64
		for at := max(period-window, 0); at < period; at++ {
			if !math.IsNaN(excess(at)) {
				factors = append(factors, []float64{1, m.Factors.Series(0).At(at), m.Factors.Series(1).At(at)})
				returns = append(returns, excess(at))
			}
		}
		if len(returns) >= least && !math.IsNaN(excess(period)) {
			row := plain.Regress(factors, returns, nil).Coefficients
			row[0] = 1
			x, y = append(x, row), append(y, excess(period))
		}
	}
	return x, y
}

func TestRollingBetasAreFamaAndMacBeths(t *testing.T) {
	m := testkit.Gappy(t, 60, 70)
	opts := twopass.Options{Window: 24, MinObs: 15, BiasCorrection: new(false)}
	fit, err := twopass.Estimate(t.Context(), m.Returns, m.Factors, opts)
	testkit.Must(t, err)
	want := mat.NewDense(3, len(fit.Periods), nil)
	for i, period := range fit.Periods {
		at, _ := m.Returns.Position(period)
		x, y := windowBetas(m, at, 24, 15)
		want.SetCol(i, plain.Regress(x, y, nil).Coefficients)
	}
	testkit.Alike(t, "each period's", plain.Flat(fit.Premia), plain.Flat(want), 1e-10)
	for j, c := range fit.Coefficients {
		mean, spread := stat.MeanStdDev(want.RawRowView(j), nil)
		testkit.Close(t, c.Name, []float64{c.Estimate, c.SEBy[twopass.FamaMacBeth]},
			[]float64{mean, stat.StdErr(spread, float64(len(fit.Periods)))}, 1e-9)
	}

	changed, err := twopass.Estimate(t.Context(), testkit.ChangeFrom(t, m.Returns, 50), m.Factors, opts)
	testkit.Must(t, err)
	earlier := len(fit.Periods) - 20
	after := changed.Premia.RawRowView(1)
	testkit.Alike(t, "before later data change", after[:earlier], want.RawRowView(1)[:earlier], 1e-10)
}

// With the factors and the betas held, all the error is from the residuals. Much of it then comes through the betas.
func TestRollingErrorsAllowForTheBetasNoise(t *testing.T) {
	const markets, premium = 150, 0.05
	m := testkit.Gappy(t, 100, 90)
	factors := testkit.Edit(t, m.Factors, func(i, at int, _ float64) float64 {
		return plain.Indicator(i < 2) * (premium + 0.02*float64(1-2*(at%2)))
	})
	var estimates, allowing, ignoring []float64
	for seed := range uint64(markets) {
		rng := rand.New(rand.NewPCG(seed, 1))
		returns := testkit.Edit(t, m.Returns, func(i, at int, x float64) float64 {
			return 0*x + float64(i%5)*factors.Series(0).At(at) + 0.1*rng.NormFloat64()
		})
		opts := twopass.Options{Model: []string{"Mkt-RF"}, Window: 24}
		fit, err := twopass.Estimate(t.Context(), returns, factors, opts)
		testkit.Must(t, err)
		c := fit.Coefficients[0]
		estimates = append(estimates, c.Estimate)
		allowing = append(allowing, c.SE)
		ignoring = append(ignoring, c.SEBy[twopass.FamaMacBeth])
	}
	spread := stat.StdDev(estimates, nil)
	testkit.Within(t, "the error that allows for it", []float64{stat.Mean(allowing, nil) / spread}, 0.8, 1.25)
	testkit.Within(t, "the one that does not", []float64{stat.Mean(ignoring, nil) / spread}, 0, 0.7)
}

func TestRollingBetasOnRealStocks(t *testing.T) {
	m := realdata.Load(t, "stocks/nyse_amex_1963_1993.csv.gz", "factors/F-F_Research_Data_Factors.csv")
	opts := twopass.Options{Model: []string{"Mkt-RF"}, Window: 60}
	fit, err := twopass.Estimate(t.Context(), m.Returns, m.Factors, opts)
	testkit.Must(t, err)
	used := float64(fit.Use.Observations) / float64(fit.Sample.Observations)
	testkit.Within(t, "the share of returns used", []float64{used}, 0.8, 1)
	testkit.Within(t, "the standard errors", testkit.SEs(fit.Coefficients), 0.001, 0.006)
}
