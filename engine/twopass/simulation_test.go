package twopass_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/engine/twopass"
	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/internal/testkit/plain"
)

// A study has the fits of each replication.
type study [][]*twopass.Fit

// A fitter makes the fits of replication r.
type fitter func(r int, market *economy.Market) ([]*twopass.Fit, error)

func run(t *testing.T, c economy.Config, replications int, fit fitter) study {
	s := make(study, replications)
	testkit.Replicate(t, c, replications, func(r int, market *economy.Market) (err error) {
		s[r], err = fit(r, market)
		for _, fit := range s[r] {
			fit.Assets, fit.Premia = nil, nil
		}
		return err
	})
	return s
}

func (s study) each(fit int, value func(*twopass.Fit) float64) (values []float64) {
	for _, fits := range s {
		values = append(values, value(fits[fit]))
	}
	return values
}

// covers checks one kind of 95% interval for every coefficient of a fit.
func (s study) covers(t *testing.T, fit int, kind string, truth []float64, low, high float64) {
	t.Helper()
	var shares []float64
	for j, want := range truth {
		shares = append(shares, 100*stat.Mean(s.each(fit, func(f *twopass.Fit) float64 {
			c := f.Coefficients[j]
			return plain.Indicator(math.Abs(c.Estimate-want) < 1.96*standardError(c, kind))
		}), nil))
	}
	testkit.Within(t, fmt.Sprint(s[0][fit].Method, " coverage, ", kind), shares, low, high)
}

func (s study) rejects(fit int, name string) []float64 {
	rejected := s.each(fit, func(f *twopass.Fit) float64 { return plain.Indicator(!(find(f, name).P > 0.05)) })
	return []float64{100 * stat.Mean(rejected, nil)}
}

func truth(c economy.Config) []float64 {
	values := []float64{0}
	for _, f := range c.Factors {
		values = append(values, f.Mean)
	}
	return values
}

func methods(ctx context.Context, opts twopass.Options, all ...twopass.Method) fitter {
	opts.Engine.Threads = 1
	return func(_ int, market *economy.Market) ([]*twopass.Fit, error) {
		return twopass.EstimateModels(ctx, market.Returns, market.Factors, [][]string{nil}, all, opts)
	}
}

func TestPortfoliosInSimulation(t *testing.T) {
	c := portfolios(0, 25, 480, 3)
	s := run(t, c, 2000, methods(t.Context(), twopass.Options{}, allMethods...))
	for i, fit := range s[0] {
		for kind := range fit.Coefficients[0].SEBy {
			if fit.Method != twopass.TruncatedML {
				s.covers(t, i, kind, truth(c), 92, 97)
			}
		}
	}
	for _, test := range s[0][0].Tests {
		if test.Name != twopass.TestRank {
			testkit.Within(t, "size of "+test.Name, s.rejects(0, test.Name), 3, 7.5)
		}
	}
}

// With weak betas and large pricing errors, only Proposition 1 gives intervals for the projection.
func TestMisspecifiedErrorsInSimulation(t *testing.T) {
	testkit.Long(t)
	const n, periods = 12, 2000
	c := portfolios(0, n, periods, 1)
	c.Factors[0].BetaMean, c.Factors[0].BetaSD, c.ResidualSpread = 0, 0, 0
	// Betas alternate, and pricing errors are orthogonal to them and to the constant.
	fit := methods(t.Context(), twopass.Options{SkipTests: true}, allMethods[:3]...)
	s := run(t, c, 1000, func(r int, market *economy.Market) ([]*twopass.Fit, error) {
		market.Returns = testkit.Edit(t, market.Returns, func(i, at int, x float64) float64 {
			return x + (1+0.1*float64(1-i%2*2))*market.Factors.Series(0).At(at) + 0.01*float64(1-i/2%2*2)
		})
		return fit(r, market)
	})
	for i := range s[0] {
		s.covers(t, i, twopass.Misspecified, truth(c), 92, 97)
		s.covers(t, i, twopass.Shanken, truth(c)[:1], 0, 85)
	}
}

// Residuals that share an industry shock, and move more when the market does.
func correlate(t *testing.T, r int, market *economy.Market) {
	rng := rand.New(rand.NewPCG(uint64(r), 7))
	shocks := make([][5]float64, len(market.Returns.Periods()))
	for at := range shocks {
		for j := range shocks[at] {
			shocks[at][j] = rng.NormFloat64() * (0.02 + 0.3*math.Abs(market.Factors.Series(0).At(at)))
		}
	}
	market.Returns = testkit.Edit(t, market.Returns, func(i, at int, x float64) float64 {
		return x + shocks[at][i%5]
	})
}

func TestStocksInSimulation(t *testing.T) {
	for name, design := range map[string]struct {
		assets, periods int
		correlated      bool
	}{"long": {1500, 240, false}, "correlated": {1000, 120, true}, "short": {2000, 36, false}} {
		t.Run(name, func(t *testing.T) {
			c := stocks(0, design.assets, design.periods, 2)
			opts := twopass.Options{MinObs: min(60, design.periods*2/3)}
			corrected := methods(t.Context(), opts, allMethods[:2]...)
			opts.BiasCorrection, opts.SkipTests = new(false), true
			uncorrected := methods(t.Context(), opts, twopass.OLS)
			s := run(t, c, 1000, func(r int, market *economy.Market) ([]*twopass.Fit, error) {
				if design.correlated {
					correlate(t, r, market)
				}
				fits, err := corrected(r, market)
				more, other := uncorrected(r, market)
				return append(fits, more...), errors.Join(err, other)
			})
			for i, bounds := range [][2]float64{{0.97, 1.03}, {0.97, 1.03}, {0, 0.85}} {
				// Against the factors' own means, since their sampling error would hide the bias.
				means := s.each(i, func(f *twopass.Fit) float64 { return f.FactorMeans[0] })
				premia := s.each(i, func(f *twopass.Fit) float64 { return f.Coefficients[1].Estimate })
				_, slope := stat.LinearRegression(means, premia, nil, true)
				what := fmt.Sprint("share of the market premium found by fit ", i)
				testkit.Within(t, what, []float64{slope}, bounds[0], bounds[1])
			}
			for i := range 2 {
				s.covers(t, i, twopass.Shanken, truth(c), 92, 97.5)
				s.covers(t, i, twopass.NeweyWest, truth(c), 88, 97.5)
				s.covers(t, i, twopass.Misspecified, truth(c), 92, 99.5)
				testkit.Within(t, "size of factor_means", s.rejects(i, twopass.TestFactorMeans), 2, 12)
			}
		})
	}
}

func TestRankTestsInSimulation(t *testing.T) {
	testkit.Long(t)
	for _, c := range []economy.Config{portfolios(0, 25, 240, 2), stocks(0, 400, 120, 2)} {
		c.Factors[1].BetaMean, c.Factors[1].BetaSD = 0, 0
		fit := methods(t.Context(), twopass.Options{BiasCorrection: new(false)}, twopass.OLS)
		s := run(t, c, 1000, func(r int, market *economy.Market) ([]*twopass.Fit, error) {
			correlate(t, r, market)
			return fit(r, market)
		})
		testkit.Within(t, "a useless factor passes", s.rejects(0, twopass.TestRank), 1, 8)
	}
}
