package fmb_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/engine/fmb"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/internal/testkit/plain"
	"github.com/apm/apm/panel"
)

func estimate(t *testing.T, returns *panel.Panel, opts fmb.Options, signals ...engine.Signal) *fmb.Fit {
	t.Helper()
	fit, err := fmb.Estimate(t.Context(), returns, nil, signals, opts)
	testkit.Must(t, err)
	return fit
}

// twoSignals has one with ties, among them zeros of both signs.
func twoSignals(t *testing.T, returns *panel.Panel) []engine.Signal {
	return []engine.Signal{
		testkit.Signal(t, "a", returns, testkit.Scattered(1)),
		testkit.Signal(t, "b", returns, func(i, at int) float64 { return math.Round(3 * testkit.Scattered(2)(i, at)) }),
	}
}

func transform(values []float64, opts fmb.Options) []float64 {
	low, high := plain.Quantile(values, opts.Winsorize), plain.Quantile(values, 1-opts.Winsorize)
	values = list.Map(values, func(x float64) float64 { return min(max(x, low), high) })
	mean, spread := stat.MeanStdDev(values, nil)
	return list.Map(values, func(x float64) float64 {
		rank := -0.5
		for _, other := range values {
			rank += plain.Indicator(other < x) + plain.Indicator(other == x)/2
		}
		return []float64{x, rank/float64(len(values)-1) - 0.5, (x - mean) / spread}[opts.Transform]
	})
}

func regress(returns *panel.Panel, signals []engine.Signal, opts fmb.Options, at int) (r plain.Regression, stocks int) {
	var a, b, y, weights []float64
	for i := range returns.Len() {
		known := func(s engine.Signal) float64 { return s.ByPeriod.Series(i).At(at - 1) }
		row := []float64{known(signals[0]), known(signals[1]), returns.Series(i).At(at), 1}
		if opts.Sizes != nil {
			row[3] = opts.Sizes.Series(i).At(at - 1)
		}
		if !slices.ContainsFunc(row, math.IsNaN) {
			a, b = append(a, row[0]), append(b, row[1])
			y, weights = append(y, row[2]), append(weights, row[3])
		}
	}
	a, b = transform(a, opts), transform(b, opts)
	var x [][]float64
	for i := range y {
		x = append(x, []float64{1, a[i], b[i]})
	}
	return plain.Regress(x, y, weights), len(y)
}

func TestSlopesAreThoseOfEachPeriod(t *testing.T) {
	returns := testkit.Gappy(t, 150, 40).Returns
	signals := twoSignals(t, returns)
	for _, opts := range []fmb.Options{
		{}, {Transform: fmb.Rank}, {Transform: fmb.Standardize, Winsorize: 0.05},
		{Weights: engine.SizeWeights, Sizes: testkit.Sizes(t, returns), Winsorize: 0.1},
	} {
		want := mat.NewDense(6, 39, nil)
		for at := 1; at < 40; at++ {
			r, n := regress(returns, signals, opts, at)
			adjusted := 1 - (1-r.R2)*float64(n-1)/float64(n-3)
			want.SetCol(at-1, append(r.Coefficients, r.R2, adjusted, float64(n)))
		}
		testkit.EachBackend(t, func(t *testing.T, backend blas.Backend) {
			opts.Engine.Backend = backend
			fit := estimate(t, returns, opts, signals...)
			each := plain.Flat(plain.Rows(want, 0, 3))
			testkit.Alike(t, fmt.Sprint(opts.Transform), plain.Flat(fit.Slopes), each, 1e-11)
			for j, c := range fit.Coefficients {
				mean, se := plain.MeanWithError(want.RawRowView(j), 3)
				independent := stat.StdErr(stat.StdDev(want.RawRowView(j), nil), 39)
				got := []float64{c.Estimate, c.SE, c.SEBy[fmb.FamaMacBeth]}
				testkit.Close(t, c.Name, got, []float64{mean, se, independent}, 1e-9)
			}
			means := plain.Mul(plain.Rows(want, 3, 3), plain.Scale(1.0/39, plain.Ones(39, 1)))
			got := []float64{fit.MeanR2, fit.MeanAdjustedR2, fit.MeanAssets}
			testkit.Close(t, "the means", got, plain.Flat(means), 1e-9)
			slopes := plain.Column(testkit.Estimates(fit.Coefficients)[1:])
			wald := plain.Form(slopes, plain.Inv(fit.Covariance.SliceSym(1, 3)))
			testkit.Close(t, "the test", []float64{fit.Tests[0].Statistic}, []float64{wald}, 1e-9)
		})
	}
}

func TestLaterDataAndThreadsChangeNoSlope(t *testing.T) {
	const first = 30
	returns := testkit.Gappy(t, 400, 50).Returns
	signals := twoSignals(t, returns)
	changed := slices.Clone(signals)
	changed[0].ByPeriod = testkit.ChangeFrom(t, signals[0].ByPeriod, first-1)
	opts := fmb.Options{Transform: fmb.Standardize, Winsorize: 0.01, Weights: engine.PrecisionWeights}
	opts.Engine.Threads = 1
	a := estimate(t, returns, opts, signals...).Slopes.RawRowView(1)
	opts.Engine.Threads = 3
	b := estimate(t, testkit.ChangeFrom(t, returns, first), opts, changed...).Slopes.RawRowView(1)
	testkit.Close(t, "the earlier slopes", b[:first-1], a[:first-1], 0)
	if a[first-1] == b[first-1] {
		t.Error("the next is the same too")
	}
}

func TestASlowValueIsCarriedFromItsLagToItsAge(t *testing.T) {
	returns := testkit.Gappy(t, 80, 72).Returns
	periods := returns.Periods()
	value := func(i, year int) float64 { return testkit.Scattered(3)(i, 9*year) }
	var series []panel.Series
	for i, name := range returns.Names() {
		values := []float64{value(i, 0), value(i, 1), value(i, 2), value(i, 3)}
		series = append(series, panel.Series{Name: name, Values: values})
		if i%4 == 0 {
			series[i].Values[2] = math.NaN()
		}
	}
	years := panel.Range(periods[0].First(panel.Annual), 4)
	annual, err := panel.New(years, series)
	testkit.Must(t, err)

	for _, c := range []struct{ lag, asked, age int }{{0, 0, 12}, {6, 0, 12}, {4, 18, 18}} {
		byMonth := list.Map(series, func(s panel.Series) panel.Series {
			values := slices.Repeat([]float64{math.NaN()}, len(periods))
			for year, x := range s.Values {
				known := years[year].Last(panel.Monthly).Sub(periods[0]) + c.lag
				for at := known; at < min(known+c.age, len(periods)) && !math.IsNaN(x); at++ {
					values[at] = x
				}
			}
			return panel.Series{Name: s.Name, Values: values}
		})
		monthly, err := panel.New(periods, byMonth)
		testkit.Must(t, err)
		bm := func(p *panel.Panel) panel.Characteristic { return panel.Characteristic{Name: "bm", ByPeriod: p} }
		want := estimate(t, returns, fmb.Options{}, engine.Signal{Characteristic: bm(monthly)})
		got := estimate(t, returns, fmb.Options{},
			engine.Signal{Characteristic: bm(annual), Lag: c.lag, MaxAge: c.asked})
		testkit.Close(t, fmt.Sprint(c), plain.Flat(got.Slopes), plain.Flat(want.Slopes), 0)
		if got.Timings[0].MaxAge != c.age {
			t.Errorf("the timing is %+v", got.Timings)
		}
		if c.lag == 0 {
			testkit.Mentions(t, got.Warnings, "give it a reporting lag")
		}
	}
}

func TestCategoriesBecomeDummies(t *testing.T) {
	returns := testkit.Gappy(t, 120, 30).Returns
	industry := testkit.Signal(t, "industry", returns, func(i, _ int) float64 { return float64(min(i%4, 2)) })
	industry.Levels = []string{"Bank", "Mine", "Shop", "Unused"}
	dummy := func(level int) engine.Signal {
		isIn := func(i, _ int) float64 { return plain.Indicator(i%4 == level) }
		return testkit.Signal(t, "industry="+industry.Levels[level], returns, isIn)
	}
	got := estimate(t, returns, fmb.Options{Transform: fmb.Rank}, industry)
	want := estimate(t, returns, fmb.Options{}, dummy(0), dummy(1))
	testkit.Close(t, "the dummies", testkit.Estimates(got.Coefficients), testkit.Estimates(want.Coefficients), 1e-10)
	if got.Bases[0] != "industry=Shop" || got.Coefficients[2].Name != "industry=Mine" {
		t.Errorf("got %v and %v", got.Bases, got.Coefficients)
	}
}

func TestTheRegressorAtFaultIsNamed(t *testing.T) {
	returns := testkit.Gappy(t, 60, 30).Returns
	a := twoSignals(t, returns)[0]
	with := func(value func(i, at int) float64) (*fmb.Fit, error) {
		other := testkit.Signal(t, "other", returns, value)
		return fmb.Estimate(t.Context(), returns, nil, []engine.Signal{a, other}, fmb.Options{})
	}
	_, err := with(func(_, at int) float64 { return float64(at) / 7 })
	testkit.Is(t, err, engine.ErrNotIdentified, "the same other,")
	_, err = with(func(i, at int) float64 { return 2*testkit.Scattered(1)(i, at) + 1 })
	testkit.Is(t, err, engine.ErrNotIdentified, "a, other")

	fit, err := with(func(i, at int) float64 { return plain.Indicator(at >= 10 && i%2 == 0) })
	testkit.Must(t, err)
	testkit.Mentions(t, fit.Warnings, "the same other in 10 periods")
	alone := estimate(t, returns, fmb.Options{}, a)
	testkit.Close(t, "those periods' slopes", fit.Slopes.RawRowView(1)[:10], alone.Slopes.RawRowView(1)[:10], 1e-10)
	mean := stat.Mean(fit.Slopes.RawRowView(2)[10:], nil)
	testkit.Close(t, "its mean", []float64{fit.Coefficients[2].Estimate}, []float64{mean}, 1e-10)
}

func TestSpecificationsHaveTheirOwnStocksUnlessAsked(t *testing.T) {
	m := testkit.Gappy(t, 100, 30)
	signals := twoSignals(t, m.Returns)
	for _, same := range []bool{false, true} {
		regressors, opts := [][]string{{"A"}, {"a", "b"}}, fmb.Options{SameSample: same}
		fits, err := fmb.EstimateEach(t.Context(), m.Returns, m.Factors, signals, regressors, opts)
		testkit.Must(t, err)
		if (fits[0].Observations == fits[1].Observations) != same || fits[0].RiskFree != "RF" {
			t.Errorf("they have %d and %d returns", fits[0].Observations, fits[1].Observations)
		}
		gross := estimate(t, m.Returns, fmb.Options{}, signals...).Coefficients[0].Estimate
		rate := gross - fits[1].Coefficients[0].Estimate
		testkit.Close(t, "the rate", []float64{rate}, m.Factors.Series(2).Values[:1], 1e-9)
	}
}

func TestAKnownSlopeIsRecoveredOnRoughMarkets(t *testing.T) {
	const markets, slope = 400, 0.003
	for _, weights := range []engine.Weights{engine.EqualWeights, engine.PrecisionWeights, engine.SizeWeights} {
		fits := make([][]engine.Coefficient, markets)
		rough := economy.Rough{Assets: 600, Periods: 240}
		testkit.EachRough(t, rough, markets, func(r int, m *economy.Market, sizes *panel.Panel) error {
			signal := testkit.Signal(t, "a", m.Returns, testkit.Scattered(r))
			opts := fmb.Options{Weights: weights, Engine: engine.Options{Threads: 1}}
			if weights == engine.SizeWeights {
				opts.Sizes = sizes
			}
			returns := testkit.Reward(t, m.Returns, signal, slope)
			fit, err := fmb.Estimate(t.Context(), returns, nil, []engine.Signal{signal}, opts)
			if err == nil {
				fits[r] = fit.Coefficients[1:]
			}
			return err
		})
		shares, biases := testkit.Coverage(fits, []float64{slope})
		testkit.Within(t, fmt.Sprint(weights, " coverage"), shares, 0.91, 0.98)
		testkit.Within(t, fmt.Sprint(weights, " bias in standard errors"), biases, -3, 3)
	}
}
