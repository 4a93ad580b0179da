package compare_test

import (
	"slices"
	"testing"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/compare"
	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/internal/testkit/realdata"
	"github.com/apm/apm/panel"
)

func outcomes(tests []engine.Test) (numbers []float64) {
	for _, test := range tests {
		numbers = append(numbers, test.Statistic, test.P)
	}
	return numbers
}

func numbers(fit *compare.Fit) []float64 {
	return slices.Concat([]float64{fit.Measure.Estimate, fit.Measure.SE}, pValues(fit.Tests),
		testkit.Estimates(fit.Coefficients), testkit.SEs(fit.Coefficients))
}

func TestTheValuesOnThe25Portfolios(t *testing.T) {
	returns, factors := realdata.Portfolios.Read(t)
	models := [][]string{{"Mkt-RF"}, realdata.Three, {"Mkt-RF", "SMB"}, {"Mkt-RF", "HML"}}
	c := estimate(t, returns, factors, compare.Options{Models: models})
	for method, want := range map[compare.Method][]float64{
		compare.OLS: {
			0.775700, 0.102919, 0.00059066, 0.011657, 0.0135249, -4.15660, 4.90791, 4.08990, 0.00360989, 2.64114,
			1.70326, 2.18698, 0.00047797, 0.0011916, 0.00866652, 0.0180643, 0.269651,
		},
		compare.GLS: {
			0.323212, 0.111594, 0.00133875, 0.0000597974, 0.0153486, -5.37674, 5.49330, 3.13080, 0.00324449, 2.44002,
			1.70514, 2.06256, 0.00144272, 0.00118749, 0.00399929, 0.0334385, 0.181415,
		},
	} {
		fits, pairs := by(c, method)
		got := slices.Concat(numbers(fits[1]), pValues(pairs[0].Tests), pValues(pairs[5].Tests))
		testkit.Close(t, method.String(), got, want, 5e-5)
	}
	fits, pairs := by(c, compare.Sharpe)
	p, alphas := pairs[5], fits[1].Tests
	got := []float64{fits[1].Measure.Estimate, p.Difference, p.SE, p.P, p.Tests[1].P}
	got = append(got, alphas[0].Statistic, alphas[1].Statistic)
	want := []float64{0.054096, -0.0376096, 0.0198765, 0.0584686, 6.46225e-6, 3.06900, 3.18645}
	testkit.Close(t, "Sharpe ratios", got, want, 1e-5)

	var last []panel.Series
	for i := 15; i < 25; i++ {
		last = append(last, returns.Series(i))
	}
	large, err := panel.New(returns.Periods(), last)
	testkit.Must(t, err)
	fit, err := compare.Span(t.Context(), large, factors, large.Names()[5:], compare.Options{})
	testkit.Must(t, err)
	testkit.Close(t, "spanning", outcomes(fit.Tests)[:1], []float64{6.31965}, 5e-6)
}

func TestItMatchesNumPy(t *testing.T) {
	for sample, c := range map[realdata.Sample]struct {
		a, b []string
		lags int
	}{
		realdata.Portfolios: {[]string{"SMB"}, []string{"HML"}, 0},
		realdata.Industries: {[]string{"HML", "SMB"}, []string{"RMW", "CMA"}, 4},
	} {
		market := []string{"Mkt-RF"}
		want := sample.Baseline(t, "compare", map[string]any{"shared": market, "a": c.a, "b": c.b, "lags": c.lags})
		returns, factors := sample.Read(t)
		models := [][]string{market, slices.Concat(market, c.a), slices.Concat(c.b, market)}
		found := estimate(t, returns, factors, compare.Options{Models: models, Lags: c.lags})
		got := map[string][]float64{}
		for _, method := range []compare.Method{compare.OLS, compare.GLS} {
			fits, pairs := by(found, method)
			premia := fits[1].Premia
			got[method.String()] = slices.Concat(numbers(fits[1]), testkit.Estimates(premia), testkit.SEs(premia))
			got[method.String()+" nested"] = append([]float64{-pairs[0].Difference}, pValues(pairs[0].Tests)...)
			got[method.String()+" apart"] = append([]float64{pairs[2].Difference}, pValues(pairs[2].Tests)...)
		}
		fits, pairs := by(found, compare.Sharpe)
		got["sharpe"] = append([]float64{fits[1].Measure.Estimate}, outcomes(fits[1].Tests)...)
		got["sharpe apart"] = []float64{pairs[2].Difference, pairs[2].SE, pairs[2].Tests[2].P, pairs[2].Tests[1].P}
		for name, values := range got {
			testkit.Close(t, sample.Returns+": "+name, values, want[name], 1e-7)
		}

		fit, err := compare.Span(t.Context(), returns, factors, returns.Names()[:20], compare.Options{})
		testkit.Must(t, err)
		want = sample.Baseline(t, "span", map[string]any{"benchmarks": 20})
		testkit.Close(t, "spanning", outcomes(fit.Tests), want["tests"], 1e-7)
	}
}
