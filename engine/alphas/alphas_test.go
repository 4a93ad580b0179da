package alphas_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/alphas"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/internal/testkit/plain"
	"github.com/apm/apm/panel"
)

func estimate(t *testing.T, m *economy.Market, opts alphas.Options) *alphas.Fit {
	t.Helper()
	fit, err := alphas.Estimate(t.Context(), m.Returns, m.Factors, opts)
	testkit.Must(t, err)
	return fit
}

// regress returns an asset's regression, and its scores with a row for every period.
func regress(m *economy.Market, name string) (plain.Regression, *mat.Dense) {
	var x [][]float64
	var y []float64
	var periods []int
	for at := range m.Returns.Periods() {
		if r := testkit.Value(m.Returns, name, at); !math.IsNaN(r) {
			x = append(x, []float64{1, m.Factors.Series(0).At(at), m.Factors.Series(1).At(at)})
			y = append(y, r-m.Factors.Series(2).At(at))
			periods = append(periods, at)
		}
	}
	r := plain.Regress(x, y, nil)
	scores := mat.NewDense(len(m.Returns.Periods()), 3, nil)
	for i, at := range periods {
		scores.SetRow(at, r.Scores.RawRowView(i))
	}
	return r, scores
}

func TestEachAssetHasItsRegression(t *testing.T) {
	m := testkit.Gappy(t, 70, 100)
	testkit.EachBackend(t, func(t *testing.T, backend blas.Backend) {
		fit := estimate(t, m, alphas.Options{MinObs: 20, Engine: engine.Options{Backend: backend}})
		var mean float64
		meanScores := mat.NewDense(100, 3, nil)
		for _, a := range fit.Assets {
			r, scores := regress(m, a.Name)
			n := float64(len(r.Residuals))
			errors := plain.NeweyWest(scores, int(4*math.Pow(n/100, 2.0/9)))
			p := 2 * distuv.StudentsT{Sigma: 1, Nu: n - 3}.Survival(math.Abs(r.Coefficients[0]/errors[0]))
			volatility := floats.Norm(r.Residuals, 2) / math.Sqrt(n-3)
			got := slices.Concat([]float64{a.Alpha}, a.Betas, []float64{a.SE}, a.BetaSEs)
			got = append(got, a.P, a.R2, a.Volatility)
			want := slices.Concat(r.Coefficients, errors, []float64{p, r.R2, volatility})
			testkit.Close(t, a.Name, got, want, 1e-8)
			mean += r.Coefficients[0] / float64(len(fit.Assets))
			meanScores.Add(meanScores, plain.Scale(1/float64(len(fit.Assets)), scores))
		}
		c := fit.Coefficients[0]
		testkit.Close(t, c.Name, []float64{c.Estimate, c.SE}, []float64{mean, plain.NeweyWest(meanScores, 4)[0]}, 1e-9)
		if len(fit.Assets)+fit.ShortLives != fit.Sample.Assets || fit.ShortLives == 0 || fit.Untested == "" {
			t.Errorf("%d assets and %d short lives; untested since %q", len(fit.Assets), fit.ShortLives, fit.Untested)
		}
	})
}

func balanced(t *testing.T, assets int) *economy.Market {
	c := economy.Default()
	c.Assets, c.Periods = assets, 120
	c.MeanLife, c.GapRate = 0, 0
	c.Factors = c.Factors[:2]
	m, err := economy.Simulate(t.Context(), c)
	testkit.Must(t, err)
	return m
}

func TestGRSIsThePrintedFormula(t *testing.T) {
	const n, k, periods = 8, 2, 120.0
	m := balanced(t, n)
	a := mat.NewDense(n, 1, nil)
	residuals, scores := mat.NewDense(periods, n, nil), mat.NewDense(periods, n, nil)
	for i, name := range m.Returns.Names() {
		r, _ := regress(m, name)
		a.Set(i, 0, r.Coefficients[0])
		residuals.SetCol(i, r.Residuals)
		scores.SetCol(i, mat.Col(nil, 0, r.Scores))
	}
	f := plain.Build(periods, k, func(at, j int) float64 { return m.Factors.Series(j).At(at) })
	means := plain.Scale(1/periods, plain.Mul(f.T(), plain.Ones(periods, 1)))
	omega := plain.Sub(plain.Scale(1/periods, plain.Mul(f.T(), f)), plain.Mul(means, means.T()))
	sigma := plain.Scale(1/periods, plain.Mul(residuals.T(), residuals))
	grs := (periods - n - k) / n * plain.Form(a, plain.Inv(sigma)) / (1 + plain.Form(means, plain.Inv(omega)))
	wald := plain.Form(a, plain.Inv(plain.Mul(scores.T(), plain.Bartlett(periods, 2), scores)))

	fit := estimate(t, m, alphas.Options{Lags: new(2)})
	testkit.Close(t, "the tests", []float64{fit.Tests[0].Statistic, fit.Tests[1].Statistic, fit.Tests[0].P},
		[]float64{grs, wald * (periods - n - k) / n / periods, distuv.F{D1: n, D2: periods - n - k}.Survival(grs)},
		1e-9)
}

func TestOneFundHasItsAlphaAndBetas(t *testing.T) {
	m := balanced(t, 1)
	fit := estimate(t, m, alphas.Options{Lags: new(3)})
	r, scores := regress(m, m.Returns.Names()[0])
	testkit.Close(t, "the estimates", testkit.Estimates(fit.Coefficients), r.Coefficients, 1e-10)
	testkit.Close(t, "their errors", testkit.SEs(fit.Coefficients), plain.NeweyWest(scores, 3), 1e-10)
}

func TestDiscoveriesAreBenjaminiAndHochbergs(t *testing.T) {
	m := balanced(t, 200)
	m.Returns = testkit.Edit(t, m.Returns, func(i, _ int, x float64) float64 { return x + 0.05*float64(i%5/4-i%7/6) })
	fit := estimate(t, m, alphas.Options{FDR: 0.1})
	ps := slices.Sorted(slices.Values(list.Map(fit.Assets, func(a alphas.Asset) float64 { return a.P })))
	found := 0
	for i, p := range ps {
		if p <= 0.1*float64(i+1)/200 {
			found = i + 1
		}
	}
	if fit.Positive+fit.Negative != found || fit.Positive <= fit.Negative || fit.Negative == 0 {
		t.Errorf("%d positive and %d negative, of %d", fit.Positive, fit.Negative, found)
	}
	for _, a := range fit.Assets {
		if a.Q <= 0.1 != (a.P <= ps[found-1]) {
			t.Errorf("%s has p %v and q %v", a.Name, a.P, a.Q)
		}
	}
}

func TestDataAfterTheSampleChangeNothing(t *testing.T) {
	m := testkit.Gappy(t, 300, 100)
	changed := &economy.Market{
		Returns: testkit.ChangeFrom(t, m.Returns, 80),
		Factors: testkit.ChangeFrom(t, m.Factors, 80),
	}
	opts := alphas.Options{To: m.Returns.Periods()[79], Weights: engine.PrecisionWeights}
	opts.Engine.Threads = 1
	a := estimate(t, m, opts)
	opts.Engine.Threads = 3
	b := estimate(t, changed, opts)
	qs := func(fit *alphas.Fit) []float64 {
		return append(list.Map(fit.Assets, func(a alphas.Asset) float64 { return a.Q }), fit.Coefficients[0].T)
	}
	testkit.Close(t, "the q-values", qs(b), qs(a), 0)
}

func TestAnExactFitHasNoTest(t *testing.T) {
	m := balanced(t, 3)
	m.Returns = testkit.Edit(t, m.Returns, func(i, at int, x float64) float64 {
		if i == 0 {
			return m.Factors.Series(0).At(at) + m.Factors.Series(2).At(at)
		}
		return x
	})
	fit := estimate(t, m, alphas.Options{})
	testkit.Mentions(t, append(fit.Warnings, fit.Untested), "1 asset has no residual", "exact mix")
	if c := fit.Coefficients[1]; !math.IsNaN(c.P) {
		t.Errorf("got %+v", c)
	}
}

func TestBadOptionsAreNamed(t *testing.T) {
	m := balanced(t, 3)
	for phrase, opts := range map[string]alphas.Options{
		"share under 1":     {FDR: 5},
		"negative":          {Lags: new(-1)},
		"only 120 periods":  {Lags: new(120)},
		"no asset has 1000": {MinObs: 1000},
	} {
		_, err := alphas.Estimate(t.Context(), m.Returns, m.Factors, opts)
		testkit.Says(t, err, phrase)
	}
}

func TestSizesOnRoughMarkets(t *testing.T) {
	const markets = 400
	means := make([][]engine.Coefficient, markets)
	rejected, discovers := make([]float64, markets), make([]float64, markets)
	rough := economy.Rough{Assets: 1000, Periods: 240}
	testkit.EachRough(t, rough, markets, func(r int, m *economy.Market, _ *panel.Panel) error {
		opts := alphas.Options{Engine: engine.Options{Threads: 1}}
		fit, err := alphas.Estimate(t.Context(), m.Returns, m.Factors, opts)
		if err != nil {
			return err
		}
		means[r] = fit.Coefficients
		discovers[r] = float64(fit.Positive+fit.Negative) / float64(len(fit.Assets)) / markets
		for _, a := range fit.Assets {
			rejected[r] += plain.Indicator(a.P < 0.05) / float64(len(fit.Assets)) / markets
		}
		return nil
	})
	shares, biases := testkit.Coverage(means, []float64{0})
	testkit.Within(t, "the mean alpha's coverage", shares, 0.92, 0.98)
	testkit.Within(t, "its bias in standard errors", biases, -3, 3)
	testkit.Within(t, "the share of stocks rejected at 5%", []float64{floats.Sum(rejected)}, 0.04, 0.08)
	testkit.Within(t, "the share discovered", []float64{floats.Sum(discovers)}, 0, 0.005)
}

func TestTheJointTestsHaveTheirSize(t *testing.T) {
	const markets = 2000
	c := economy.Default()
	c.Assets, c.Periods = 25, 240
	c.MeanLife, c.GapRate = 0, 0
	rejected := mat.NewDense(2, markets, nil)
	testkit.Replicate(t, c, markets, func(r int, m *economy.Market) error {
		opts := alphas.Options{Engine: engine.Options{Threads: 1}}
		fit, err := alphas.Estimate(t.Context(), m.Returns, m.Factors, opts)
		for i := 0; err == nil && i < 2; i++ {
			rejected.Set(i, r, plain.Indicator(fit.Tests[i].P < 0.05)/markets)
		}
		return err
	})
	testkit.Within(t, "the sizes", plain.Flat(plain.Mul(rejected, plain.Ones(markets, 1))), 0.035, 0.075)
}
