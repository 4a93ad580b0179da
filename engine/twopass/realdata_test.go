package twopass_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/twopass"
	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/internal/testkit/realdata"
	"github.com/apm/apm/panel"
)

const (
	vintage        = "prepared/ff25_2012_vintage.csv"
	vintageFactors = "prepared/ff3_2012_vintage.csv"
	french         = "factors/F-F_Research_Data_Factors.csv"
)

func TestAgreesWithNumPy(t *testing.T) {
	market := realdata.Load(t, vintage, vintageFactors)
	var jobs []map[string]any
	var all []twopass.Options
	for _, model := range [][]string{{"Mkt-RF", "SMB", "HML"}, {"Mkt-RF"}, {"HML", "SMB"}} {
		for _, from := range []panel.Period{panel.Month(1964, 1), panel.Month(1998, 7)} {
			for _, method := range allMethods[:4] {
				all = append(all, twopass.Options{Model: model, Method: method, From: from})
				jobs = append(jobs, map[string]any{
					"command": "twopass",
					"returns": testkit.Data(t, vintage), "factors": testkit.Data(t, vintageFactors),
					"model": model, "method": method.String(), "from": from, "to": "2003-12",
				})
			}
		}
	}
	var results []struct {
		Estimate []float64
		SE       map[string][]float64
		Q, GRS   float64
	}
	testkit.Baseline(t, jobs, &results)
	testkit.EachBackend(t, func(t *testing.T, backend blas.Backend) {
		worst := 0.0
		for i, opts := range all {
			opts.Engine = engine.Options{Backend: backend}
			fit := estimate(t, market, opts)
			result := results[i]
			got := append(testkit.Estimates(fit.Coefficients), find(fit, twopass.TestGRS).Statistic)
			want := append(slices.Clone(result.Estimate), result.GRS)
			for kind, se := range result.SE {
				got = append(got, errorsOf(fit, kind)...)
				want = append(want, se...)
			}
			if name := "cst_" + opts.Method.String(); has(fit, name) {
				test := find(fit, name)
				got = append(got, test.Statistic*float64(test.DF[0])/float64(test.DF[1]))
				want = append(want, result.Q)
			}
			testkit.Close(t, fmt.Sprint(jobs[i]), got, want, 1e-8)
			worst = max(worst, testkit.Gap(got, want))
		}
		t.Logf("the largest relative difference over %d fits is %.0e", len(all), worst)
	})
}

func TestTables12And13(t *testing.T) {
	market := realdata.Load(t, vintage, vintageFactors)
	fits := fitEach(t, market, twopass.Options{}, twopass.OLS, twopass.WLS, twopass.GLS, twopass.GMM2, twopass.ML)
	var table strings.Builder
	percent := func(x []float64) []float64 { return floats.ScaleTo(x, 100, x) }
	for _, fit := range fits {
		fmt.Fprintf(&table, "%v %.3f %.3f %.3f %.2f\n", fit.Method,
			percent(testkit.Estimates(fit.Coefficients)), percent(testkit.SEs(fit.Coefficients)),
			percent(errorsOf(fit, twopass.Misspecified)), find(fit, twopass.TestFactorMeans).Statistic)
	}
	for _, test := range fits[0].Tests[1:] {
		fmt.Fprintf(&table, "%s %.3f %.3f\n", test.Name, test.Statistic, test.P)
	}
	t.Log("\n", table.String(), percent(fits[0].FactorMeans))
	testkit.Mentions(t, []string{table.String()},
		"ols [1.352 -0.862 ", "wls [1.373 -0.862 ", "gls [1.535 -1.030 ", "ml [1.777 -1.271 ",
		"gmm2 [1.501 -1.010 0.294 0.454] [0.279 0.348 0.150 0.137]",
		"j_gmm2 43.27", "grs 3.069", "cst_gls 2.17", "cst_ml 2.14", "lrt 43.8")
}

func TestFilesAsDownloaded(t *testing.T) {
	raw := realdata.Load(t, "factors/25_Portfolios_5x5_CSV.zip", french)
	papersYears := twopass.Options{From: panel.Month(1964, 1), To: panel.Month(2003, 12)}
	for _, fit := range fitEach(t, raw, papersYears, allMethods...) {
		// A later vintage of the paper's data gives its finding.
		if market := fit.Coefficients[1]; market.Estimate > -0.005 || market.Estimate < -0.015 {
			t.Errorf("%v: %+v", fit.Method, market)
		}
	}
	industries := realdata.Load(t, "factors/48_Industry_Portfolios.CSV", french)
	for _, fit := range fitEach(t, industries, twopass.Options{}, allMethods[:2]...) {
		u := fit.Use
		if u.Balanced || u.Assets != 48 || len(u.SkippedPeriods) > 0 || u.Observations != fit.Sample.Observations {
			t.Errorf("%v: %+v", fit.Method, u)
		}
	}
	err := fail(t, industries, twopass.Options{Method: twopass.GLS})
	testkit.Is(t, err, twopass.ErrNoCovariance, "all 48 assets have returns from 1969-07")
}

func TestRealStocksFollowTheFormulas(t *testing.T) {
	market := realdata.Load(t, "stocks/nyse_amex_1963_1993.csv.gz", french)
	// The plain version wants the factors on the calendar of the returns, and is slow: it gets every 24th stock.
	periods, names := market.Returns.Periods(), []string{"Mkt-RF", "SMB", "RF"}
	values := mat.NewDense(len(periods), len(names), nil)
	testkit.Must(t, market.Factors.Fill(values, periods, names))
	var some []panel.Series
	for i := 0; i < market.Returns.Len(); i += 24 {
		some = append(some, market.Returns.Series(i))
	}
	var err error
	market.Factors, err = panel.FromMatrix(periods, names, values)
	testkit.Must(t, err)
	market.Returns, err = panel.New(periods, some)
	testkit.Must(t, err)
	checkStocks(t, market, twopass.Options{Method: twopass.WLS, MinObs: 60, BiasCorrection: new(true)})
	checkPooled(t, market, twopass.Options{Method: twopass.WLS, MinObs: 60, BiasCorrection: new(true)})
}

func TestDirtyStocksAgreeWithNumPy(t *testing.T) {
	const file = "stocks/us_1988_2017.csv.gz"
	market, model := realdata.LoadScreened(t, file, french), []string{"Mkt-RF", "SMB", "HML"}
	var jobs []map[string]any
	for _, weighted := range []bool{false, true} {
		jobs = append(jobs, map[string]any{
			"command": "robust", "family": "twopass", "model": model, "weighted": weighted,
			"returns": testkit.Data(t, file), "factors": testkit.Data(t, french),
		})
	}
	var results []struct{ Estimate []float64 }
	testkit.Baseline(t, jobs, &results)
	testkit.EachBackend(t, func(t *testing.T, backend blas.Backend) {
		for i, weights := range []engine.Weights{engine.EqualWeights, engine.PrecisionWeights} {
			opts := twopass.Options{Model: model, Weights: weights, Engine: engine.Options{Backend: backend}}
			fit := estimate(t, market, opts)
			testkit.Close(t, "estimates", testkit.Estimates(fit.Coefficients), results[i].Estimate, 1e-8)
		}
	})
}
