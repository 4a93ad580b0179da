package montecarlo_test

import (
	"context"
	"fmt"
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

var serial = engine.Options{Threads: 1}

// market has two factors. With no life, its assets are portfolios.
func market(assets, periods int, life float64) economy.Config {
	c := economy.Default()
	c.Assets = assets
	c.Periods = periods
	c.MeanLife = life
	c.Factors = c.Factors[:2]
	if life == 0 {
		c.ResidualMedian = 0.03
		c.GapRate = 0
	}
	return c
}

// forecastMarket is market with one risk, whose price moves with the state DY.
func forecastMarket(assets, periods int, life float64) economy.Config {
	c := market(assets, periods, life)
	c.Factors[0].Slopes = map[string]float64{"DY": 0.06}
	c.Factors[1] = economy.Factor{Name: "DY", SD: 0.03, Persistence: 0.9}
	return c
}

// A fitter returns the bootstrap of its fit of a market, and that fit's coefficients.
type fitter func(context.Context, *economy.Market) (montecarlo.Experiment, []engine.Coefficient, error)

func sdfFitter(ctx context.Context, m *economy.Market) (montecarlo.Experiment, []engine.Coefficient, error) {
	fit, err := sdf.Estimate(ctx, m.Returns, m.Factors, sdf.Options{Engine: serial})
	if err != nil {
		return nil, nil, err
	}
	return montecarlo.BootstrapSDF(m.Returns, m.Factors, sdf.Options{}, fit), fit.Coefficients, nil
}

func twoPassFitter(opts twopass.Options) fitter {
	opts.SkipTests = true
	opts.Engine = serial
	return func(ctx context.Context, m *economy.Market) (montecarlo.Experiment, []engine.Coefficient, error) {
		fit, err := twopass.Estimate(ctx, m.Returns, m.Factors, opts)
		if err != nil {
			return nil, nil, err
		}
		return montecarlo.BootstrapTwoPass(m.Returns, m.Factors, opts, fit), fit.Coefficients, nil
	}
}

// dapmFitter is for a forecastMarket.
func dapmFitter(opts dapm.Options) fitter {
	opts.Risk = []string{"Mkt-RF"}
	opts.Forecast = []string{"DY"}
	opts.Engine = serial
	return func(ctx context.Context, m *economy.Market) (montecarlo.Experiment, []engine.Coefficient, error) {
		fit, err := dapm.Estimate(ctx, m.Returns, m.Factors, opts)
		if err != nil {
			return nil, nil, err
		}
		return montecarlo.BootstrapDAPM(m.Returns, m.Factors, opts, fit), fit.Coefficients, nil
	}
}

// interval returns the bootstrap's standard error and bounds for coefficient j.
func interval(result *montecarlo.Result, j int) (se, lower, upper float64) {
	own := result.Figures[4*j:]
	return own[0].Value, own[1].Value, own[2].Value
}

// cover checks intervals from 39 draws, with which a 95th percentile is exact.
// Over 300 samples, three standard errors are 3.8%.
func cover(t *testing.T, c economy.Config, truth []float64, fit fitter) {
	testkit.Long(t)
	const samples = 300
	held := mat.NewDense(len(truth), samples, nil)
	estimates := mat.NewDense(len(truth), samples, nil)
	errs := mat.NewDense(len(truth), samples, nil)
	testkit.Replicate(t, c, samples, func(r int, m *economy.Market) error {
		e, original, err := fit(t.Context(), m)
		if err != nil {
			return err
		}
		opts := montecarlo.Options{Replications: 39, Seed: uint64(r), Engine: serial}
		shard, err := montecarlo.Run(t.Context(), e, opts)
		if err != nil {
			return err
		}
		result, err := montecarlo.Merge(shard)
		if err != nil {
			return err
		}
		for j, value := range truth {
			se, lower, upper := interval(result, j)
			held.Set(j, r, plain.Indicator(lower <= value && value <= upper))
			estimates.Set(j, r, original[j].Estimate)
			errs.Set(j, r, se)
		}
		return nil
	})
	var coverage, ratios []float64
	for j := range truth {
		slices.Sort(errs.RawRowView(j))
		coverage = append(coverage, stat.Mean(held.RawRowView(j), nil))
		ratios = append(ratios, errs.At(j, samples/2)/stat.StdDev(estimates.RawRowView(j), nil))
	}
	testkit.Within(t, "coverage", coverage, 0.912, 0.988)
	testkit.Within(t, "median standard error over the true one", ratios, 0.8, 1.2)
}

func TestCoverageOfTheSDFBootstrap(t *testing.T) {
	c := market(1500, 360, 150)
	cover(t, c, c.ExcessSDF(), sdfFitter)
}

func coverTwoPass(t *testing.T, c economy.Config, opts twopass.Options) {
	cover(t, c, []float64{0, c.Factors[0].Mean, c.Factors[1].Mean}, twoPassFitter(opts))
}

func TestCoverageOfTheTwoPassBootstrap(t *testing.T) {
	t.Run("portfolios by GLS", func(t *testing.T) {
		coverTwoPass(t, market(15, 240, 0), twopass.Options{Method: twopass.GLS})
	})
	t.Run("stocks", func(t *testing.T) {
		coverTwoPass(t, market(200, 150, 150), twopass.Options{})
	})
}

// Sorted draws put repeats side by side, which weights with lags take for autocorrelation.
func TestCoverageOfTheBootstrapWithLags(t *testing.T) {
	coverTwoPass(t, market(8, 240, 0), twopass.Options{Method: twopass.GMM2, Lags: new(4)})
}

func TestCoverageOfTheDynamicBootstrap(t *testing.T) {
	truth := func(c economy.Config) []float64 { return []float64{c.Factors[0].Mean, 0.06, c.Factors[0].Mean} }
	t.Run("constant", func(t *testing.T) {
		c := forecastMarket(15, 300, 0)
		cover(t, c, truth(c), dapmFitter(dapm.Options{}))
	})
	t.Run("kernel", func(t *testing.T) {
		c := forecastMarket(40, 240, 300)
		c.Factors[0].BetaDrift = 0.3
		cover(t, c, truth(c), dapmFitter(dapm.Options{Betas: dapm.Kernel, Bandwidth: 40, StateBandwidth: 40}))
	})
}

// With a persistent factor, only blocks keep the variance of its mean.
func TestLagsDrawBlocks(t *testing.T) {
	c := market(8, 600, 0)
	c.Factors[0].Persistence = 0.7
	m, err := economy.Simulate(t.Context(), c)
	testkit.Must(t, err)
	factor := m.Factors.Series(0) // on which the economy's returns load only through its innovations
	m.Returns = testkit.Edit(t, m.Returns, func(_, at int, r float64) float64 { return r + 3*factor.At(at) })
	for _, lags := range []int{0, 11} {
		opts := twopass.Options{Lags: &lags, NoZeroBeta: true}
		fit, err := twopass.Estimate(t.Context(), m.Returns, m.Factors, opts)
		testkit.Must(t, err)
		bootstrap := montecarlo.BootstrapTwoPass(m.Returns, m.Factors, opts, fit)
		result := merge(t, run(t, bootstrap, montecarlo.Options{Replications: 400}))
		ratio := result.Figures[0].Value / fit.Coefficients[0].SEBy[twopass.NeweyWest]
		what := fmt.Sprint("the bootstrap's error over Newey-West's, with ", lags, " lags")
		testkit.Within(t, what, []float64{ratio}, 0.88, 1.12)
	}
}

// Where the fit's own standard errors are right, one long sample's bootstrap must come near them.
func TestBootstrapsAgreeWithTheirFits(t *testing.T) {
	for name, c := range map[string]struct {
		market economy.Config
		fit    fitter
	}{
		"sdf":     {market(200, 1200, 0), sdfFitter},
		"twopass": {market(15, 600, 0), twoPassFitter(twopass.Options{Method: twopass.GLS})},
		"dapm":    {forecastMarket(15, 600, 0), dapmFitter(dapm.Options{})},
	} {
		m, err := economy.Simulate(t.Context(), c.market)
		testkit.Must(t, err)
		bootstrap, coefficients, err := c.fit(t.Context(), m)
		testkit.Must(t, err)
		result := merge(t, run(t, bootstrap, montecarlo.Options{Replications: 400}))
		for j, own := range coefficients {
			se, lower, upper := interval(result, j)
			ratios := []float64{se / own.SE, (upper - lower) / (own.Upper - own.Lower)}
			testkit.Within(t, name+", "+own.Name+": the error and the interval over the fit's", ratios, 0.8, 1.2)
		}
	}
}
