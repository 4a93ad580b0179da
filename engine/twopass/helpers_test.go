package twopass_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/engine/twopass"
	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/panel"
)

func TestMain(m *testing.M) { testkit.Main(m) }

var allMethods = []twopass.Method{
	twopass.OLS, twopass.WLS, twopass.GLS, twopass.ML, twopass.TruncatedML, twopass.GMM1, twopass.GMM2,
}

func portfolios(seed uint64, assets, periods, factors int) economy.Config {
	c := stocks(seed, assets, periods, factors)
	c.ResidualMedian = 0.02
	c.MeanLife, c.GapRate = 0, 0
	return c
}

func stocks(seed uint64, assets, periods, factors int) economy.Config {
	c := economy.Default()
	c.Seed, c.Assets, c.Periods = seed, assets, periods
	c.Factors = c.Factors[:factors]
	c.MeanLife = 150
	return c
}

func simulate(t testing.TB, c economy.Config) *economy.Market {
	market, err := economy.Simulate(t.Context(), c)
	testkit.Must(t, err)
	return market
}

// awkward has what the simulated economy lacks: correlated factors, correlated residuals and pricing errors.
func awkward(t testing.TB, c economy.Config) *economy.Market {
	market := simulate(t, c)
	rng := rand.New(rand.NewPCG(c.Seed, 1))
	common := make([]float64, c.Periods)
	for at := range common {
		common[at] = 0.01 * rng.NormFloat64()
	}
	first := market.Factors.Series(0)
	return &economy.Market{
		Returns: testkit.Edit(t, market.Returns, func(i, at int, x float64) float64 {
			return x + math.Cos(float64(i))*common[at] + 0.002*math.Sin(float64(3*i))
		}),
		Factors: testkit.Edit(t, market.Factors, func(i, at int, x float64) float64 {
			if i == 0 || i == len(c.Factors) {
				return x
			}
			return x + 0.3*first.At(at)
		}),
	}
}

func estimate(t testing.TB, market *economy.Market, opts twopass.Options) *twopass.Fit {
	t.Helper()
	fit, err := twopass.Estimate(t.Context(), market.Returns, market.Factors, opts)
	testkit.Must(t, err)
	return fit
}

func fail(t *testing.T, market *economy.Market, opts twopass.Options) error {
	_, err := twopass.Estimate(t.Context(), market.Returns, market.Factors, opts)
	return err
}

// standardError returns NaN for a kind that the coefficient lacks.
func standardError(c engine.Coefficient, kind string) float64 {
	se, _ := c.StandardError(kind)
	return se
}

func errorsOf(fit *twopass.Fit, kind string) (values []float64) {
	for _, c := range fit.Coefficients {
		values = append(values, standardError(c, kind))
	}
	return values
}

// near checks one value.
func near(t testing.TB, what string, got, want, tolerance float64) {
	t.Helper()
	testkit.Close(t, what, []float64{got}, []float64{want}, tolerance)
}

// find returns a test of a fit, or one whose values are NaN.
func find(fit *twopass.Fit, name string) engine.Test {
	test, _ := fit.Result().Test(name)
	return test
}

func has(fit *twopass.Fit, name string) bool {
	_, err := fit.Result().Test(name)
	return err == nil
}

// roots returns the standard errors in a covariance.
func roots(covariance mat.Matrix) []float64 {
	n, _ := covariance.Dims()
	values := make([]float64, n)
	for i := range values {
		values[i] = math.Sqrt(covariance.At(i, i))
	}
	return values
}

// size is a characteristic that does not change.
func size(market *economy.Market) panel.Characteristic {
	c := panel.Characteristic{Name: "size", ByAsset: map[string]float64{}}
	for i, name := range market.Returns.Names() {
		c.ByAsset[name] = 5 + math.Sin(float64(i*i))
	}
	return c
}
