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
	market := economy.Factor{Name: "MKT", Mean: 0.006, SD: 0.045, BetaMean: 1, BetaSD: 0.4}
	market.Slopes = map[string]float64{"RATE": -0.05, "DY": 0.06}
	rate := economy.Factor{Name: "RATE", Mean: 0.004, SD: 0.02, BetaMean: 0.2, BetaSD: 1, Persistence: 0.9}
	rate.Slopes = map[string]float64{"DY": -0.03}
	return economy.Config{
		Seed:           seed,
		Assets:         assets,
		Start:          panel.Month(1960, 1),
		Periods:        periods + 1,
		RiskFree:       0.003,
		ResidualMedian: 0.02,
		ResidualSpread: 0.3,
		Factors:        []economy.Factor{market, rate, {Name: "DY", SD: 0.03, Persistence: 0.95}},
	}
}

func stocks(seed uint64, assets, periods int) economy.Config {
	c := portfolios(seed, assets, periods)
	c.ResidualMedian = 0.13
	c.MeanLife = 150
	c.GapRate = 0.002
	return c
}

func gappyStocks(t *testing.T, seed uint64, assets, periods int) *economy.Market {
	c := stocks(seed, assets, periods)
	c.ResidualMedian = 0.05
	c.GapRate = 0.02
	return simulate(t, c)
}

// withReturns returns a market with the same factors, and with each return as change gives it.
func withReturns(t testing.TB, market *economy.Market, change func(i, at int, x float64) float64) *economy.Market {
	return &economy.Market{Returns: testkit.Edit(t, market.Returns, change), Factors: market.Factors}
}

// wholeKernel returns the options with kernel betas, and with no trim or ridge.
func wholeKernel(opts dapm.Options, bandwidth, stateBandwidth float64) dapm.Options {
	opts.Betas = dapm.Kernel
	opts.Bandwidth = bandwidth
	opts.StateBandwidth = stateBandwidth
	opts.Trim = new(0)
	opts.Ridge = new(0.0)
	return opts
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

// A column picks one number from each coefficient, such as its estimate.
type column = func([]engine.Coefficient) []float64

// lambda returns Λ, or its standard errors, from a fit's coefficients.
func lambda(fit *dapm.Fit, values column) *mat.Dense {
	all := values(fit.Coefficients)
	terms := len(fit.Forecast) + 2
	return Build(len(fit.Risk), terms-1, func(i, j int) float64 { return all[i*terms+j] })
}

// lambdaEstimates and lambdaErrors list Λ and its standard errors by rows.
func lambdaEstimates(fit *dapm.Fit) []float64 { return Flat(lambda(fit, testkit.Estimates)) }
func lambdaErrors(fit *dapm.Fit) []float64    { return Flat(lambda(fit, testkit.SEs)) }

// allEstimates and allErrors include the mean prices.
func allEstimates(fit *dapm.Fit) []float64 { return testkit.Estimates(fit.Coefficients) }
func allErrors(fit *dapm.Fit) []float64    { return testkit.SEs(fit.Coefficients) }

// near is testkit.Close for one number.
func near(t testing.TB, what string, got, want, tolerance float64) {
	t.Helper()
	testkit.Close(t, what, []float64{got}, []float64{want}, tolerance)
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
	const riskFree = 3 // the series after the states
	d := data{n: market.Returns.Len(), t: len(market.Returns.Periods()) - 1}
	state := func(k, t int) float64 { return market.Factors.Series(k).At(t) }
	d.r = Build(d.n, d.t, func(i, t int) float64 { return market.Returns.Series(i).At(t+1) - state(riskFree, t+1) })
	d.x = Build(3, d.t, func(k, t int) float64 { return state(k, t+1) })
	d.lags = Above(Ones(1, d.t), Build(3, d.t, state))
	d.f = Above(Ones(1, d.t), Rows(d.lags, 2, 2))
	d.c = Rows(d.x, 0, 2)
	d.u = residuals(d.c, d.lags)
	return d
}

// own returns asset i's regressors (1, X₋, C) and its returns, in some periods.
func (d data) own(i int, periods []int) (z, y *mat.Dense) {
	return columns(Above(d.lags, d.c), periods...), d.returns(i, periods)
}

func (d data) returns(i int, periods []int) *mat.Dense { return columns(Rows(d.r, i, 1), periods...) }

// withConstantPrices returns the same data for a model with no forecasters, whose VAR has only the risks.
func (d data) withConstantPrices() data {
	d.lags = Rows(d.lags, 0, 3)
	d.f = Ones(1, d.t)
	d.u = residuals(d.c, d.lags)
	return d
}

// residuals returns those of regress.
func residuals(y, z mat.Matrix) *mat.Dense { return Sub(y, Mul(regress(y, z), z)) }

// outer returns xx'.
func outer(x mat.Matrix) *mat.Dense { return Mul(x, x.T()) }

func sumOfSquares(x mat.Matrix) float64 { return math.Pow(mat.Norm(x, 2), 2) }

// gaussian is the kernel's weight at a distance, for a bandwidth h.
func gaussian(distance int, h float64) float64 {
	return math.Exp(-math.Pow(float64(distance)/h, 2) / 2)
}

// upTo returns 0, 1, ..., n-1.
func upTo(n int) []int {
	all := make([]int, n)
	for i := range all {
		all[i] = i
	}
	return all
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
