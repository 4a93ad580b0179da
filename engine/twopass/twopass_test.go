package twopass_test

import (
	"context"
	"encoding/json"
	"math"
	"math/rand/v2"
	"reflect"
	"runtime"
	"testing"

	"pgregory.net/rapid"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/engine/twopass"
	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/panel"
)

// drawPanel includes samples so short and noisy that ML is far from GLS.
func drawPanel(t *testing.T, r *rapid.T, factors int) (*economy.Market, twopass.Options) {
	n := rapid.IntRange(factors+3, 14).Draw(r, "assets")
	c := portfolios(rapid.Uint64().Draw(r, "seed"), n, n+factors+rapid.IntRange(2, 60).Draw(r, "spare"), factors)
	c.ResidualMedian = rapid.Float64Range(0.005, 0.2).Draw(r, "noise")
	market := awkward(t, c)
	opts := twopass.Options{NoZeroBeta: rapid.Bool().Draw(r, "no constant"), SkipTests: true}
	if rapid.Bool().Draw(r, "characteristic") {
		opts.Characteristics = []panel.Characteristic{size(market)}
	}
	return market, opts
}

func fitEach(t testing.TB, market *economy.Market, opts twopass.Options, methods ...twopass.Method) []*twopass.Fit {
	t.Helper()
	models := [][]string{opts.Model}
	fits, err := twopass.EstimateModels(t.Context(), market.Returns, market.Factors, models, methods, opts)
	testkit.Must(t, err)
	return fits
}

func TestGMM1EqualsML(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		market, opts := drawPanel(t, r, rapid.IntRange(1, 3).Draw(r, "factors"))
		fits := fitEach(t, market, opts, twopass.ML, twopass.GMM1)
		for j, ml := range fits[0].Coefficients {
			got := fits[1].Coefficients[j].Estimate
			if math.Abs(got-ml.Estimate) > 1e-8*(math.Abs(ml.Estimate)+ml.SE) {
				r.Fatalf("%s: GMM1 is %v, and ML %v", ml.Name, got, ml.Estimate)
			}
		}
	})
}

func TestProposition4AndTruncation(t *testing.T) {
	truncated := map[bool]int{}
	rapid.Check(t, func(r *rapid.T) {
		market, opts := drawPanel(t, r, 1)
		fits := fitEach(t, market, opts, twopass.GLS, twopass.ML, twopass.TruncatedML)
		at := 1
		if opts.NoZeroBeta {
			at = 0
		}
		ratio := fits[1].Coefficients[at].Estimate / fits[0].Coefficients[at].Estimate
		want := fits[1]
		if ratio > 2 {
			want = fits[0]
			testkit.Mentions(t, fits[1].Warnings, "over twice the GLS one")
		}
		if !(ratio > 1) || fits[2].Truncated != (ratio > 2) {
			r.Fatalf("ML is %v times GLS, and truncated is %v", ratio, fits[2].Truncated)
		}
		got := testkit.Estimates(fits[2].Coefficients)
		testkit.Close(t, "truncated ML", got, testkit.Estimates(want.Coefficients), 0)
		truncated[fits[2].Truncated]++
	})
	if len(truncated) != 2 {
		t.Errorf("only one side of the rule was drawn: %v", truncated)
	}
}

func TestAFactorsUnitsOnlyRescaleItsPremium(t *testing.T) {
	for market, methods := range map[*economy.Market][]twopass.Method{
		awkward(t, portfolios(1, 12, 120, 2)): allMethods, awkward(t, stocks(1, 600, 120, 2)): allMethods[:2],
	} {
		ofFactors := []float64{1e-6, 1e5, 1} // the last is the risk-free rate
		ofCoefficients := []float64{1, 1e-6, 1e5}
		scaled := *market
		scaled.Factors = testkit.Edit(t, market.Factors, func(i, _ int, x float64) float64 { return x * ofFactors[i] })
		want := fitEach(t, market, twopass.Options{}, methods...)
		for i, got := range fitEach(t, &scaled, twopass.Options{}, methods...) {
			for j, c := range want[i].Coefficients {
				near(t, c.Name, got.Coefficients[j].Estimate, c.Estimate*ofCoefficients[j], 1e-8)
				near(t, c.Name, got.Coefficients[j].T, c.T, 1e-8)
			}
			for j, test := range want[i].Tests {
				testkit.Close(t, test.Name, []float64{got.Tests[j].Statistic}, []float64{test.Statistic}, 1e-8)
			}
		}
	}
}

func TestThreadsAndCompanyChangeNoBit(t *testing.T) {
	for market, methods := range map[*economy.Market][]twopass.Method{
		simulate(t, portfolios(1, 60, 120, 3)): allMethods, simulate(t, stocks(1, 1500, 120, 2)): allMethods[:2],
	} {
		var last [2]int64
		progress := func(done, total int64) {
			if done < last[0] || done > total {
				t.Errorf("progress went from %v to %d of %d", last, done, total)
			}
			last = [2]int64{done, total}
		}
		opts := twopass.Options{Engine: engine.Options{Threads: 5, Progress: progress}}
		together := fitEach(t, market, opts, methods...)
		parts := func(fit *twopass.Fit) []any { return []any{fit.Coefficients, fit.Tests, fit.Assets} }
		for i, method := range methods {
			alone := estimate(t, market, twopass.Options{Method: method, Engine: engine.Options{Threads: 1}})
			if !reflect.DeepEqual(parts(alone), parts(together[i])) {
				t.Errorf("%v differs", method)
			}
		}
		if last[0] == 0 || last[0] != last[1] {
			t.Errorf("progress ended at %v", last)
		}
	}
}

func TestMemoryIsLinearInTheStocks(t *testing.T) {
	allocated := func(n int) float64 {
		c := stocks(1, n, 40, 1)
		c.MeanLife, c.GapRate = 0, 0
		market := simulate(t, c)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		fitEach(t, market, twopass.Options{}, allMethods[:2]...)
		fitEach(t, market, twopass.Options{BiasCorrection: new(true)}, allMethods[:2]...)
		runtime.ReadMemStats(&after)
		return float64(after.TotalAlloc - before.TotalAlloc)
	}
	if small, large := allocated(2000), allocated(16000); large > 12*small {
		t.Errorf("eight times the stocks took %.0f times the memory", large/small)
	}
}

func TestMoreAssetsThanPeriods(t *testing.T) {
	market := simulate(t, portfolios(1, 20, 10, 1))
	fit := estimate(t, market, twopass.Options{})
	testkit.Mentions(t, []string{fit.Untested}, "20 assets and 1 factor take at least 22 periods")
	if !fit.Coefficients[1].HasSE() || !math.IsNaN(fit.GLSR2) || !(find(fit, twopass.TestRank).P < 0.05) {
		t.Errorf("got %+v", fit)
	}
	for _, method := range allMethods[2:] {
		err := fail(t, market, twopass.Options{Method: method})
		testkit.Is(t, err, twopass.ErrNoCovariance, "at least 22 periods, and the sample has 10", "use OLS or WLS")
	}
}

func TestAUselessFactorIsNamed(t *testing.T) {
	for _, c := range []economy.Config{portfolios(1, 25, 300, 3), stocks(1, 1000, 200, 3)} {
		opts := twopass.Options{BiasCorrection: new(false)}
		if fit := estimate(t, simulate(t, c), opts); find(fit, twopass.TestRank).P > 1e-6 {
			t.Errorf("useful factors have %v", find(fit, twopass.TestRank))
		}
		c.Factors[1].BetaMean, c.Factors[1].BetaSD = 0, 0
		useless := estimate(t, simulate(t, c), opts)
		testkit.Mentions(t, useless.Warnings, "may have a useless factor", "the betas on SMB from noise")
	}
}

func TestNonTradedFactorsAreNotComparedWithTheirMeans(t *testing.T) {
	fit := estimate(t, simulate(t, portfolios(1, 12, 100, 3)), twopass.Options{NonTraded: []string{"smb"}})
	if find(fit, twopass.TestFactorMeans).DF[0] != 3 || has(fit, twopass.TestGRS) {
		t.Errorf("got %v", fit.Tests)
	}
}

func TestAsManyAssetsAsCoefficients(t *testing.T) {
	fits := fitEach(t, simulate(t, portfolios(1, 3, 100, 2)), twopass.Options{}, allMethods...)
	ols := testkit.Estimates(fits[0].Coefficients)
	for _, fit := range fits {
		testkit.Close(t, fit.Method.String(), testkit.Estimates(fit.Coefficients), ols, 1e-7)
		testkit.Mentions(t, []string{fit.Untested}, "no pricing errors")
	}
}

func TestAssetsThatAreLeftOutAreCounted(t *testing.T) {
	market := simulate(t, portfolios(1, 20, 200, 2))
	market.Factors = testkit.Edit(t, market.Factors, func(i, at int, x float64) float64 {
		if i == 1 && at < 70 {
			return 0
		}
		return x
	})
	market.Returns = testkit.Edit(t, market.Returns, func(i, at int, x float64) float64 {
		if i == 0 && at >= 65 || i == 1 && at >= 10 {
			return math.NaN()
		}
		return x
	})
	c := size(market)
	delete(c.ByAsset, "10005")
	fit := estimate(t, market, twopass.Options{Characteristics: []panel.Characteristic{c}})
	testkit.Mentions(t, fit.Warnings, "1 asset is left out: the factors are collinear",
		"200 returns are left out of the cross-section for want of a characteristic, starting with 10005")
	u := fit.Use
	if u.Collinear != 1 || u.ShortLives != 1 || u.NoCharacteristic != 200 || u.Assets != 17 || len(fit.Assets) != 17 {
		t.Errorf("got %+v", u)
	}
}

func TestBadInput(t *testing.T) {
	good := simulate(t, portfolios(1, 12, 80, 2))
	edit := func(change func(i, at int, x float64) float64) *economy.Market {
		return &economy.Market{Returns: testkit.Edit(t, good.Returns, change), Factors: good.Factors}
	}
	replace := func(with func(at int) float64) *economy.Market {
		return edit(func(i, at int, x float64) float64 {
			if i == 4 {
				return with(at)
			}
			return x
		})
	}
	with := func(c panel.Characteristic) twopass.Options {
		return twopass.Options{Characteristics: []panel.Characteristic{c}}
	}
	flat, infinite := size(good), size(good)
	for name := range flat.ByAsset {
		flat.ByAsset[name] = 3
	}
	infinite.ByAsset["10001"] = math.Inf(1)
	factor := replace(func(at int) float64 { return good.Factors.Series(0).At(at) })
	huge := replace(func(at int) float64 { return 1e200 * float64(at%3) })
	yearly, _, err := panel.Compound(good.Returns, panel.Annual)
	testkit.Must(t, err)
	type options = twopass.Options
	oneVariance := options{Method: twopass.WLS, BiasCorrection: new(true), Correction: engine.Homoskedastic}
	tooShort := oneVariance
	tooShort.MinObs = 5
	twoAssets := simulate(t, portfolios(1, 2, 80, 2))
	repeated := replace(good.Returns.Series(0).At)
	valueless := with(panel.Characteristic{Name: "x"})
	clashing := with(panel.Characteristic{Name: "SMB", ByAsset: flat.ByAsset})
	ofOthers := with(panel.Characteristic{Name: "x", ByAsset: map[string]float64{"a": 1}})
	annual := with(panel.Characteristic{Name: "x", ByPeriod: yearly})
	for _, c := range []struct {
		says   string
		market *economy.Market
		opts   options
		is     error
	}{
		{"both needed", &economy.Market{}, options{}, panel.ErrInvalid},
		{"not all among", good, options{Method: 99}, engine.ErrOptions},
		{"cannot be negative", good, options{Lags: new(-1)}, engine.ErrOptions},
		{"80 lags", good, options{Lags: new(80)}, engine.ErrOptions},
		{"must be from 4 to the 80", good, options{MinObs: 3}, engine.ErrOptions},
		{"must be from 3 to the 12", good, options{MinAssets: 13}, engine.ErrOptions},
		{"corrected WLS needs 6", good, tooShort, engine.ErrOptions},
		{"the model needs 4", good, options{To: panel.Month(1926, 3)}, engine.ErrTooFewObservations},
		{"3 coefficients need as many", twoAssets, options{}, engine.ErrTooFewObservations},
		{"either by asset or by period", good, valueless, engine.ErrOptions},
		{`would be named "SMB"`, good, clashing, engine.ErrOptions},
		{`such as "10000"`, good, ofOthers, engine.ErrTooFewObservations},
		{"the characteristic x is annual", good, annual, panel.ErrFrequency},
		{"size do not vary enough", good, with(flat), engine.ErrNotIdentified},
		{"a characteristic is infinite", good, with(infinite), engine.ErrNotIdentified},
		{"10004 exactly, so WLS", factor, options{Method: twopass.WLS}, engine.ErrNotIdentified},
		{"an infinite weight", factor, oneVariance, engine.ErrNotIdentified},
		{"fit the returns of 10004 exactly;", factor, options{Method: twopass.ML}, twopass.ErrNoCovariance},
		{"an asset is repeated", repeated, options{Method: twopass.GLS}, twopass.ErrNoCovariance},
		{"too large to square", huge, options{}, engine.ErrNotIdentified},
		{"10004 in 1926-03", huge, options{BiasCorrection: new(true)}, engine.ErrNotIdentified},
	} {
		t.Run(c.says, func(t *testing.T) { testkit.Is(t, fail(t, c.market, c.opts), c.is, c.says) })
	}
	testkit.Mentions(t, []string{estimate(t, factor, twopass.Options{}).Untested}, "cannot be inverted")

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	for _, correct := range []bool{false, true} {
		_, err := twopass.Estimate(ctx, good.Returns, good.Factors, twopass.Options{BiasCorrection: &correct})
		testkit.Is(t, err, context.Canceled)
	}
}

func TestAnyPanelGivesNumbersOrAnError(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		seed := rapid.Uint64().Draw(r, "seed")
		assets := rapid.IntRange(1, 12).Draw(r, "assets")
		periods := rapid.IntRange(1, 24).Draw(r, "periods")
		factors := rapid.IntRange(1, 2).Draw(r, "factors")
		market := simulate(t, portfolios(seed, assets, periods, factors))
		rng := rand.New(rand.NewPCG(seed, 2))
		odd := rapid.SampledFrom([]float64{math.NaN(), 0, 0.003, 1e9, 1e160}).Draw(r, "odd")
		share := rapid.SampledFrom([]float64{0, 0.05, 0.5, 1}).Draw(r, "share")
		market.Returns = testkit.Edit(t, market.Returns, func(_, _ int, x float64) float64 {
			if rng.Float64() < share {
				return odd
			}
			return x
		})
		fit, err := twopass.Estimate(t.Context(), market.Returns, market.Factors, twopass.Options{
			Method:         rapid.SampledFrom(allMethods).Draw(r, "method"),
			NoZeroBeta:     rapid.Bool().Draw(r, "no constant"),
			MinObs:         rapid.SampledFrom([]int{0, 4, 6}).Draw(r, "least"),
			BiasCorrection: rapid.Ptr(rapid.Bool(), true).Draw(r, "correct"),
			Weights:        engine.Weights(rapid.IntRange(0, 2).Draw(r, "weights")),
			Sizes:          testkit.Sizes(t, market.Returns),
			Correction:     engine.Correction(rapid.IntRange(0, 1).Draw(r, "correction")),
		})
		if err != nil {
			return
		}
		estimates := testkit.Estimates(fit.Coefficients)
		numbers := []any{fit.Coefficients, fit.Tests, fit.Assets, fit.Influences, fit.Uncorrected, estimates}
		if _, err := json.Marshal(numbers); err != nil {
			r.Fatalf("%v in %+v", err, fit)
		}
	})
}
