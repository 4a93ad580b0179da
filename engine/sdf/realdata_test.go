package sdf_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/engine/sdf"
	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/internal/testkit/realdata"
	"github.com/apm/apm/panel"
)

const (
	nyse, us = "stocks/nyse_amex_1963_1993.csv.gz", "stocks/us_1988_2017.csv.gz"
	ff3, ff5 = "factors/F-F_Research_Data_Factors.csv", "factors/F-F_Research_Data_5_Factors_2x3.csv"
)

func blockSizes(fit *sdf.Fit) (sizes []int) {
	for _, b := range fit.Blocks {
		sizes = append(sizes, b.Assets)
	}
	return sizes
}

func TestReferenceValues(t *testing.T) {
	market := realdata.Load(t, nyse, ff3)
	testkit.EachBackend(t, func(t *testing.T, b blas.Backend) {
		for _, c := range []struct {
			model string
			gross bool
			want  string
		}{
			{"Mkt-RF", false, "[-3.615257] [1.268075]"},
			{"Mkt-RF,SMB,HML", false, "[-1.584946 -2.768832 7.169805] [1.810719 4.358576 5.952432]"},
			{"Mkt-RF", true, "[1.173390 -29.633403] [0.385268 59.220857]"},
		} {
			fit := estimate(t, market, sdf.Options{
				Model: strings.Split(c.model, ","), Gross: c.gross,
				From: panel.Month(1963, 7), To: panel.Month(1993, 6), Engine: engine.Options{Backend: b},
			})
			got := fmt.Sprintf("%.6f %.6f", testkit.Estimates(fit.Coefficients), testkit.SEs(fit.Coefficients))
			if got != c.want {
				t.Errorf("got %s, want %s", got, c.want)
			}
			sizes := []int{391, 442, 490, 573, 639, 640, 691, 740, 786, 846, 953, 1090}
			if got := blockSizes(fit); !slices.Equal(got, sizes) {
				t.Errorf("the blocks hold %v", got)
			}
			if weak := strings.Contains(strings.Join(fit.Warnings, ""), "weakly identified"); weak != c.gross {
				t.Errorf("%s, gross %v: warnings %v", c.model, c.gross, fit.Warnings)
			}
		}
	})
}

func TestDirtyFileNamesItsExtremeReturns(t *testing.T) {
	fit := estimate(t, realdata.Load(t, us, ff3), sdf.Options{})
	testkit.Mentions(t, fit.Warnings,
		"most extreme: NASDAQ_ESES in 2014-01 (+99900%), NASDAQ_SSNT in 2011-07 (+79900%)")
}

func TestAgreesWithNumPy(t *testing.T) {
	var jobs []map[string]any
	var markets []*economy.Market
	var options []sdf.Options
	for _, c := range []struct {
		returns, factors, model string
		from, to                panel.Period
	}{
		{nyse, ff3, "Mkt-RF,SMB,HML", panel.Month(1963, 7), panel.Month(1993, 6)},
		{nyse, ff5, "Mkt-RF,SMB,HML,RMW,CMA", panel.Month(1970, 2), panel.Month(1993, 12)},
		{"stocks/nyse_amex_1963_1993_wide.csv.gz", ff3, "HML,Mkt-RF", panel.Month(1963, 1), panel.Month(1980, 5)},
		{us, ff5, "Mkt-RF,RMW", panel.Month(1990, 1), panel.Month(2016, 12)},
		{"factors/48_Industry_Portfolios.CSV", ff3, "Mkt-RF", panel.Month(1930, 1), panel.Month(2015, 12)},
	} {
		market, model := realdata.Load(t, c.returns, c.factors), strings.Split(c.model, ",")
		for _, block := range []int{18, 30, 45, 60} {
			for _, gross := range []bool{false, true} {
				jobs = append(jobs, map[string]any{
					"command": "sdf", "returns": testkit.Data(t, c.returns), "factors": testkit.Data(t, c.factors),
					"model": model, "from": c.from, "to": c.to, "block": block, "gross": gross,
				})
				markets = append(markets, market)
				opts := sdf.Options{Model: model, From: c.from, To: c.to, BlockLength: block, Gross: gross}
				options = append(options, opts)
			}
		}
	}
	var want []struct {
		Estimate, SE []float64
		Assets       []int
	}
	testkit.Baseline(t, jobs, &want)
	first := make([][]float64, len(jobs)) // the first backend's values
	testkit.EachBackend(t, func(t *testing.T, b blas.Backend) {
		worst := 0.0
		for i, opts := range options {
			opts.Engine.Backend = b
			fit := estimate(t, markets[i], opts)
			got := estimatesAndSEs(fit.Coefficients)
			theirs := slices.Concat(want[i].Estimate, want[i].SE)
			testkit.Close(t, fmt.Sprint(jobs[i]), got, theirs, 1e-8)
			if !slices.Equal(blockSizes(fit), want[i].Assets) {
				t.Errorf("%v: the blocks hold %v, want %v", jobs[i], blockSizes(fit), want[i].Assets)
			}
			if first[i] == nil {
				first[i] = got
			}
			testkit.Close(t, fmt.Sprint("between backends, ", jobs[i]), got, first[i], 1e-9)
			for j := range got {
				worst = max(worst, math.Abs(got[j]/theirs[j]-1))
			}
		}
		t.Logf("largest relative difference in %d fits: %.1e", len(jobs), worst)
	})
}

func TestBalancedAndAgnosticAgreeWithNumPy(t *testing.T) {
	market, model := realdata.Load(t, nyse, ff3), []string{"Mkt-RF", "SMB", "HML"}
	var jobs []map[string]any
	var all []sdf.Options
	for _, from := range []panel.Period{panel.Month(1970, 1), panel.Month(1989, 1)} {
		for _, opts := range []sdf.Options{
			{Method: sdf.Balanced}, {Method: sdf.Balanced, Gross: true}, {Method: sdf.Agnostic, Gross: true},
		} {
			opts.Model, opts.From = model, from
			all = append(all, opts)
			jobs = append(jobs, map[string]any{
				"command": "sdf", "returns": testkit.Data(t, nyse), "factors": testkit.Data(t, ff3),
				"model": model, "from": from, "to": "1993-12", "method": opts.Method.String(), "gross": opts.Gross,
			})
		}
	}
	var want []struct{ Estimate []float64 }
	testkit.Baseline(t, jobs, &want)
	testkit.EachBackend(t, func(t *testing.T, b blas.Backend) {
		worst := 0.0
		for i, opts := range all {
			opts.Engine.Backend = b
			fit := estimate(t, market, opts)
			got := testkit.Estimates(fit.Coefficients)
			if opts.Method == sdf.Agnostic {
				// The series crosses zero, where NumPy's rounding error is large beside the value.
				gap := floats.Distance(fit.SDF, want[i].Estimate, math.Inf(1)) / stat.PopStdDev(fit.SDF, nil)
				testkit.Within(t, "the agnostic SDF's largest difference, over its volatility", []float64{gap}, 0, 1e-8)
				continue
			}
			testkit.Close(t, fmt.Sprint(jobs[i]), got, want[i].Estimate, 1e-8)
			worst = max(worst, testkit.Gap(got, want[i].Estimate))
		}
		t.Logf("largest relative difference in %d fits: %.1e", len(jobs), worst)
	})
}

func TestLatentFactorsOfRealStocks(t *testing.T) {
	market := realdata.Load(t, nyse, ff3)
	for _, jones := range []bool{false, true} {
		fit := estimate(t, market, sdf.Options{
			Latent:          3,
			Model:           []string{"Mkt-RF", "SMB", "HML"},
			Heteroskedastic: jones,
			From:            panel.Month(1963, 7),
			To:              panel.Month(1993, 6),
		})
		t.Logf("Jones %v: δ %.2f, se %.2f, R² %.2f, %v", jones,
			testkit.Estimates(fit.Coefficients), testkit.SEs(fit.Coefficients), fit.Latent.R2, fit.Warnings)
		if fit.Latent.R2[0] < 0.9 || fit.Coefficients[0].Estimate > 0 {
			t.Errorf("the first latent factor is not the market: %+v", fit.Coefficients[0])
		}
	}
}

func TestOverlappingBlocksOnDirtyStocks(t *testing.T) {
	market := realdata.LoadScreened(t, us, ff3)
	opts := sdf.Options{Model: []string{"Mkt-RF", "SMB", "HML"}, Overlap: true}
	first, moves := testkit.Estimates(estimate(t, market, opts).Coefficients), make([]float64, 3)
	for late := 1; late <= 12; late++ {
		opts.From = panel.Month(1988, 1).Add(late)
		for j, c := range estimate(t, market, opts).Coefficients {
			moves[j] = max(moves[j], math.Abs(c.Estimate-first[j]))
		}
	}
	testkit.Within(t, "the greatest moves from a start up to a year later", moves, 0, 1.5)

	var results []struct{ Estimate []float64 }
	testkit.Baseline(t, []map[string]any{{
		"command": "robust", "family": "sdf", "model": opts.Model,
		"returns": testkit.Data(t, us), "factors": testkit.Data(t, ff3),
	}}, &results)
	testkit.Close(t, "estimates", first, results[0].Estimate, 1e-8)
}
