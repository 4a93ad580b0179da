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
	"github.com/apm/apm/internal/testkit"
	. "github.com/apm/apm/internal/testkit/plain"
	"github.com/apm/apm/panel"
)

var estimators = map[string]dapm.Options{
	"ols": {}, "qmle": {Method: dapm.QMLE}, "kernel": {Betas: dapm.Kernel, Ridge: new(0.0)},
	"fh": {Betas: dapm.Rolling, MinObs: 50}, "fm": {Betas: dapm.Rolling, Method: dapm.FamaMacBeth},
	"robust": {Betas: dapm.Kernel, CrossValidate: true, Weights: engine.PrecisionWeights, Ridge: new(0.0)},
}

func TestSameBitsOnAnyNumberOfThreads(t *testing.T) {
	market := gappyStocks(t, 13, 300, 200)
	before := testkit.Dump(market.Returns) + testkit.Dump(market.Factors)
	for name, opts := range estimators {
		var first string
		for _, threads := range []int{1, 2, 5} {
			var last, end int64
			opts.Engine = engine.Options{Threads: threads, Progress: func(done, total int64) { last, end = done, total }}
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

// Expected returns do not depend on the states' units or levels.
func TestExpectedReturnsIgnoreUnits(t *testing.T) {
	market := gappyStocks(t, 14, 60, 150)
	for name, opts := range estimators {
		opts.Horizons = []int{7}
		fit := estimate(t, market, opts)
		want := paths(t, fit)[0].Expected
		t.Run(name, rapid.MakeCheck(func(r *rapid.T) {
			scales := rapid.SliceOfN(rapid.IntRange(-6, 6), 3, 3).Draw(r, "scales")
			level := rapid.Float64Range(-3, 3).Draw(r, "level")
			factors := testkit.Edit(t, market.Factors, func(i, _ int, x float64) float64 {
				if i == 3 {
					return x
				}
				return (x + level) * math.Pow10(scales[i])
			})
			moved, err := dapm.Estimate(t.Context(), market.Returns, factors, options(opts))
			if err != nil {
				r.Fatal(err)
			}
			for i, x := range Flat(paths(t, moved)[0].Expected) {
				if math.Abs(x-Flat(want)[i]) > 1e-8 {
					r.Fatalf("expected return %d went from %v to %v", i, Flat(want)[i], x)
				}
			}
			if got, before := moved.Coefficients[len(fit.Forecast)+1].T, fit.Coefficients[len(fit.Forecast)+1].T; !(math.Abs(got/before-1) < 1e-6) {
				r.Fatalf("the mean price's t went from %v to %v", before, got)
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
		p, prices, f := fit.Prices[1], lambda(fit, testkit.Estimates), d.f.ColView(at)
		psi := regress(d.x, d.lags)
		if opts.Betas == dapm.Kernel {
			psi = Mul(d.x, localGain(d.lags, d.seen(0, 0, d.t), at, 50).T())
		}
		step := Above(Rows(Eye(4), 0, 1), psi)
		mean := Mul(Mean([]*mat.Dense{Eye(4), step, Mul(step, step)}), d.lags.ColView(at))
		ahead, now := Mul(prices, columns(mean.T(), 0, 2, 3).T()), Mul(prices, f)
		se := math.Sqrt(Mul(f.T(), fit.Covariance.SliceSym(4, 7), f).At(0, 0))
		own := paths(t, fit)[4]
		testkit.Close(t, p.Risk,
			[]float64{p.Price[at], p.Ahead[0][at], p.Ahead[1][at], p.SE[at], p.Upper[at] - p.Lower[at], p.Contributions[1][at], own.Expected.At(0, at), own.Expected.At(2, at)},
			[]float64{
				now.At(1, 0), now.At(1, 0), ahead.At(1, 0), se, 2 * 1.959963984540054 * se, prices.At(1, 2) * f.AtVec(2),
				mat.Dot(own.Betas.ColView(at), now.ColView(0)), mat.Dot(own.Betas.ColView(at), ahead.ColView(0)),
			}, 1e-9)
	}
}

func TestConstantPricesAreTwoPassOnInnovations(t *testing.T) {
	market := simulate(t, portfolios(16, 8, 120))
	d := notation(market)
	lags := Rows(d.lags, 0, 3)
	a := regress(d.r, Above(Ones(1, d.t), Sub(d.c, Mul(regress(d.c, lags), lags))))
	want, fit := Flat(regress(columns(a, 0).T(), columns(a, 1, 2).T())), estimate(t, market, dapm.Options{Risk: risk})
	testkit.Close(t, "prices", testkit.Estimates(fit.Coefficients), []float64{want[0], want[0], want[1], want[1]}, 1e-10)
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
	if want := (dapm.Restriction{Terms: []dapm.Term{{"Mkt-RF:DY", -1}, {"Lo 10:const", -2.5}, {"beta(a,b)", -1}}, Value: -3.1}); !reflect.DeepEqual(r, want) {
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

func TestErrors(t *testing.T) {
	market := simulate(t, portfolios(19, 8, 120))
	state := func(i, at int) float64 { return market.Factors.Series(i).At(at) }
	withState := func(which int, value func(at int) float64) *panel.Panel {
		return testkit.Edit(t, market.Factors, func(i, at int, x float64) float64 {
			if i == which {
				return value(at)
			}
			return x
		})
	}
	restrict := func(names ...string) (opts dapm.Options) {
		for _, name := range names {
			opts.Restrictions = append(opts.Restrictions, dapm.Restriction{Terms: []dapm.Term{{Name: name, Weight: 1}}})
		}
		return opts
	}
	is := func(target error) func(error) bool { return func(err error) bool { return errors.Is(err, target) } }
	options, few, weak := is(engine.ErrOptions), is(engine.ErrTooFewObservations), is(engine.ErrNotIdentified)
	for _, c := range []struct {
		opts             dapm.Options
		returns, factors *panel.Panel
		kind             func(error) bool
		says             string
	}{
		{opts: dapm.Options{Risk: []string{}}, kind: options, says: "at least one risk factor"},
		{opts: dapm.Options{Risk: risk, Forecast: []string{"PE"}}, kind: testkit.Has[*panel.UnknownError], says: "MKT, RATE, DY, RF"},
		{opts: dapm.Options{Betas: dapm.Kernel, Method: dapm.QMLE}, kind: options, says: "qmle is not for kernel betas"},
		{opts: dapm.Options{Betas: dapm.Kernel, LaggedRisk: true}, kind: options, says: "constant betas only"},
		{opts: dapm.Options{Betas: dapm.Kernel, Bandwidth: math.NaN()}, kind: options, says: "bandwidth"},
		{opts: dapm.Options{Betas: dapm.Kernel, Trim: new(-1)}, kind: options, says: "negative"},
		{opts: dapm.Options{Horizons: []int{0}}, kind: options, says: "horizon"},
		{opts: dapm.Options{MinObs: 5}, kind: options, says: "from 8 to the 120"},
		{opts: restrict("MKT:PE"), kind: options, says: `"MKT:PE"; there are: MKT:const`},
		{opts: restrict("beta(nobody,MKT)"), kind: options, says: "no asset"},
		{opts: restrict("MKT:DY", "mkt:dy"), kind: options, says: "repeat or contradict"},
		{opts: dapm.Options{From: panel.Month(1960, 1)}, kind: testkit.Has[*panel.MissingError], says: "the period before the first return"},
		{opts: dapm.Options{To: panel.Month(1960, 6)}, kind: few, says: "5 periods, and the model needs 8"},
		{opts: dapm.Options{Betas: dapm.Kernel, Trim: new(59)}, kind: few, says: "trimming 59"},
		{opts: dapm.Options{Betas: dapm.Kernel, StateBandwidth: 0.2}, kind: few, says: "VAR is singular"},
		{opts: dapm.Options{Betas: dapm.Kernel, Bandwidth: 0.2}, kind: few, says: "only 0 assets have betas"},
		{opts: dapm.Options{Betas: dapm.Rolling, Window: 121}, kind: few, says: "a window 121"},
		{opts: dapm.Options{Betas: dapm.Rolling, Window: 119}, kind: few, says: "leaves only 1"},
		{factors: withState(2, func(at int) float64 { return 1 - state(1, at) }), kind: testkit.Has[*engine.CollinearError], says: "RATE, DY are collinear"},
		{factors: withState(0, func(at int) float64 { return state(2, max(at-1, 0)) }), kind: weak, says: "predict MKT exactly"},
		{returns: testkit.Edit(t, market.Returns, func(i, at int, x float64) float64 {
			return map[bool]float64{true: x, false: math.NaN()}[i == 0 || at > 70]
		}), kind: few, says: "1 asset has at least 60"},
		{returns: testkit.Edit(t, market.Returns, func(_, at int, _ float64) float64 { return state(0, at) }), kind: weak, says: "do not vary enough"},
		{returns: testkit.Edit(t, market.Returns, func(_, _ int, x float64) float64 { return x * 1e200 }), kind: weak, says: "most extreme"},
	} {
		if c.returns == nil {
			c.returns = market.Returns
		}
		if c.factors == nil {
			c.factors = market.Factors
		}
		if c.opts.Risk == nil {
			c.opts.Risk, c.opts.Forecast = risk, forecast
		}
		_, err := dapm.Estimate(t.Context(), c.returns, c.factors, c.opts)
		if testkit.Says(t, err, c.says); !c.kind(err) {
			t.Errorf("the error has the wrong type: %v", err)
		}
	}
}

// No panel, however odd, may cause a panic or a NaN.
func TestOddPanels(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		c := stocks(rapid.Uint64().Draw(r, "seed"), rapid.IntRange(1, 25).Draw(r, "assets"), rapid.IntRange(5, 90).Draw(r, "periods"))
		c.MeanLife, c.GapRate = rapid.SampledFrom([]float64{0, 20, 80}).Draw(r, "life"), rapid.SampledFrom([]float64{0, 0.05, 0.5}).Draw(r, "gaps")
		c.ResidualMedian = rapid.SampledFrom([]float64{0, 0.01, 0.2}).Draw(r, "noise")
		market := simulate(t, c)
		opts := estimators[rapid.SampledFrom([]string{"ols", "qmle", "kernel", "fh", "fm"}).Draw(r, "estimator")]
		opts.MinObs, opts.Window, opts.Trim = rapid.IntRange(8, 20).Draw(r, "least"), rapid.IntRange(15, 30).Draw(r, "window"), new(rapid.IntRange(0, 5).Draw(r, "trim"))
		opts.Bandwidth, opts.Horizons = rapid.SampledFrom([]float64{0, 1, 4, 30}).Draw(r, "bandwidth"), []int{2}
		opts.Weights, opts.Sizes = engine.Weights(rapid.IntRange(0, 2).Draw(r, "weights")), testkit.Sizes(t, market.Returns)
		opts.Correction = engine.Correction(rapid.IntRange(0, 1).Draw(r, "correction"))
		opts.CrossValidate = opts.Bandwidth == 0 && rapid.Bool().Draw(r, "cross-validate")
		if rapid.Bool().Draw(r, "outliers") {
			market.Returns = testkit.Edit(t, market.Returns, func(i, at int, x float64) float64 { return x + 50*Indicator((i+at)%29 == 0) })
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
	testkit.Is(t, estimate(t, market, dapm.Options{}).Paths(t.Context(), func(dapm.Path) error { return io.ErrShortWrite }), io.ErrShortWrite)
}

func TestAFitReportsNoProgressOnceItIsReturned(t *testing.T) {
	returned, calls := false, 0
	fit := estimate(t, simulate(t, portfolios(1, 20, 120)), dapm.Options{Engine: engine.Options{Progress: func(_, _ int64) {
		if calls++; returned {
			t.Error("progress is reported after Estimate has returned")
		}
	}}})
	returned = true
	exposures, err := fit.Exposures(t.Context())
	if testkit.Must(t, err); len(exposures) != 20 || len(paths(t, fit)) != 20 || calls == 0 {
		t.Errorf("got %d exposures and %d calls", len(exposures), calls)
	}
}
