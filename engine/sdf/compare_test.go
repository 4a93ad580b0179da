package sdf_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/engine/sdf"
	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/internal/testkit/plain"
	"github.com/apm/apm/internal/testkit/realdata"
	"github.com/apm/apm/panel"
)

// twins is a market whose factors B and C are alike in every moment.
func twins(assets, periods int, mean float64) economy.Config {
	c := economy.Default()
	c.Assets, c.Periods = assets, periods
	c.Factors = []economy.Factor{
		{Name: "A", Mean: 0.006, SD: 0.045, BetaMean: 1, BetaSD: 0.5},
		{Name: "B", Mean: mean, SD: 0.03, BetaMean: 0.3, BetaSD: 0.8},
		{Name: "C", Mean: mean, SD: 0.03, BetaMean: 0.3, BetaSD: 0.8},
	}
	return c
}

var rivals = [][]string{{"A"}, {"A", "B"}, {"C", "A"}}

// slowBlocks returns each block's V and M, from the regression of each stock, with no correction.
func slowBlocks(m *economy.Market, length int) (seconds, loadings []*mat.Dense) {
	for start := 0; start+length <= len(m.Returns.Periods()); start += length {
		z := plain.Build(length, 4, func(t, j int) float64 {
			if j == 0 {
				return 1
			}
			return m.Factors.Series(j - 1).At(start + t)
		})
		var squares []*mat.Dense
		for i := range m.Returns.Len() {
			y := plain.Build(length, 1, func(t, _ int) float64 { return m.Returns.Series(i).At(start + t) })
			if b := plain.Mul(plain.Inv(plain.Mul(z.T(), z)), z.T(), y); !math.IsNaN(b.At(0, 0)) {
				squares = append(squares, plain.Mul(b, b.T()))
			}
		}
		seconds = append(seconds, plain.Scale(1/float64(length), plain.Mul(z.T(), z)))
		loadings = append(loadings, plain.Mean(squares))
	}
	return seconds, loadings
}

// leastError returns that of some rows of z, and the slope of the error in B's coefficient there.
func leastError(second, loadings *mat.Dense, rows ...int) (least, slope float64) {
	form := plain.Mul(second, loadings, second)
	pick := plain.Build(len(rows), 4, func(i, j int) float64 { return plain.Indicator(rows[i] == j) })
	first := plain.Rows(plain.Eye(4), 0, 1).T()
	x := plain.Sub(first, plain.Mul(pick.T(), plain.Inv(plain.Mul(pick, form, pick.T())), pick, form, first))
	return plain.Form(x, form), plain.Mul(form, x).At(2, 0)
}

func TestAComparisonIsItsFormulaAndItsErrorsAreItsDerivatives(t *testing.T) {
	const length, blocks = 20, 7
	m, err := economy.Simulate(t.Context(), twins(400, length*blocks, 0.01))
	testkit.Must(t, err)
	seconds, loadings := slowBlocks(m, length)
	measure := func(b int, weight float64) []float64 {
		moved := func(all []*mat.Dense) *mat.Dense {
			return plain.Add(plain.Scale(1-weight, plain.Mean(all)), plain.Scale(weight, all[b]))
		}
		small, slope := leastError(moved(seconds), moved(loadings), 1)
		withB, _ := leastError(moved(seconds), moved(loadings), 1, 2)
		withC, _ := leastError(moved(seconds), moved(loadings), 1, 3)
		return []float64{small, withB, withC, withB - withC, slope}
	}
	want, errors := measure(0, 0), make([]float64, 5)
	for b := range blocks {
		change := floats.SubTo(make([]float64, 5), measure(b, 1e-5), measure(b, -1e-5))
		for j, x := range change {
			errors[j] = math.Hypot(errors[j], x/2e-5/blocks)
		}
	}

	opts := sdf.Options{BlockLength: length, Excess: true, BiasCorrection: new(false)}
	c, err := sdf.Compare(t.Context(), m.Returns, m.Factors, rivals, opts)
	testkit.Must(t, err)
	got := append(slices.Clone(c.SquaredErrors), engine.Coefficient{Estimate: c.Pairs[2].Difference, SE: c.Pairs[2].SE})
	testkit.Close(t, "errors", testkit.Estimates(got), want[:4], 1e-8)
	testkit.Close(t, "standard errors", testkit.SEs(got), errors[:4], 1e-6)
	student := func(j int) float64 {
		return 2 * distuv.StudentsT{Sigma: 1, Nu: blocks - 1}.Survival(math.Abs(want[j])/errors[j]*math.Sqrt(6.0/7))
	}
	testkit.Close(t, "p", []float64{c.Pairs[2].Tests[1].P, c.Pairs[0].P}, []float64{student(3), student(4)}, 1e-6)

	opts.Model = rivals[2]
	alone, err := sdf.Estimate(t.Context(), m.Returns, m.Factors, opts)
	testkit.Must(t, err)
	testkit.Close(t, "a fit", testkit.SEs(c.Fits[2].Coefficients), testkit.SEs(alone.Coefficients), 1e-10)
	opts.BlockLength = 70
	_, err = sdf.Compare(t.Context(), m.Returns, m.Factors, rivals, opts)
	testkit.Is(t, err, sdf.ErrSampleTooShort, "3 blocks")
}

func TestASubsetHasTheGreatestPOfThoseInIt(t *testing.T) {
	m, err := economy.Simulate(t.Context(), twins(400, 240, 0.004))
	testkit.Must(t, err)
	for _, opts := range []sdf.Options{{}, {Overlap: true}, {Gross: true}} {
		search, err := sdf.EstimateSubsets(t.Context(), m.Returns, m.Factors, []string{"A"}, opts)
		testkit.Must(t, err)
		c, err := sdf.Compare(t.Context(), m.Returns, m.Factors, append([][]string{search.Factors}, rivals...), opts)
		testkit.Must(t, err)
		if opts.Overlap {
			testkit.Mentions(t, c.Fits[0].Warnings, "reject less often")
		}
		small := c.Pairs[0].P
		want := map[string]float64{
			"[A]": small, "[A B]": max(small, c.Pairs[1].P), "[A C]": max(small, c.Pairs[2].P), "[A B C]": 1,
		}
		for i, fit := range search.Fits {
			name := fmt.Sprint(fit.Model)
			testkit.Close(t, name, search.PValues[i:i+1], []float64{want[name]}, 1e-9)
		}
	}
}

// withStrangers adds factors that no stock loads on.
func withStrangers(t *testing.T, factors *panel.Panel, seed, count int) *panel.Panel {
	design := testkit.Portfolios{Assets: 1, Periods: len(factors.Periods()), Means: make([]float64, count)}
	_, own := design.Draw(t, seed)
	var series []panel.Series
	for i := range factors.Len() + count {
		if i < count {
			series = append(series, panel.Series{Name: fmt.Sprint("X", i), Values: own.Series(i).Values})
		} else {
			series = append(series, factors.Series(i-count))
		}
	}
	all, err := panel.New(factors.Periods(), series)
	testkit.Must(t, err)
	return all
}

func TestComparisonsRejectTheirNullsAsOftenAsTheyShould(t *testing.T) {
	for _, opts := range []sdf.Options{{}, {Overlap: true}, {Weights: engine.PrecisionWeights}} {
		opts.Engine.Threads = 1
		shares := testkit.Rejections(t, 800, func(r int) (p []float64, err error) {
			for _, mean := range []float64{0, 0.012} {
				config := twins(1200, 480, mean)
				config.Seed, config.Threads = uint64(r), 1
				m, err := economy.Simulate(t.Context(), config)
				testkit.Must(t, err)
				c, err := sdf.Compare(t.Context(), m.Returns, m.Factors, rivals, opts)
				testkit.Must(t, err)
				if mean == 0 {
					p = append(p, c.Pairs[0].P, c.Pairs[2].Tests[0].P)
				} else {
					p = append(p, c.Pairs[2].P, c.Pairs[0].P)
				}
			}
			return p, nil
		})
		least := 0.03
		if opts.Overlap { // whose variance errs on the high side, as its warning says
			least = 0
		}
		testkit.Within(t, "nested, the same SDF, and equal errors", shares[:3], least, 0.08)
		testkit.Within(t, "the power of the nested test", shares[3:], 0.95, 1.001)
	}
}

func TestTheSetOfASearchHasTheTrueModelOnRoughMarkets(t *testing.T) {
	opts := sdf.Options{Engine: engine.Options{Threads: 1}}
	shares := testkit.Rejections(t, 400, func(r int) ([]float64, error) {
		m, _, err := economy.Rough{Seed: uint64(r), Assets: 2000, Periods: 480, Threads: 1}.Simulate(t.Context())
		testkit.Must(t, err)
		search, err := sdf.EstimateSubsets(t.Context(), m.Returns, withStrangers(t, m.Factors, r, 2), nil, opts)
		testkit.Must(t, err)
		of := func(model ...string) float64 {
			is := func(fit *sdf.Fit) bool { return slices.Equal(fit.Model, model) }
			return search.PValues[slices.IndexFunc(search.Fits, is)]
		}
		return []float64{of("MKT", "SMB", "HML"), of("SMB", "HML")}, nil
	})
	testkit.Within(t, "the true model is left out", shares[:1], 0, 0.08)
	testkit.Within(t, "a model without the market is left out", shares[1:], 0.25, 1)
}

func TestRealStocksCanBeCompared(t *testing.T) {
	returns, factors := realdata.Stocks.Read(t)
	models := [][]string{realdata.Three[:1], realdata.Three, {"Mkt-RF", "SMB"}, {"Mkt-RF", "HML"}}
	c, err := sdf.Compare(t.Context(), returns, factors, models, sdf.Options{})
	testkit.Must(t, err)
	for _, p := range c.Pairs {
		testkit.Within(t, fmt.Sprint(models[p.A], models[p.B], " ", p.Difference), []float64{p.P}, 0, 1)
	}
	if errs := testkit.Estimates(c.SquaredErrors); slices.Min(errs) != errs[1] || slices.Max(errs) != errs[0] {
		t.Errorf("the errors of nested models are out of order: %v", errs)
	}
}
