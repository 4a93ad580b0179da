package hj_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/hj"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/internal/testkit/plain"
	"github.com/apm/apm/internal/testkit/realdata"
	"github.com/apm/apm/panel"
)

func estimate(t *testing.T, returns, factors *panel.Panel, opts hj.Options) *hj.Fit {
	fit, err := hj.Estimate(t.Context(), returns, factors, opts)
	testkit.Must(t, err)
	return fit
}

func numbers(fit *hj.Fit) []float64 {
	return slices.Concat(testkit.Estimates(fit.Coefficients), testkit.SEs(fit.Coefficients),
		[]float64{fit.Squared.Estimate, fit.Squared.SE, fit.Tests[0].P})
}

var wrong = testkit.Portfolios{Assets: 8, Periods: 150, Means: []float64{0.008, 0.01}, Alpha: 0.003}

// nearest is the textbook formula, for 8 assets and then 2 factors. It returns b and δ².
func nearest(m plain.Moments, prices []float64) []float64 {
	mean, weights := plain.Rows(m.Mean, 0, 8), plain.Inv(m.Block(0, 8, 0, 8))
	d, target := m.Block(0, 8, 8, 2), mean
	if prices != nil {
		target = plain.Column(prices)
		mean = plain.Add(mean, target)
		weights = plain.Inv(plain.Add(m.Block(0, 8, 0, 8), plain.Mul(mean, mean.T())))
		d = plain.Beside(mean, plain.Add(d, plain.Mul(mean, plain.Rows(m.Mean, 8, 2).T())))
	}
	b := plain.Mul(plain.Inv(plain.Mul(d.T(), weights, d)), d.T(), weights, target)
	return append(plain.Flat(b), plain.Form(plain.Sub(plain.Mul(d, b), target), weights))
}

func TestTheFitIsTheFormulaAndItsErrorsAreItsDerivatives(t *testing.T) {
	returns, factors := wrong.Draw(t, 1)
	data := plain.Beside(testkit.Columns(returns, 8), testkit.Columns(factors, 2))
	for _, c := range []struct {
		opts   hj.Options
		prices []float64
	}{
		{hj.Options{Lags: 2}, nil},
		{hj.Options{Gross: true}, []float64{1, 1, 1, 1, 1, 1, 1, 1}},
		{hj.Options{Gross: true, ZeroCost: []string{"p2", "P8"}, Lags: 3}, []float64{1, 0, 1, 1, 1, 1, 1, 0}},
	} {
		fit := estimate(t, returns, factors, c.opts)
		all := append(slices.Clone(fit.Coefficients), fit.Squared)
		want, errors := plain.Delta(data, c.opts.Lags, func(m plain.Moments) []float64 { return nearest(m, c.prices) })
		testkit.Close(t, "estimates", testkit.Estimates(all), want, 1e-8)
		testkit.Close(t, "errors", testkit.SEs(all), errors, 1e-4)

		d := fit.Distance
		squares := []float64{d.Estimate * d.Estimate, d.Lower * d.Lower, d.Upper * d.Upper}
		bounds := []float64{fit.Squared.Estimate, max(fit.Squared.Lower, 0), fit.Squared.Upper}
		testkit.Close(t, "the distance", squares, bounds, 1e-12)
		price := 0.0
		if c.prices != nil {
			price = 1
		}
		first := floats.Dot(returns.Series(0).Values, fit.SDF)/150 + price*(floats.Sum(fit.SDF)/150-1)
		testkit.Close(t, "a pricing error", fit.Errors[:1], []float64{first}, 1e-8)
	}
}

func TestExcessAndTotalReturnsGiveOneFit(t *testing.T) {
	excess, factors := wrong.Draw(t, 2)
	rate := func(at int) float64 { return 0.002 + 0.001*math.Sin(float64(at)) }
	factors = testkit.Edit(t, factors, func(i, at int, x float64) float64 {
		return x + plain.Indicator(i == 2)*rate(at)
	})
	total := testkit.Edit(t, excess, func(_, at int, x float64) float64 { return x + rate(at) })
	for _, opts := range []hj.Options{{}, {Gross: true}, {Gross: true, PriceRiskFree: true}} {
		want := estimate(t, total, factors, opts)
		opts.Excess = true
		testkit.Close(t, fmt.Sprint(opts), numbers(estimate(t, excess, factors, opts)), numbers(want), 1e-6)
		if opts.PriceRiskFree && (want.Assets[8] != "RF" || math.Abs(want.Errors[8]) > 1e-3) {
			t.Errorf("the assets %v have the errors %v", want.Assets, want.Errors)
		}
	}
}

func TestScreeningDropsWhatIsNotPriced(t *testing.T) {
	returns, factors := testkit.Portfolios{Assets: 8, Periods: 600, Means: []float64{0.015, 0, 0}}.Draw(t, 3)
	for _, gross := range []bool{false, true} {
		fit := estimate(t, returns, factors, hj.Options{Screen: true, Gross: gross})
		alone := estimate(t, returns, factors, hj.Options{Model: []string{"A"}, Gross: gross})
		testkit.Close(t, "the last fit", numbers(fit), numbers(alone), 0)
		none := estimate(t, returns, factors, hj.Options{Model: []string{"B", "C"}, Screen: true, Gross: gross})
		testkit.Mentions(t, none.Warnings, "no factor passes")
		if len(fit.Dropped) != 2 || len(none.Model) != 0 || none.Distance.Estimate < fit.Distance.Estimate {
			t.Errorf("dropped %v, and then kept %v", fit.Dropped, none.Model)
		}
	}
}

func TestBadInputIsNamed(t *testing.T) {
	returns, factors := wrong.Draw(t, 1)
	fails := func(returns *panel.Panel, opts hj.Options) error {
		_, err := hj.Estimate(t.Context(), returns, factors, opts)
		return err
	}
	gappy := testkit.Replace(t, returns, map[[2]int]float64{{2, 9}: math.NaN()})
	testkit.Is(t, fails(gappy, hj.Options{}), engine.ErrUnbalanced, "P3", "from 1800-11")
	twice := testkit.Edit(t, returns, func(i, at int, _ float64) float64 { return returns.Series(i % 7).At(at) })
	testkit.Is(t, fails(twice, hj.Options{}), engine.ErrNotIdentified, "P1, P8")
	testkit.Is(t, fails(returns, hj.Options{To: panel.Month(1800, 9)}), engine.ErrTooFewObservations, "11 periods")
	testkit.Is(t, fails(returns, hj.Options{Lags: 150}), engine.ErrOptions, "150 lags")
	testkit.Is(t, fails(returns, hj.Options{ZeroCost: []string{"P1"}}), engine.ErrOptions, "gross")
	free := hj.Options{Gross: true, ZeroCost: returns.Names()}
	testkit.Is(t, fails(returns, free), engine.ErrOptions, "price of zero")
}

func TestTheValuesOnThe25Portfolios(t *testing.T) {
	returns, factors := realdata.Portfolios.Read(t)
	testkit.Close(t, "excess", numbers(estimate(t, returns, factors, hj.Options{Lags: 5})),
		[]float64{4.02909, 3.05086, 8.31140, 1.27484, 1.64035, 2.07955, 0.173753, 0.0451589, 4.76283e-6}, 5e-6)
	testkit.Close(t, "gross", numbers(estimate(t, returns, factors, hj.Options{Lags: 5, Gross: true})), []float64{
		0.983205, 5.49732, -5.44180, -2.94113, 0.0279832, 2.39979, 1.66691, 2.29694, 0.104222, 0.0298590, 0.00205264,
	}, 5e-6)
	kept := estimate(t, returns, factors, hj.Options{Lags: 5, Screen: true}).Model
	if !slices.Equal(kept, []string{"Mkt-RF", "HML"}) {
		t.Errorf("the screening keeps %v", kept)
	}
}

func TestItMatchesNumPy(t *testing.T) {
	five := append(slices.Clone(realdata.Three), "RMW", "CMA")
	for sample, opts := range map[realdata.Sample]hj.Options{
		realdata.Portfolios: {Model: realdata.Three, Lags: 5},
		realdata.Industries: {Model: five},
	} {
		want := sample.Baseline(t, "hj", map[string]any{"model": opts.Model, "lags": opts.Lags})
		returns, factors := sample.Read(t)
		for _, gross := range []bool{true, false} {
			opts.Gross = gross
			fit := estimate(t, returns, factors, opts)
			testkit.Close(t, sample.Returns, numbers(fit), want[fit.Result().Method], 1e-7)
		}
		opts.Screen = true
		place := func(name string) float64 { return float64(slices.Index(opts.Model, name)) }
		testkit.Close(t, "kept", list.Map(estimate(t, returns, factors, opts).Model, place), want["kept"], 0)
	}
}

func TestSizesAndCoverage(t *testing.T) {
	const sd, mean = 0.04, 0.008
	design := testkit.Portfolios{Assets: 24, Periods: 600, Means: []float64{mean, 0}} // the most with no warning
	shares := testkit.Rejections(t, 2000, func(r int) ([]float64, error) {
		returns, factors := design.Draw(t, r)
		opts := hj.Options{Engine: engine.Options{Threads: 1}}
		excess := estimate(t, returns, factors, opts)
		opts.Gross = true
		gross := estimate(t, returns, factors, opts)

		misspecified := design
		misspecified.Alpha = 0.002
		returns, factors = misspecified.Draw(t, r)
		opts.Gross = false
		b := estimate(t, returns, factors, opts).Coefficients
		return []float64{
			excess.Tests[0].P, gross.Tests[0].P, gross.Coefficients[2].P,
			testkit.Miss(b[0].Estimate, b[0].SE, mean/sd/sd), b[1].P,
		}, nil
	})
	testkit.Within(t, "both tests of the distance, and three coefficients", shares, 0.03, 0.08)
}
