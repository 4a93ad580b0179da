package montecarlo_test

import (
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/dapm"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/engine/montecarlo"
	"github.com/apm/apm/engine/sdf"
	"github.com/apm/apm/engine/twopass"
	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/internal/testkit/plain"
)

// cover checks intervals from 39 draws, with which a 95th percentile is exact. Over 300 samples, three standard errors are 3.8%.
func cover(t *testing.T, c economy.Config, truth []float64, bootstrap func(*economy.Market) (montecarlo.Experiment, []engine.Coefficient, error)) {
	const samples = 300
	held, estimates, errs := mat.NewDense(len(truth), samples, nil), mat.NewDense(len(truth), samples, nil), mat.NewDense(len(truth), samples, nil)
	testkit.Replicate(t, c, samples, func(r int, m *economy.Market) error {
		e, original, err := bootstrap(m)
		if err != nil {
			return err
		}
		shard, err := montecarlo.Run(t.Context(), e, montecarlo.Options{Replications: 39, Seed: uint64(r), Engine: serial})
		if err != nil {
			return err
		}
		result, err := montecarlo.Merge(shard)
		for j := 0; err == nil && j < len(truth); j++ {
			se, lower, upper := result.Figures[4*j].Value, result.Figures[4*j+1].Value, result.Figures[4*j+2].Value
			held.Set(j, r, plain.Indicator(lower <= truth[j] && truth[j] <= upper))
			estimates.Set(j, r, original[j].Estimate)
			errs.Set(j, r, se)
		}
		return err
	})
	var coverage, ratios []float64
	for j := range truth {
		slices.Sort(errs.RawRowView(j))
		coverage, ratios = append(coverage, stat.Mean(held.RawRowView(j), nil)), append(ratios, errs.At(j, samples/2)/stat.StdDev(estimates.RawRowView(j), nil))
	}
	testkit.Within(t, "coverage", coverage, 0.912, 0.988)
	testkit.Within(t, "median standard error over the true one", ratios, 0.8, 1.2)
}

var serial = engine.Options{Threads: 1}

// market has two factors. With no life, its assets are portfolios.
func market(assets, periods int, life float64) economy.Config {
	c := economy.Default()
	if c.Assets, c.Periods, c.MeanLife, c.Factors = assets, periods, life, c.Factors[:2]; life == 0 {
		c.ResidualMedian, c.GapRate = 0.03, 0
	}
	return c
}

func TestCoverageOfTheSDFBootstrap(t *testing.T) {
	c := market(1500, 360, 150)
	cover(t, c, c.ExcessSDF(), func(m *economy.Market) (montecarlo.Experiment, []engine.Coefficient, error) {
		fit, err := sdf.Estimate(t.Context(), m.Returns, m.Factors, sdf.Options{Engine: serial})
		if err != nil {
			return nil, nil, err
		}
		return montecarlo.BootstrapSDF(m.Returns, m.Factors, sdf.Options{}, fit), fit.Coefficients, nil
	})
}

func TestCoverageOfTheTwoPassBootstrap(t *testing.T) {
	for name, c := range map[string]economy.Config{"portfolios by GLS": market(15, 240, 0), "stocks": market(200, 150, 150)} {
		t.Run(name, func(t *testing.T) {
			opts := twopass.Options{SkipTests: true, Engine: serial}
			if c.MeanLife == 0 {
				opts.Method = twopass.GLS
			} else {
				testkit.Long(t)
			}
			cover(t, c, []float64{0, c.Factors[0].Mean, c.Factors[1].Mean}, func(m *economy.Market) (montecarlo.Experiment, []engine.Coefficient, error) {
				fit, err := twopass.Estimate(t.Context(), m.Returns, m.Factors, opts)
				if err != nil {
					return nil, nil, err
				}
				return montecarlo.BootstrapTwoPass(m.Returns, m.Factors, opts, fit), fit.Coefficients, nil
			})
		})
	}
}

func TestCoverageOfTheDynamicBootstrap(t *testing.T) {
	for betas, c := range map[dapm.Betas]economy.Config{dapm.Constant: market(15, 300, 0), dapm.Kernel: market(40, 240, 300)} {
		t.Run(betas.String(), func(t *testing.T) {
			c.Factors[0].Slopes, c.Factors[1] = map[string]float64{"DY": 0.06}, economy.Factor{Name: "DY", SD: 0.03, Persistence: 0.9}
			opts := dapm.Options{Risk: []string{"Mkt-RF"}, Forecast: []string{"DY"}, Betas: betas, Engine: serial}
			if betas == dapm.Kernel {
				testkit.Long(t)
				opts.Bandwidth, opts.StateBandwidth, c.Factors[0].BetaDrift = 40, 40, 0.3
			}
			cover(t, c, []float64{c.Factors[0].Mean, 0.06, c.Factors[0].Mean}, func(m *economy.Market) (montecarlo.Experiment, []engine.Coefficient, error) {
				fit, err := dapm.Estimate(t.Context(), m.Returns, m.Factors, opts)
				if err != nil {
					return nil, nil, err
				}
				return montecarlo.BootstrapDAPM(m.Returns, m.Factors, opts, fit), fit.Coefficients, nil
			})
		})
	}
}
