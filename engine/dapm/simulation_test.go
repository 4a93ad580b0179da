package dapm_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/dapm"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/internal/testkit/plain"
)

// truth lists the coefficients of the test model.
func truth(c economy.Config) (values []float64) {
	for _, f := range c.Factors[:2] {
		values = append(values, f.Mean, f.Slopes["RATE"], f.Slopes["DY"], f.Mean)
	}
	return values
}

// study returns the coefficients of each of the options, in many draws of one economy.
func study(t *testing.T, c economy.Config, replications int, all ...dapm.Options) [][][]engine.Coefficient {
	results := make([][][]engine.Coefficient, len(all))
	for i := range results {
		results[i] = make([][]engine.Coefficient, replications)
	}
	testkit.Replicate(t, c, replications, func(r int, market *economy.Market) error {
		for i, opts := range all {
			opts.Engine.Threads = 1
			fit, err := dapm.Estimate(t.Context(), market.Returns, market.Factors, options(opts))
			if err != nil {
				return err
			}
			results[i][r] = fit.Coefficients
		}
		return nil
	})
	return results
}

func checkCoverage(t *testing.T, name string, draws [][]engine.Coefficient, want []float64, low, high float64) {
	percent := make([]float64, len(want))
	for _, coefficients := range draws {
		for j, c := range coefficients {
			percent[j] += plain.Indicator(c.Lower <= want[j] && want[j] <= c.Upper)
		}
	}
	for j := range percent {
		percent[j] = 100 * percent[j] / float64(len(draws))
	}
	lowest, highest := slices.Min(percent), slices.Max(percent)
	mean := floats.Sum(percent) / float64(len(want))
	t.Logf("%s: coverage %.1f to %.1f%%, mean %.1f%%: %.1f", name, lowest, highest, mean, percent)
	if lowest < low || highest > high {
		t.Errorf("%s: coverage is not between %v and %v%%", name, low, high)
	}
}

func drifting(c economy.Config) economy.Config {
	c.Factors[0].BetaDrift, c.Factors[1].BetaDrift = 0.3, 0.5
	return c
}

func TestCoverageOfConstantBetas(t *testing.T) {
	for _, c := range []struct {
		name         string
		economy      economy.Config
		replications int
	}{
		// One mean price is covered 92.5% of the time, which takes many draws to tell from 92%.
		{name: "portfolios", economy: portfolios(0, 25, 600), replications: 8000},
		{name: "stocks", economy: stocks(0, 500, 600), replications: 1000},
	} {
		t.Run(c.name, func(t *testing.T) {
			all := []dapm.Options{{}, {Method: dapm.QMLE}, {LaggedRisk: true}}
			draws := study(t, c.economy, c.replications, all...)
			for i, method := range []string{"OLS", "QMLE", "lagged risk"} {
				checkCoverage(t, c.name+", "+method, draws[i], truth(c.economy), 92, 97)
			}
		})
	}
}

func TestCoverageOfKernelBetas(t *testing.T) {
	for name, c := range map[string]economy.Config{
		"portfolios": drifting(portfolios(0, 25, 600)),
		"stocks":     drifting(stocks(0, 500, 600)),
	} {
		t.Run(name, func(t *testing.T) {
			plugIn := dapm.Options{Betas: dapm.Kernel}
			given := dapm.Options{Betas: dapm.Kernel, Bandwidth: 36, StateBandwidth: 36}
			draws := study(t, c, 500, plugIn, given)
			checkCoverage(t, name+", plug-in", draws[0], truth(c), 90, 98)
			checkCoverage(t, name+", bandwidth 36", draws[1], truth(c), 90, 98)
		})
	}
}

// Elsewhere the states' innovations are most of the variance. Here the pricing errors are.
func TestCoverageWithFewNoisyAssets(t *testing.T) {
	c := portfolios(0, 20, 600)
	c.ResidualMedian, c.GapRate = 0.1, 0.02
	draws := study(t, c, 1000, dapm.Options{}, dapm.Options{Betas: dapm.Kernel, Bandwidth: 60, StateBandwidth: 60})
	checkCoverage(t, "constant", draws[0], truth(c), 92, 97)
	checkCoverage(t, "kernel", draws[1], truth(c), 90, 98)
}

func TestCoverageOfRollingBetas(t *testing.T) {
	c := portfolios(0, 25, 600)
	checkCoverage(t, "Ferson-Harvey", study(t, c, 500, dapm.Options{Betas: dapm.Rolling})[0], truth(c), 90, 98)
	c.Factors[0].Slopes, c.Factors[1].Slopes = nil, nil
	draws := study(t, c, 500, dapm.Options{Betas: dapm.Rolling, Method: dapm.FamaMacBeth})
	checkCoverage(t, "Fama-MacBeth", draws[0], []float64{0.006, 0.006, 0.004, 0.004}, 90, 98)
}

func TestTheCorrectionRemovesTheBias(t *testing.T) {
	c := stocks(0, 1000, 600)
	c.Factors[1].Mean = 0.01 // large beside its sampling error, so that 200 draws pin the bias to about 1%
	names := []string{"kernel", "plug-in", "constant", "Ferson-Harvey"}
	all := []dapm.Options{
		{Betas: dapm.Kernel, Bandwidth: 60, StateBandwidth: 60},
		{Betas: dapm.Kernel},
		{Betas: dapm.Constant},
		{Betas: dapm.Rolling},
	}
	for _, opts := range all {
		opts.BiasCorrection = new(false)
		all = append(all, opts)
	}
	draws := study(t, c, 200, all...)
	bias := func(i int) (percent float64) {
		for _, coefficients := range draws[i] {
			percent += 100 * (coefficients[7].Estimate/0.01 - 1) / 200
		}
		return percent
	}
	for i, name := range names {
		corrected, uncorrected := bias(i), bias(i+len(names))
		t.Logf("%s: the mean price of RATE is off by %.1f%%, and by %.1f%% without the correction",
			name, corrected, uncorrected)
		if math.Abs(corrected) > 5 || uncorrected > -20 && i == 0 {
			t.Errorf("%s: the correction does not remove a large bias", name)
		}
	}
}
