package compare_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/compare"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/internal/testkit/plain"
	"github.com/apm/apm/panel"
)

// three has a small model, and two larger ones that are not nested. Its pairs are (0, 1), (0, 2) and (1, 2).
var three = [][]string{{"A"}, {"A", "B"}, {"C", "A"}}

func estimate(t *testing.T, returns, factors *panel.Panel, opts compare.Options) *compare.Comparison {
	c, err := compare.Estimate(t.Context(), returns, factors, opts)
	testkit.Must(t, err)
	return c
}

func by(c *compare.Comparison, method compare.Method) ([]*compare.Fit, []compare.Pair) {
	fits := list.Keep(c.Fits, func(fit *compare.Fit) bool { return fit.Method == method })
	return fits, list.Keep(c.Pairs, func(p compare.Pair) bool { return p.Method == method })
}

func pValues(tests []engine.Test) []float64 {
	return list.Map(tests, func(test engine.Test) float64 { return test.P })
}

// regress is the textbook regression, for 8 assets and then the factors. It returns R², λ and γ.
func regress(m plain.Moments, gls bool, factors ...int) []float64 {
	mean, weights := plain.Rows(m.Mean, 0, 8), plain.Eye(8)
	if gls {
		weights = plain.Inv(m.Block(0, 8, 0, 8))
	}
	fit := func(x *mat.Dense) (coefficients []float64, left float64) {
		b := plain.Mul(plain.Inv(plain.Mul(x.T(), weights, x)), x.T(), weights, mean)
		return plain.Flat(b), plain.Form(plain.Sub(mean, plain.Mul(x, b)), weights)
	}
	k := len(factors)
	covariances := plain.Build(8, k, func(i, j int) float64 { return m.Covariance.At(i, 8+factors[j]) })
	own := plain.Build(k, k, func(i, j int) float64 { return m.Covariance.At(8+factors[i], 8+factors[j]) })
	_, spread := fit(plain.Ones(8, 1))
	lambda, left := fit(plain.Beside(plain.Ones(8, 1), covariances))
	gamma, _ := fit(plain.Beside(plain.Ones(8, 1), plain.Mul(covariances, plain.Inv(own))))
	return slices.Concat([]float64{1 - left/spread}, lambda, gamma)
}

func TestTheFitsAreTheFormulasAndTheirErrorsAreTheirDerivatives(t *testing.T) {
	const lags = 2
	design := testkit.Portfolios{Assets: 8, Periods: 700, Means: []float64{0.01, 0.012, 0.004}, Alpha: 0.005}
	returns, factors := design.Draw(t, 1)
	data := plain.Beside(testkit.Columns(returns, 8), testkit.Columns(factors, 3))
	c := estimate(t, returns, factors, compare.Options{Models: three, Lags: lags})
	// GLS shrinks some terms by (T - N - 2)/T, and the Sharpe ratio its weights by (T - K - 2)/T.
	for method, tolerance := range map[compare.Method]float64{compare.OLS: 1e-5, compare.GLS: 0.02} {
		fits, pairs := by(c, method)
		want, errors := plain.Delta(data, lags, func(m plain.Moments) []float64 {
			b, c := regress(m, method == compare.GLS, 0, 1), regress(m, method == compare.GLS, 2, 0)
			return append(b, b[0]-c[0])
		})
		difference := engine.Coefficient{Estimate: pairs[2].Difference, SE: pairs[2].SE}
		got := slices.Concat([]engine.Coefficient{fits[1].Measure}, fits[1].Coefficients, fits[1].Premia)
		got = append(got, difference)
		testkit.Close(t, method.String(), testkit.Estimates(got), want, 1e-8)
		testkit.Close(t, method.String()+" errors", testkit.SEs(got), errors, tolerance)
		if !pairs[0].Nested || pairs[2].Nested || pairs[2].P != slices.Max(pValues(pairs[2].Tests)) {
			t.Errorf("the pairs are %+v", pairs)
		}
	}
	fits, pairs := by(c, compare.Sharpe)
	want, errors := plain.Delta(data, lags, func(m plain.Moments) []float64 {
		squared := func(pick *mat.Dense) float64 {
			return plain.Form(plain.Mul(pick, m.Mean), plain.Inv(plain.Mul(pick, m.Covariance, pick.T())))
		}
		all := plain.Eye(11)
		b, c := squared(plain.Rows(all, 8, 2)), squared(plain.Above(plain.Rows(all, 8, 1), plain.Rows(all, 10, 1)))
		return []float64{b*696/700 - 2.0/700, (b - c) * 696 / 700}
	})
	testkit.Close(t, "Sharpe", []float64{fits[1].Measure.Estimate, pairs[2].Difference}, want, 1e-9)
	testkit.Close(t, "their errors", []float64{fits[1].Measure.SE, pairs[2].SE}, errors, 0.005)
}

// With one degree of freedom, each mixture is the square of a t-ratio whose error has the null imposed.
func TestEachTestIsNearItsTRatioUnderItsNull(t *testing.T) {
	design := testkit.Portfolios{Assets: 8, Periods: 4000, Means: []float64{0.01, 0, 0}, Alpha: 0.004}
	returns, factors := design.Draw(t, 5)
	z := func(p float64) float64 { return -distuv.UnitNormal.Quantile(p / 2) }
	c := estimate(t, returns, factors, compare.Options{Models: append(slices.Clone(three), []string{"B"})})
	for _, method := range []compare.Method{compare.OLS, compare.GLS} {
		fits, pairs := by(c, method)
		b, other := fits[1].Coefficients[2].T, fits[2].Coefficients[1].T
		got := []float64{z(pairs[0].Tests[0].P), z(pairs[0].Tests[1].P), z(fits[3].Tests[1].P)}
		got = append(got, math.Sqrt(pairs[3].Tests[0].Statistic))
		want := []float64{math.Abs(b), math.Abs(b), math.Abs(fits[3].Coefficients[1].T), math.Hypot(b, other)}
		testkit.Close(t, method.String(), got, want, 0.04)
	}

	// Three assets leave one pricing error, whose GLS test is Wald's.
	design = testkit.Portfolios{Assets: 3, Periods: 4000, Means: []float64{0.01}}
	returns, factors = design.Draw(t, 2)
	data := plain.Beside(testkit.Columns(returns, 3), testkit.Columns(factors, 1))
	miss, se := plain.Delta(data, 0, func(m plain.Moments) []float64 {
		regressors := plain.Beside(plain.Ones(3, 1), m.Block(0, 3, 3, 1))
		return []float64{mat.Det(plain.Beside(regressors, plain.Rows(m.Mean, 0, 3)))}
	})
	for _, fit := range estimate(t, returns, factors, compare.Options{Models: three[:1]}).Fits[:2] {
		testkit.Close(t, "an R² of one", []float64{z(fit.Tests[0].P)}, []float64{math.Abs(miss[0] / se[0])}, 0.02)
	}
}

func TestSpanningOfOneAssetIsAnFTest(t *testing.T) {
	returns, factors := testkit.Portfolios{Assets: 3, Periods: 60, Means: []float64{0.01}, Alpha: 0.004}.Draw(t, 1)
	var free, imposed [][]float64
	var y, less []float64
	for at := range 60 {
		a, b := returns.Series(0).At(at), returns.Series(1).At(at)
		free, imposed = append(free, []float64{1, a, b}), append(imposed, []float64{b - a})
		y, less = append(y, returns.Series(2).At(at)), append(less, returns.Series(2).At(at)-a)
	}
	squares := func(r plain.Regression) float64 { return plain.Form(plain.Column(r.Residuals), plain.Eye(60)) }
	left := squares(plain.Regress(free, y, nil))
	withoutConstant := list.Map(free, func(row []float64) []float64 { return row[1:] })
	want := []float64{
		(squares(plain.Regress(imposed, less, nil)) - left) / 2 / (left / 57),
		(squares(plain.Regress(withoutConstant, y, nil)) - left) / (left / 57),
	}
	fit, err := compare.Span(t.Context(), returns, factors, []string{"P1", "p2"}, compare.Options{})
	testkit.Must(t, err)
	testkit.Close(t, "F", []float64{fit.Tests[0].Statistic, fit.Tests[1].Statistic}, want, 1e-10)
	alone, err := compare.Span(t.Context(), returns, nil, []string{"P1", "P2"}, compare.Options{})
	testkit.Must(t, err)
	testkit.Close(t, "with no rate", pValues(alone.Tests), pValues(fit.Tests[:1]), 0)
}

func TestTheMethodsFollowTheData(t *testing.T) {
	methods := func(c *compare.Comparison) string {
		return fmt.Sprint(list.Map(c.Fits, func(fit *compare.Fit) string { return fmt.Sprint(fit.Method, fit.Place) }))
	}
	returns, factors := testkit.Portfolios{Assets: 40, Periods: 70, Means: []float64{0.01, 0, 0}}.Draw(t, 1)
	stocks := testkit.Gappy(t, 300, 120)
	crowded := estimate(t, returns, factors, compare.Options{Models: three[1:], NonTraded: []string{"b"}})
	names := stocks.Factors.Names()
	for want, c := range map[string]*compare.Comparison{
		"[ols 0 ols 1 gls 0 gls 1 sharpe 1]": crowded,
		"[sharpe 0 sharpe 1 sharpe 2]":       estimate(t, nil, factors, compare.Options{Models: three}),
		"[sdf 0 sdf 1 sharpe 0 sharpe 1]": estimate(t, stocks.Returns, stocks.Factors,
			compare.Options{Models: [][]string{names[:1], names[:2]}}),
	} {
		if got := methods(c); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
	// 74 errors have no covariance matrix from 70 periods.
	testkit.Mentions(t, crowded.Fits[2].Warnings, "too often")
	own := min(crowded.Fits[0].Tests[0].P, crowded.Fits[1].Tests[0].P)
	testkit.Close(t, "both right", pValues(crowded.Pairs[0].Tests)[1:2], []float64{min(2*own, 1)}, 0)
}

func TestBadInputIsNamed(t *testing.T) {
	returns, factors := testkit.Portfolios{Assets: 8, Periods: 70, Means: []float64{0.01, 0, 0}}.Draw(t, 1)
	fails := func(returns *panel.Panel, opts compare.Options) error {
		_, err := compare.Estimate(t.Context(), returns, factors, opts)
		return err
	}
	ols := compare.Options{Models: three, Methods: []compare.Method{compare.OLS}}
	twice := compare.Options{Models: [][]string{{"A", "B"}, {"b", "a"}}}
	testkit.Is(t, fails(returns, twice), engine.ErrOptions, "same")
	testkit.Is(t, fails(nil, ols), engine.ErrOptions, "without returns")
	gappy := testkit.Replace(t, returns, map[[2]int]float64{{2, 9}: math.NaN()})
	testkit.Is(t, fails(gappy, ols), engine.ErrUnbalanced, "P3")
	alike := testkit.Edit(t, returns, func(_, at int, _ float64) float64 { return returns.Series(0).At(at) })
	testkit.Is(t, fails(alike, ols), engine.ErrNotIdentified, "all equal")

	// One factor under two names.
	factors = testkit.Edit(t, factors, func(i, at int, x float64) float64 {
		return []float64{x, x, factors.Series(1).At(at), x}[i]
	})
	for _, p := range estimate(t, returns, factors, compare.Options{Models: three[1:]}).Pairs {
		if !math.IsNaN(p.P) || p.Untested == "" {
			t.Errorf("got %+v", p)
		}
	}
}
