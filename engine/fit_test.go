package engine_test

import (
	"encoding/json"
	"maps"
	"math"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/alphas"
	"github.com/apm/apm/engine/betas"
	"github.com/apm/apm/engine/compare"
	"github.com/apm/apm/engine/dapm"
	"github.com/apm/apm/engine/fmb"
	"github.com/apm/apm/engine/hj"
	"github.com/apm/apm/engine/sdf"
	"github.com/apm/apm/engine/sorts"
	"github.com/apm/apm/engine/term"
	"github.com/apm/apm/engine/twopass"
	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/read"
)

func sampleMarket(t *testing.T) (returns, factors *panel.Panel) {
	returns, _, err := read.Returns(t.Context(), "../testdata/crsp.csv", read.Options{})
	testkit.Must(t, err)
	factors, _, err = read.Factors(t.Context(), "../testdata/factors.csv", read.Options{})
	testkit.Must(t, err)
	return returns, factors
}

// everyFit has the values that JSON lacks: NaN in an unbalanced two-pass fit, and an infinite bandwidth.
func everyFit(t *testing.T) map[string]engine.Fit {
	ctx := t.Context()
	returns, factors := sampleMarket(t)
	yields, _, err := read.Yields(ctx, "../testdata/yields.csv", read.Options{})
	testkit.Must(t, err)

	fits := map[string]engine.Fit{}
	fits[sdf.TestWald], err = sdf.Estimate(ctx, returns, factors, sdf.Options{BlockLength: 8, Window: 3})
	testkit.Must(t, err)
	fits[twopass.TestFactorMeans], err = twopass.Estimate(ctx, returns, factors, twopass.Options{})
	testkit.Must(t, err)
	fits[dapm.TestTimeVariationOf+"Mkt-RF"], err = dapm.Estimate(ctx, returns, factors, dapm.Options{
		Risk: []string{"Mkt-RF"}, Forecast: []string{"SMB"}, Betas: dapm.Kernel, Bandwidth: math.Inf(1), MinObs: 20,
	})
	testkit.Must(t, err)
	fits[term.TestShared], err = term.Estimate(ctx, yields, term.Options{Kalman: true})
	testkit.Must(t, err)
	return fits
}

func TestEveryFitAnswersByName(t *testing.T) {
	for name, fit := range everyFit(t) {
		r := fit.Result()
		if r.Family == "" || r.Method == "" || r.Model == nil || r.Sample.Periods == 0 || r.Backend.Kernels == "" {
			t.Errorf("%T has the result %+v", fit, r)
		}
		test, err := r.Test(name)
		testkit.Must(t, err)
		testkit.Within(t, name, []float64{test.P}, 0, 1)
		last := len(r.Coefficients) - 1
		c, err := r.Coefficient(r.Coefficients[last].Name)
		testkit.Must(t, err)
		testkit.Close(t, c.Name, []float64{c.SE * c.SE}, []float64{r.Covariance.At(last, last)}, 1e-12)
	}
}

func TestWhatAFitLacksIsNotZero(t *testing.T) {
	r := everyFit(t)[twopass.TestFactorMeans].Result()
	absent, err := r.Coefficient("HML")
	testkit.Is(t, err, engine.ErrNotInFit, `"HML"`, "const, Mkt-RF, SMB")
	test, err := r.Test(twopass.TestGRS)
	testkit.Is(t, err, engine.ErrNotInFit, `"grs"`, "factor_means")
	se, err := r.Coefficients[1].StandardError(twopass.GMM)
	testkit.Is(t, err, engine.ErrNotInFit, `"gmm"`, "newey_west, shanken")
	for _, x := range []float64{absent.Estimate, absent.SE, test.P, se} {
		if !math.IsNaN(x) {
			t.Errorf("got %v for what is not there", x)
		}
	}
	se, err = r.Coefficients[1].StandardError(twopass.Shanken)
	testkit.Must(t, err)
	testkit.Close(t, "Shanken's", []float64{se}, []float64{r.Coefficients[1].SE}, 0)
}

// furtherFits have panels, and NaN for the period in which no beta or portfolio exists.
func furtherFits(t *testing.T) []engine.Fit {
	ctx := t.Context()
	returns, factors := sampleMarket(t)
	signal := testkit.Signal(t, "a", returns, testkit.Scattered(1))
	fits := make([]engine.Fit, 6)
	var err error
	fits[0], err = betas.Estimate(ctx, returns, factors, betas.Options{Bandwidth: math.Inf(1)})
	testkit.Must(t, err)
	fits[1], err = alphas.Estimate(ctx, returns, factors, alphas.Options{})
	testkit.Must(t, err)
	fits[2], err = fmb.Estimate(ctx, returns, nil, []engine.Signal{signal}, fmb.Options{Transform: fmb.Rank})
	testkit.Must(t, err)
	fits[3], err = sorts.Estimate(ctx, returns, nil, []sorts.Key{{Signal: signal, Groups: 3}}, sorts.Options{})
	testkit.Must(t, err)
	returns, factors = testkit.Portfolios{Assets: 8, Periods: 60, Means: []float64{0.01, 0}}.Draw(t, 1)
	fits[4], err = hj.Estimate(ctx, returns, factors, hj.Options{Screen: true, Gross: true})
	testkit.Must(t, err)
	c, err := compare.Estimate(ctx, returns, factors, compare.Options{Models: [][]string{{"A"}, {"A", "B"}}})
	testkit.Must(t, err)
	text, err := json.Marshal(c)
	testkit.Must(t, err)
	var back compare.Comparison
	testkit.Must(t, json.Unmarshal(text, &back))
	if p := back.Pairs[1]; p.P != c.Pairs[1].P || !math.IsNaN(p.SE) || p.Method != compare.GLS {
		t.Errorf("a pair has become %+v", p)
	}
	fits[5] = back.Fits[1]
	return fits
}

func TestEveryFitSurvivesJSON(t *testing.T) {
	for _, fit := range slices.AppendSeq(furtherFits(t), maps.Values(everyFit(t))) {
		kind := reflect.TypeOf(fit).Elem()
		text, err := json.Marshal(fit)
		testkit.Must(t, err)
		var keys map[string]any
		testkit.Must(t, json.Unmarshal(text, &keys))
		for field := range kind.Fields() {
			if _, has := keys[field.Name]; has != field.IsExported() {
				t.Errorf("%v: the key %s is there: %v", kind, field.Name, has)
			}
		}

		back := reflect.New(kind).Interface().(engine.Fit)
		testkit.Must(t, json.Unmarshal(text, back))
		again, err := json.Marshal(back)
		testkit.Must(t, err)
		covariance := fit.Result().Covariance
		if !slices.Equal(text, again) || covariance != nil && !mat.Equal(back.Result().Covariance, covariance) {
			t.Errorf("%v has changed", kind)
		}
		switch back := back.(type) {
		case *twopass.Fit:
			if !math.IsNaN(back.GLSR2) {
				t.Errorf("the GLS R² of an unbalanced panel is %v", back.GLSR2)
			}
		case *dapm.Fit:
			if !math.IsInf(back.Bandwidths.Max, 1) {
				t.Errorf("the bandwidth is %v", back.Bandwidths.Max)
			}
		case *term.Fit:
			if testkit.Dump(back.Fitted) != testkit.Dump(fit.(*term.Fit).Fitted) {
				t.Error("the fitted yields have changed")
			}
		}
	}
}

// Programs have stored fits whose matrices, panels and errors are all {}.
func TestAFitWithEmptyMatricesOpens(t *testing.T) {
	var fit sdf.Fit
	stored := `{"Model": ["SMB"], "Covariance": {}, "Influence": { }, "SDF": [1.5], "Windows": [{"Err": {}}]}`
	testkit.Must(t, json.Unmarshal([]byte(stored), &fit))
	if fit.Model[0] != "SMB" || fit.SDF[0] != 1.5 || fit.Covariance != nil {
		t.Errorf("got %+v", fit)
	}
	testkit.Must(t, json.Unmarshal([]byte(`{"Fitted": {}}`), new(term.Fit)))
	testkit.Says(t, json.Unmarshal([]byte(`{"Covariance": [[1, 2]]}`), &fit), "not square")
	testkit.Says(t, json.Unmarshal([]byte(`{"Influence": [[1, 2], [3]]}`), &fit), "differ in length")
}
