package dapm_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/dapm"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/internal/testkit"
	. "github.com/apm/apm/internal/testkit/plain"
	"github.com/apm/apm/panel"
)

func TestMain(m *testing.M) { testkit.Main(m) }

// The test economy has all three kinds of state: MKT is priced, DY forecasts, and RATE does both.
var risk, forecast = []string{"MKT", "RATE"}, []string{"RATE", "DY"}

func portfolios(seed uint64, assets, periods int) economy.Config {
	return economy.Config{
		Seed: seed, Assets: assets, Start: panel.Month(1960, 1), Periods: periods + 1, RiskFree: 0.003, ResidualMedian: 0.02, ResidualSpread: 0.3,
		Factors: []economy.Factor{
			{Name: "MKT", Mean: 0.006, SD: 0.045, BetaMean: 1, BetaSD: 0.4, Slopes: map[string]float64{"RATE": -0.05, "DY": 0.06}},
			{Name: "RATE", Mean: 0.004, SD: 0.02, BetaMean: 0.2, BetaSD: 1, Persistence: 0.9, Slopes: map[string]float64{"DY": -0.03}},
			{Name: "DY", SD: 0.03, Persistence: 0.95},
		},
	}
}

func stocks(seed uint64, assets, periods int) economy.Config {
	c := portfolios(seed, assets, periods)
	c.ResidualMedian, c.MeanLife, c.GapRate = 0.13, 150, 0.002
	return c
}

func simulate(t testing.TB, c economy.Config) *economy.Market {
	market, err := economy.Simulate(t.Context(), c)
	testkit.Must(t, err)
	return market
}

// options fills in the test model, from the first period that has lags.
func options(opts dapm.Options) dapm.Options {
	if opts.Risk == nil {
		opts.Risk, opts.Forecast = risk, forecast
	}
	if opts.From.IsZero() {
		opts.From = panel.Month(1960, 2)
	}
	return opts
}

func estimate(t testing.TB, market *economy.Market, opts dapm.Options) *dapm.Fit {
	t.Helper()
	fit, err := dapm.Estimate(t.Context(), market.Returns, market.Factors, options(opts))
	testkit.Must(t, err)
	return fit
}

func paths(t testing.TB, fit *dapm.Fit) (all []dapm.Path) {
	testkit.Must(t, fit.Paths(t.Context(), func(p dapm.Path) error {
		all = append(all, p)
		return nil
	}))
	return all
}

// lambda returns Λ, or its standard errors, from a fit's coefficients.
func lambda(fit *dapm.Fit, values func([]engine.Coefficient) []float64) *mat.Dense {
	all, terms := values(fit.Coefficients), len(fit.Forecast)+2
	return Build(len(fit.Risk), terms-1, func(i, j int) float64 { return all[i*terms+j] })
}

func named(t testing.TB, fit *dapm.Fit, name string) engine.Test {
	i := slices.IndexFunc(fit.Tests, func(test engine.Test) bool { return test.Name == name })
	if i < 0 {
		t.Fatalf("there is no test %s among %v", name, fit.Tests)
	}
	return fit.Tests[i]
}

// data is a market in the paper's notation, with a column for each period.
type data struct {
	n, t                int
	r, x, lags, f, c, u *mat.Dense // R (NaN if missing), X, (1, X₋), (1, F₋), C and the constant VAR's Û
}

func notation(market *economy.Market) data {
	d := data{n: market.Returns.Len(), t: len(market.Returns.Periods()) - 1}
	state := func(k, t int) float64 { return market.Factors.Series(k).At(t) }
	d.r = Build(d.n, d.t, func(i, t int) float64 { return market.Returns.Series(i).At(t+1) - state(3, t+1) })
	d.x = Build(3, d.t, func(k, t int) float64 { return state(k, t+1) })
	d.lags = Above(Ones(1, d.t), Build(3, d.t, state))
	d.f, d.c = Above(Ones(1, d.t), Rows(d.lags, 2, 2)), Rows(d.x, 0, 2)
	d.u = Sub(d.c, Mul(regress(d.c, d.lags), d.lags))
	return d
}

// regress returns Y Z'(ZZ')⁻¹.
func regress(y, z mat.Matrix) *mat.Dense { return Mul(y, z.T(), Inv(Mul(z, z.T()))) }

func columns(m mat.Matrix, which ...int) *mat.Dense {
	rows, _ := m.Dims()
	return Build(rows, len(which), func(i, j int) float64 { return m.At(i, which[j]) })
}

// seen returns the periods from first up to end in which asset i has a return.
func (d data) seen(i, first, end int) (periods []int) {
	for t := first; t < end; t++ {
		if !math.IsNaN(d.r.At(i, t)) {
			periods = append(periods, t)
		}
	}
	return periods
}
