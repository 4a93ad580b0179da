package dapm_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"reflect"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/dapm"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/internal/testkit"
	. "github.com/apm/apm/internal/testkit/plain"
	"github.com/apm/apm/panel"
)

var estimators = map[string]dapm.Options{
	"ols":    {},
	"qmle":   {Method: dapm.QMLE},
	"kernel": {Betas: dapm.Kernel, Ridge: new(0.0)},
	"fh":     {Betas: dapm.Rolling, MinObs: 50},
	"fm":     {Betas: dapm.Rolling, Method: dapm.FamaMacBeth},
	"robust": {Betas: dapm.Kernel, CrossValidate: true, Weights: engine.PrecisionWeights, Ridge: new(0.0)},
}

func TestSameBitsOnAnyNumberOfThreads(t *testing.T) {
	market := gappyStocks(t, 13, 300, 200)
	before := testkit.Dump(market.Returns) + testkit.Dump(market.Factors)
	for name, opts := range estimators {
		var first string
		for _, threads := range []int{1, 2, 5} {
			var last, end int64
			progress := func(done, total int64) { last, end = done, total }
			opts.Engine = engine.Options{Threads: threads, Progress: progress}
			fit := estimate(t, market, opts)
			if last != end || end == 0 {
				t.Errorf("%s: progress ended at %d of %d", name, last, end)
			}
			got := fmt.Sprint(fit.Coefficients, fit.Tests, fit.Use, fit.Bandwidths, Flat(paths(t, fit)[50].Betas))
			if threads == 1 {
				first = got
			} else if got != first {
				t.Errorf("%s: %d threads give another fit than one", name, threads)
			}
		}
	}
	if testkit.Dump(market.Returns)+testkit.Dump(market.Factors) != before {
		t.Error("the inputs changed")
	}
}

// A unitsCheck fits a model again with the states moved by a level, and multiplied by powers of ten. It returns an
// error if that changes an expected return or a t statistic.
type unitsCheck func(powers []int, level float64) error

func newUnitsCheck(t *testing.T, opts dapm.Options) unitsCheck {
	market := gappyStocks(t, 14, 60, 150)
	opts.Horizons = []int{7}
	fit := estimate(t, market, opts)
	want := Flat(paths(t, fit)[0].Expected)
	return func(powers []int, level float64) error {
		factors := testkit.Edit(t, market.Factors, func(i, _ int, x float64) float64 {
			if i == 3 { // the risk-free rate
				return x
			}
			return (x + level) * math.Pow10(powers[i])
		})
		moved, err := dapm.Estimate(t.Context(), market.Returns, factors, options(opts))
		if err != nil {
			return err
		}
		for i, x := range Flat(paths(t, moved)[0].Expected) {
			if math.Abs(x-want[i]) > 1e-8 {
				return fmt.Errorf("expected return %d went from %v to %v", i, want[i], x)
			}
		}
		mean := len(fit.Forecast) + 1
		got, before := moved.Coefficients[mean].T, fit.Coefficients[mean].T
		if !(math.Abs(got/before-1) < 1e-6) {
			return fmt.Errorf("the mean price's t went from %v to %v", before, got)
		}
		return nil
	}
}

func TestExpectedReturnsIgnoreExtremeUnits(t *testing.T) {
	for name, opts := range estimators {
		t.Run(name, func(t *testing.T) {
			check := newUnitsCheck(t, opts)
			testkit.Must(t, check([]int{6, 6, 6}, 3))
			testkit.Must(t, check([]int{-6, -6, -6}, -3))
			testkit.Must(t, check([]int{6, -6, 2}, 0))
			testkit.Must(t, check([]int{-6, 6, -6}, 1))
		})
	}
}

func TestExpectedReturnsIgnoreUnits(t *testing.T) {
	testkit.Long(t)
	for name, opts := range estimators {
		check := newUnitsCheck(t, opts)
		t.Run(name, rapid.MakeCheck(func(r *rapid.T) {
			powers := rapid.SliceOfN(rapid.IntRange(-6, 6), 3, 3).Draw(r, "scales")
			level := rapid.Float64Range(-3, 3).Draw(r, "level")
			if err := check(powers, level); err != nil {
				r.Fatal(err)
			}
		}))
	}
}

func TestPricePaths(t *testing.T) {
	const at = 33
	market := simulate(t, portfolios(15, 8, 120))
	d := notation(market)
	for _, opts := range []dapm.Options{{}, {Betas: dapm.Kernel, StateBandwidth: 50}} {
		opts.Horizons = []int{1, 3}
		fit := estimate(t, market, opts)
		prices := lambda(fit, testkit.Estimates)
		psi := regress(d.x, d.lags)
		if opts.Betas == dapm.Kernel {
			psi = Mul(d.x, localGain(d.lags, upTo(d.t), at, 50).T())
		}
		step := Above(Rows(Eye(4), 0, 1), psi)
		mean := Mul(Mean([]*mat.Dense{Eye(4), step, Mul(step, step)}), d.lags.ColView(at))
		ahead := Mul(prices, columns(mean.T(), 0, 2, 3).T())
		f := d.f.ColView(at)
		now := Mul(prices, f)
		se := math.Sqrt(Form(f, fit.Covariance.SliceSym(4, 7)))

		p := fit.Prices[1]
		near(t, "the price", p.Price[at], now.At(1, 0), 1e-9)
		near(t, "one period ahead", p.Ahead[0][at], now.At(1, 0), 1e-9)
		near(t, "three periods ahead", p.Ahead[1][at], ahead.At(1, 0), 1e-9)
		near(t, "its error", p.SE[at], se, 1e-9)
		near(t, "its band", p.Upper[at]-p.Lower[at], 2*1.959963984540054*se, 1e-9)
		near(t, "DY's contribution", p.Contributions[1][at], prices.At(1, 2)*f.AtVec(2), 1e-9)

		own := paths(t, fit)[4]
		beta := own.Betas.ColView(at)
		near(t, "the expected return", own.Expected.At(0, at), mat.Dot(beta, now.ColView(0)), 1e-9)
		near(t, "its mean ahead", own.Expected.At(2, at), mat.Dot(beta, ahead.ColView(0)), 1e-9)
	}
}

func TestConstantPricesAreTwoPassOnInnovations(t *testing.T) {
	market := simulate(t, portfolios(16, 8, 120))
	d := notation(market).withConstantPrices()
	a := regress(d.r, Above(d.f, d.u))
	want := Flat(regress(columns(a, 0).T(), columns(a, 1, 2).T()))
	fit := estimate(t, market, dapm.Options{Risk: risk})
	testkit.Close(t, "prices", allEstimates(fit), []float64{want[0], want[0], want[1], want[1]}, 1e-10)
	if fit.Coefficients[1].Name != "MKT:mean" || fit.Tests[0].Name != "betas:MKT" {
		t.Errorf("%v, %v", fit.Coefficients, fit.Tests)
	}
}

func TestRestrictionsFixCoefficients(t *testing.T) {
	market := gappyStocks(t, 17, 100, 200)
	for name, opts := range estimators {
		free := estimate(t, market, opts).Coefficients[0]
		opts.Restrictions = []dapm.Restriction{{Terms: []dapm.Term{{Name: "MKT:const", Weight: 1}}}}
		fit := estimate(t, market, opts)
		if c := fit.Coefficients[0]; c.Estimate != 0 || c.SE != 0 {
			t.Errorf("%s: %+v", name, c)
		}
		testkit.Close(t, name, []float64{named(t, fit, "restrictions").P}, []float64{free.P}, 1e-9)
	}
}

func TestParseRestriction(t *testing.T) {
	r, err := dapm.ParseRestriction(" -Mkt-RF:DY - 2.5 * Lo 10:const + 1e-1= beta(a,b) - 3")
	testkit.Must(t, err)
	want := dapm.Restriction{
		Terms: []dapm.Term{{"Mkt-RF:DY", -1}, {"Lo 10:const", -2.5}, {"beta(a,b)", -1}},
		Value: -3.1,
	}
	if !reflect.DeepEqual(r, want) {
		t.Errorf("got %v", r)
	}
	for _, text := range []string{"", "A:b", "A:b = 0 = 1", "1 = 2", "A:b =", "A:b * 2 = 0", "2* = 0"} {
		_, err := dapm.ParseRestriction(text)
		testkit.Says(t, err, "write it like")
	}
}

func TestTheFirstPeriodSuppliesLags(t *testing.T) {
	market := simulate(t, portfolios(18, 8, 120))
	fit, err := dapm.Estimate(t.Context(), market.Returns, market.Factors, dapm.Options{Risk: risk})
	testkit.Must(t, err)
	testkit.Mentions(t, fit.Warnings, "the returns of 1960-01 are left out")
	if fit.Sample.Periods != 120 || fit.Periods[0] != panel.Month(1960, 2) {
		t.Errorf("%+v", fit.Sample)
	}
}

// failure returns the error of a fit of the test model, unless the options name another.
func failure(t *testing.T, market *economy.Market, opts dapm.Options) error {
	if opts.Risk == nil {
		opts.Risk, opts.Forecast = risk, forecast
	}
	_, err := dapm.Estimate(t.Context(), market.Returns, market.Factors, opts)
	return err
}

// hasType checks that err wraps an error of type E, and that its message has the phrase.
func hasType[E error](t *testing.T, err error, says string) {
	t.Helper()
	testkit.Says(t, err, says)
	if !testkit.Has[E](err) {
		t.Errorf("the error has the wrong type: %v", err)
	}
}

func TestErrorsInTheOptions(t *testing.T) {
	market := simulate(t, portfolios(19, 8, 120))
	restrict := func(names ...string) (opts dapm.Options) {
		for _, name := range names {
			opts.Restrictions = append(opts.Restrictions, dapm.Restriction{Terms: []dapm.Term{{Name: name, Weight: 1}}})
		}
		return opts
	}
	for says, opts := range map[string]dapm.Options{
		"at least one risk factor":       {Risk: []string{}},
		"qmle is not for kernel betas":   {Betas: dapm.Kernel, Method: dapm.QMLE},
		"constant betas only":            {Betas: dapm.Kernel, LaggedRisk: true},
		"bandwidth":                      {Betas: dapm.Kernel, Bandwidth: math.NaN()},
		"negative":                       {Betas: dapm.Kernel, Trim: new(-1)},
		"horizon":                        {Horizons: []int{0}},
		"from 8 to the 120":              {MinObs: 5},
		`"MKT:PE"; there are: MKT:const`: restrict("MKT:PE"),
		"no asset":                       restrict("beta(nobody,MKT)"),
		"repeat or contradict":           restrict("MKT:DY", "mkt:dy"),
	} {
		testkit.Is(t, failure(t, market, opts), engine.ErrOptions, says)
	}
	for says, opts := range map[string]dapm.Options{
		"5 periods, and the model needs 8": {To: panel.Month(1960, 6)},
		"trimming 59":                      {Betas: dapm.Kernel, Trim: new(59)},
		"VAR is singular":                  {Betas: dapm.Kernel, StateBandwidth: 0.2},
		"only 0 assets have betas":         {Betas: dapm.Kernel, Bandwidth: 0.2},
		"a window 121":                     {Betas: dapm.Rolling, Window: 121},
		"leaves only 1":                    {Betas: dapm.Rolling, Window: 119},
	} {
		testkit.Is(t, failure(t, market, opts), engine.ErrTooFewObservations, says)
	}
	err := failure(t, market, dapm.Options{Risk: risk, Forecast: []string{"PE"}})
	hasType[*panel.UnknownError](t, err, "MKT, RATE, DY, RF")
	err = failure(t, market, dapm.Options{From: panel.Month(1960, 1)})
	hasType[*panel.MissingError](t, err, "the period before the first return")
}

func TestErrorsInTheData(t *testing.T) {
	market := simulate(t, portfolios(19, 8, 120))
	state := func(i, at int) float64 { return market.Factors.Series(i).At(at) }
	withState := func(which int, value func(at int) float64) *economy.Market {
		factors := testkit.Edit(t, market.Factors, func(i, at int, x float64) float64 {
			if i == which {
				return value(at)
			}
			return x
		})
		return &economy.Market{Returns: market.Returns, Factors: factors}
	}
	var opts dapm.Options

	collinear := withState(2, func(at int) float64 { return 1 - state(1, at) })
	hasType[*engine.CollinearError](t, failure(t, collinear, opts), "RATE, DY are collinear")

	predictable := withState(0, func(at int) float64 { return state(2, max(at-1, 0)) })
	testkit.Is(t, failure(t, predictable, opts), engine.ErrNotIdentified, "predict MKT exactly")

	shortLives := withReturns(t, market, func(i, at int, x float64) float64 {
		if i > 0 && at <= 70 {
			return math.NaN()
		}
		return x
	})
	testkit.Is(t, failure(t, shortLives, opts), engine.ErrTooFewObservations, "1 asset has at least 60")

	allAlike := withReturns(t, market, func(_, at int, _ float64) float64 { return state(0, at) })
	testkit.Is(t, failure(t, allAlike, opts), engine.ErrNotIdentified, "do not vary enough")

	huge := withReturns(t, market, func(_, _ int, x float64) float64 { return x * 1e200 })
	testkit.Is(t, failure(t, huge, opts), engine.ErrNotIdentified, "most extreme")
}

// No panel, however odd, may cause a panic or a NaN.
func TestOddPanels(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		seed := rapid.Uint64().Draw(r, "seed")
		assets := rapid.IntRange(1, 25).Draw(r, "assets")
		periods := rapid.IntRange(5, 90).Draw(r, "periods")
		c := stocks(seed, assets, periods)
		c.MeanLife = rapid.SampledFrom([]float64{0, 20, 80}).Draw(r, "life")
		c.GapRate = rapid.SampledFrom([]float64{0, 0.05, 0.5}).Draw(r, "gaps")
		c.ResidualMedian = rapid.SampledFrom([]float64{0, 0.01, 0.2}).Draw(r, "noise")
		market := simulate(t, c)
		opts := estimators[rapid.SampledFrom([]string{"ols", "qmle", "kernel", "fh", "fm"}).Draw(r, "estimator")]
		opts.MinObs = rapid.IntRange(8, 20).Draw(r, "least")
		opts.Window = rapid.IntRange(15, 30).Draw(r, "window")
		opts.Trim = new(rapid.IntRange(0, 5).Draw(r, "trim"))
		opts.Bandwidth = rapid.SampledFrom([]float64{0, 1, 4, 30}).Draw(r, "bandwidth")
		opts.Horizons = []int{2}
		opts.Weights = engine.Weights(rapid.IntRange(0, 2).Draw(r, "weights"))
		opts.Sizes = testkit.Sizes(t, market.Returns)
		opts.Correction = engine.Correction(rapid.IntRange(0, 1).Draw(r, "correction"))
		opts.CrossValidate = opts.Bandwidth == 0 && rapid.Bool().Draw(r, "cross-validate")
		if rapid.Bool().Draw(r, "outliers") {
			market = withReturns(t, market, func(i, at int, x float64) float64 {
				return x + 50*Indicator((i+at)%29 == 0)
			})
		}
		_, _ = dapm.Compare(t.Context(), market.Returns, market.Factors, options(opts))
		fit, err := dapm.Estimate(t.Context(), market.Returns, market.Factors, options(opts))
		if err != nil {
			return
		}
		for _, c := range fit.Coefficients {
			if sum := c.Estimate + c.SE; math.IsNaN(sum) || math.IsInf(sum, 0) {
				r.Fatalf("%+v", c)
			}
		}
		if len(paths(t, fit)) < fit.Use.Assets {
			r.Fatalf("too few paths for %+v", fit.Use)
		}
	})
}

func TestCancellation(t *testing.T) {
	market := gappyStocks(t, 20, 300, 150)
	for name, opts := range estimators {
		ctx, cancel := context.WithCancel(t.Context())
		calls := 0
		opts.Engine = engine.Options{Threads: 1, Progress: func(_, _ int64) { calls++; cancel() }}
		_, err := dapm.Estimate(ctx, market.Returns, market.Factors, options(opts))
		if !errors.Is(err, context.Canceled) || calls != 1 {
			t.Errorf("%s: %v after %d steps", name, err, calls)
		}
	}
	fit := estimate(t, market, dapm.Options{})
	err := fit.Paths(t.Context(), func(dapm.Path) error { return io.ErrShortWrite })
	testkit.Is(t, err, io.ErrShortWrite)
}

func TestAFitReportsNoProgressOnceItIsReturned(t *testing.T) {
	returned := false
	calls := 0
	progress := func(_, _ int64) {
		calls++
		if returned {
			t.Error("progress is reported after Estimate has returned")
		}
	}
	market := simulate(t, portfolios(1, 20, 120))
	fit := estimate(t, market, dapm.Options{Engine: engine.Options{Progress: progress}})
	returned = true
	exposures, err := fit.Exposures(t.Context())
	testkit.Must(t, err)
	if len(exposures) != 20 || len(paths(t, fit)) != 20 || calls == 0 {
		t.Errorf("got %d exposures and %d calls", len(exposures), calls)
	}
}
