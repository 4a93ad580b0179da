package sdf_test

import (
	"context"
	"errors"
	"math"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/engine/sdf"
	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/panel"
)

func TestMain(m *testing.M) { testkit.Main(m) }

func config(seed uint64, assets, periods, factors int) economy.Config {
	c := economy.Default()
	c.Seed, c.Assets, c.Periods = seed, assets, periods
	c.Factors = c.Factors[:factors]
	c.Start = panel.Month(2000, 1)
	return c
}

func simulate(t testing.TB, seed uint64, assets, periods, factors int) *economy.Market {
	return draw(t, config(seed, assets, periods, factors))
}

func estimate(t testing.TB, market *economy.Market, opts sdf.Options) *sdf.Fit {
	t.Helper()
	fit, err := sdf.Estimate(t.Context(), market.Returns, market.Factors, opts)
	testkit.Must(t, err)
	return fit
}

// standardError returns NaN for a kind that the coefficient lacks.
func standardError(c engine.Coefficient, kind string) float64 {
	se, _ := c.StandardError(kind)
	return se
}

func sameFit(t testing.TB, got, want *sdf.Fit) {
	t.Helper()
	testkit.Close(t, "estimate", testkit.Estimates(got.Coefficients), testkit.Estimates(want.Coefficients), 1e-9)
	testkit.Close(t, "se", testkit.SEs(got.Coefficients), testkit.SEs(want.Coefficients), 1e-9)
	if got.Sample != want.Sample || got.AssetsUsed != want.AssetsUsed || !slices.Equal(got.Blocks, want.Blocks) {
		t.Errorf("got sample %v, %d, %v; want %v, %d, %v",
			got.Sample, got.AssetsUsed, got.Blocks, want.Sample, want.AssetsUsed, want.Blocks)
	}
}

func TestSameBitsOnAnyNumberOfThreads(t *testing.T) {
	market := simulate(t, 1, 7000, 150, 3)
	before := testkit.Dump(market.Returns) + testkit.Dump(market.Factors)
	testkit.EachBackend(t, func(t *testing.T, b blas.Backend) {
		one := estimate(t, market, sdf.Options{Engine: engine.Options{Backend: b, Threads: 1}})
		for _, threads := range []int{2, 3, 8} {
			many := estimate(t, market, sdf.Options{Engine: engine.Options{Backend: b, Threads: threads}})
			if !reflect.DeepEqual(one, many) {
				t.Errorf("%d threads give another fit than one", threads)
			}
		}
	})
	if testkit.Dump(market.Returns)+testkit.Dump(market.Factors) != before {
		t.Error("the inputs changed")
	}
}

func TestModelsShareOnePass(t *testing.T) {
	market := simulate(t, 2, 500, 120, 3)
	models := [][]string{{"HML"}, {"smb", "Mkt-RF"}, nil}
	var calls, last, end int64
	var opts sdf.Options
	opts.Engine.Progress = func(done, total int64) {
		calls++
		last, end = done, total
	}
	fits, err := sdf.EstimateModels(t.Context(), market.Returns, market.Factors, models, opts)
	testkit.Must(t, err)
	for i, model := range models {
		if !reflect.DeepEqual(fits[i], estimate(t, market, sdf.Options{Model: model})) {
			t.Errorf("%v differs from the same model alone", model)
		}
	}
	if !slices.Equal(fits[1].Model, []string{"SMB", "Mkt-RF"}) ||
		!slices.Equal(fits[2].Model, []string{"Mkt-RF", "SMB", "HML"}) {
		t.Errorf("the models are named %v and %v", fits[1].Model, fits[2].Model)
	}
	if calls != 4 || last != 4 || end != 4 { // four blocks, summed once
		t.Errorf("progress was reported %d times, and ended at %d of %d", calls, last, end)
	}
}

func TestExcessReturnsAsInput(t *testing.T) {
	market := simulate(t, 3, 500, 120, 2)
	market.Factors = testkit.Edit(t, market.Factors, func(i, at int, x float64) float64 {
		if i == 2 {
			return 0.004 + 0.003*math.Sin(float64(at)) // a rate that moves
		}
		return x
	})
	rate := market.Factors.Series(2)
	excess := *market
	excess.Returns = testkit.Edit(t, market.Returns, func(_, at int, x float64) float64 { return x - rate.At(at) })
	for _, gross := range []bool{false, true} {
		got := estimate(t, &excess, sdf.Options{Excess: true, Gross: gross})
		sameFit(t, got, estimate(t, market, sdf.Options{Gross: gross}))
	}
}

// The SDF is a property of the space that the factors span, whatever their units.
func TestSeriesIgnoresUnitsAndRotation(t *testing.T) {
	market := simulate(t, 4, 300, 90, 2)
	want := map[bool]*sdf.Fit{
		false: estimate(t, market, sdf.Options{}),
		true:  estimate(t, market, sdf.Options{Gross: true}),
	}
	rapid.Check(t, func(r *rapid.T) {
		scale := math.Pow(10, rapid.Float64Range(-12, 12).Draw(r, "scale"))
		mix := rapid.Float64Range(-3, 3).Draw(r, "mix")
		gross := rapid.Bool().Draw(r, "gross")
		factors := testkit.Edit(t, market.Factors, func(i, at int, x float64) float64 {
			if i == 1 {
				return scale * (x + mix*market.Factors.Series(0).At(at))
			}
			return x
		})
		fit, err := sdf.Estimate(t.Context(), market.Returns, factors, sdf.Options{Gross: gross})
		if err != nil || !floats.EqualApprox(fit.SDF, want[gross].SDF, 1e-8) ||
			math.Abs(fit.Tests[0].Statistic/want[gross].Tests[0].Statistic-1) > 1e-6 {
			r.Fatalf("the series or the Wald test changed; error %v", err)
		}
	})
}

func TestErrors(t *testing.T) {
	market := simulate(t, 5, 300, 90, 5)
	factor := func(i, at int) float64 { return market.Factors.Series(i).At(at) }
	// withCMA replaces the last factor.
	withCMA := func(value func(at int) float64) *panel.Panel {
		return testkit.Edit(t, market.Factors, func(i, at int, x float64) float64 {
			if i == 4 {
				return value(at)
			}
			return x
		})
	}
	unless := func(hit bool, instead, x float64) float64 {
		if hit {
			return instead
		}
		return x
	}
	returnsWith := func(change func(i, at int, x float64) float64) *panel.Panel {
		return testkit.Edit(t, market.Returns, change)
	}
	noRate, err := panel.New(market.Factors.Periods(), []panel.Series{market.Factors.Series(0)})
	testkit.Must(t, err)
	is := func(target error) func(error) bool { return func(err error) bool { return errors.Is(err, target) } }

	for _, c := range []struct {
		returns, factors *panel.Panel
		opts             sdf.Options
		kind             func(error) bool
		says             string
	}{
		{
			opts: sdf.Options{Model: []string{"UMD"}},
			kind: testkit.Has[*panel.UnknownError],
			says: `"UMD"; there are: Mkt-RF, SMB, HML, RMW, CMA, RF`,
		},
		{opts: sdf.Options{RiskFree: "TB"}, kind: testkit.Has[*panel.UnknownError], says: `"TB"`},
		{opts: sdf.Options{NonTraded: []string{"LIQ"}}, kind: testkit.Has[*panel.UnknownError], says: `"LIQ"`},
		{opts: sdf.Options{Model: []string{"SMB", "smb"}}, kind: is(engine.ErrOptions), says: "SMB is named twice"},
		{opts: sdf.Options{From: panel.Year(2010)}, kind: is(panel.ErrNoOverlap), says: "2000-01 to 2007-06"},
		{opts: sdf.Options{BlockLength: 9}, kind: is(sdf.ErrBlockTooShort), says: "at least 10 periods"},
		{opts: sdf.Options{BlockLength: -1}, kind: is(sdf.ErrBlockTooShort), says: "at least 10 periods"},
		{opts: sdf.Options{BlockLength: 91}, kind: is(sdf.ErrSampleTooShort), says: "90 periods"},
		{factors: noRate, kind: is(engine.ErrNoRiskFree), says: "RF or R_F"},
		{factors: noRate, opts: sdf.Options{Gross: true, Excess: true}, kind: is(engine.ErrNoRiskFree)},
		{
			factors: withCMA(func(at int) float64 { return unless(at == 40, math.NaN(), factor(4, at)) }),
			kind:    testkit.Has[*panel.MissingError],
			says:    "CMA is missing in 2003-05",
		},
		{
			factors: withCMA(func(at int) float64 { return 0.01 + factor(0, at) - 0.02*factor(2, at) }),
			kind:    testkit.Has[*engine.CollinearError],
			says:    "factors Mkt-RF, HML, CMA are collinear from 2000-01 to 2007-06",
		},
		{
			factors: withCMA(func(at int) float64 { return unless(at/30 == 1, factor(1, at), factor(4, at)) }),
			kind:    testkit.Has[*engine.CollinearError],
			says:    "factors SMB, CMA are collinear in the block from 2002-07 to 2004-12",
		},
		{
			factors: withCMA(func(int) float64 { return 0 }),
			kind:    testkit.Has[*engine.CollinearError],
			says:    "CMA does not vary",
		},
		{
			factors: withCMA(func(int) float64 { return 0.003 }),
			kind:    testkit.Has[*engine.CollinearError],
			says:    "CMA does not vary",
		},
		{
			factors: withCMA(func(at int) float64 { return unless(at%30 == 7, 1, 0) }),
			kind:    is(sdf.ErrBlockTooShort),
			says:    "fit some periods exactly",
		},
		{
			returns: returnsWith(func(_, at int, x float64) float64 { return unless(at == 35, math.NaN(), x) }),
			kind:    testkit.Has[*sdf.TooFewAssetsError],
			says:    "the block from 2002-07 to 2004-12 has no stocks",
		},
		{
			returns: returnsWith(func(i, at int, _ float64) float64 {
				return unless(i > 5 && at == 70, math.NaN(), 0.01)
			}),
			kind: testkit.Has[*sdf.TooFewAssetsError],
			says: "too few stocks: 6 stocks with a return in every period, and the model needs 7",
		},
		{
			returns: returnsWith(func(_, at int, _ float64) float64 { return factor(0, at) + factor(5, at) }),
			kind:    is(engine.ErrNotIdentified),
			says:    "betas do not vary",
		},
		{
			returns: returnsWith(func(_, at int, x float64) float64 { return unless(at == 3, 1e200, x) }),
			kind:    is(engine.ErrNotIdentified),
			says:    "too large",
		},
	} {
		if c.returns == nil {
			c.returns = market.Returns
		}
		if c.factors == nil {
			c.factors = market.Factors
		}
		testkit.EachBackend(t, func(t *testing.T, b blas.Backend) {
			c.opts.Engine.Backend = b
			_, err := sdf.Estimate(t.Context(), c.returns, c.factors, c.opts)
			testkit.Says(t, err, c.says)
			if !c.kind(err) {
				t.Errorf("the error has the wrong type: %v", err)
			}
		})
	}

	_, err = sdf.Estimate(t.Context(), nil, market.Factors, sdf.Options{})
	testkit.Is(t, err, panel.ErrInvalid)
	_, err = sdf.Estimate(t.Context(), market.Returns, nil, sdf.Options{})
	testkit.Is(t, err, panel.ErrInvalid)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err = sdf.Estimate(ctx, market.Returns, market.Factors, sdf.Options{})
	testkit.Is(t, err, context.Canceled)
}

// The length that the error suggests must work.
func TestShortestBlock(t *testing.T) {
	for i, shortest := range []int{5, 6, 8, 9, 10} {
		market := simulate(t, 6, 300, 2*shortest, i+1)
		_, err := sdf.Estimate(t.Context(), market.Returns, market.Factors, sdf.Options{BlockLength: shortest - 1})
		testkit.Is(t, err, sdf.ErrBlockTooShort)
		estimate(t, market, sdf.Options{BlockLength: shortest})
	}
}

func TestWarnings(t *testing.T) {
	market := simulate(t, 7, 2000, 300, 2)
	if fit := estimate(t, market, sdf.Options{}); len(fit.Warnings) > 0 {
		t.Errorf("a clean market has warnings: %v", fit.Warnings)
	}
	one := estimate(t, market, sdf.Options{BlockLength: 280})
	testkit.Mentions(t, one.Warnings,
		"one block gives no standard errors", "last 20 periods are left out, from 2023-05 to 2024-12")
	if one.Coefficients[0].HasSE() || one.Covariance != nil || one.Tests != nil ||
		len(one.LeftOut) != 20 || one.Sample.Periods != 280 {
		t.Errorf("one block: %+v", one.Coefficients)
	}
	two := estimate(t, market, sdf.Options{BlockLength: 150, NonTraded: []string{"SMB"}, From: panel.Year(1990)})
	testkit.Mentions(t, two.Warnings, "no joint test", "shorter than asked for")
	if !two.Coefficients[0].HasSE() || two.Tests != nil || two.FactorOnly != nil {
		t.Errorf("two blocks: %+v", two)
	}

	dirty := simulate(t, 7, 60, 90, 2)
	dirty.Returns = testkit.Replace(t, dirty.Returns, map[[2]int]float64{{0, 50}: -1.5, {1, 50}: 12})
	dirty.Factors = testkit.Edit(t, dirty.Factors, func(i, at int, x float64) float64 {
		switch {
		case at < 30:
			return math.NaN()
		case i == 1: // SMB, which is nearly the market
			return dirty.Factors.Series(0).At(at) + x/50
		case i == 2: // RF
			return 0.05
		}
		return x
	})
	testkit.Mentions(t, estimate(t, dirty, sdf.Options{}).Warnings,
		"2 returns are above 300% or below -100%",
		"10001 in 2004-03 (+1200%), 10000 in 2004-03 (-150%)",
		"large cross-section",
		"RF averages 60% a year",
		"Mkt-RF, SMB are nearly collinear",
		"factors limit the sample to 2002-07 to 2007-06")
}
