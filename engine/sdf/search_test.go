package sdf_test

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/engine/sdf"
	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/internal/testkit/plain"
	"github.com/apm/apm/panel"
)

// withIdle adds factors on which no stock loads.
func withIdle(c economy.Config, factors int) economy.Config {
	for len(c.Factors) < factors {
		c.Factors = append(slices.Clip(c.Factors), economy.Factor{Name: fmt.Sprint("X", len(c.Factors)), SD: 0.03})
	}
	return c
}

func estimatesAndSEs(coefficients []engine.Coefficient) []float64 {
	return slices.Concat(testkit.Estimates(coefficients), testkit.SEs(coefficients))
}

func search(t *testing.T, market *economy.Market, keep []string, opts sdf.Options) *sdf.Search {
	t.Helper()
	found, err := sdf.EstimateSubsets(t.Context(), market.Returns, market.Factors, keep, opts)
	testkit.Must(t, err)
	return found
}

func TestEachSubsetIsAsIfFittedAlone(t *testing.T) {
	market := draw(t, withIdle(config(1, 500, 240, 5), 7))
	for _, opts := range []sdf.Options{
		{}, {Gross: true, Pairwise: true, NonTraded: []string{"X5"}}, {Method: sdf.Balanced},
	} {
		found := search(t, market, nil, opts)
		seen := map[string]bool{}
		for rank, fit := range found.Fits {
			seen[fmt.Sprint(fit.Model)] = true
			opts.Model = fit.Model
			alone := estimate(t, market, opts)
			values := func(f *sdf.Fit) []float64 {
				return slices.Concat(estimatesAndSEs(f.Coefficients), f.FactorOnly,
					[]float64{f.SquaredError, float64(len(f.Tests))})
			}
			testkit.Close(t, fmt.Sprint(fit.Model), values(fit), values(alone), 1e-8)
			outOfOrder := rank > 0 && found.SquaredErrors[rank] < found.SquaredErrors[rank-1]
			if outOfOrder || (fit.SDF != nil) != (rank < 64) {
				t.Errorf("fit %d has the error %g, and %d values of the SDF", rank, fit.SquaredError, len(fit.SDF))
			}
		}
		opts.Model, opts.Engine.Threads = nil, 1
		if len(seen) != 127 || !reflect.DeepEqual(found, search(t, market, nil, opts)) {
			t.Errorf("there are %d different models, or they depend on the threads", len(seen))
		}
	}
}

// With one block and no correction, the yardstick is the plain mean of the stocks' squared errors.
func TestTheYardstick(t *testing.T) {
	market := draw(t, balancedConfig(1, 200, 60, 3))
	for _, gross := range []bool{false, true} {
		found := search(t, market, nil, sdf.Options{Method: sdf.Balanced, Gross: gross})
		for rank, fit := range found.Fits {
			testkit.Close(t, fmt.Sprint(fit.Model), found.SquaredErrors[rank:][:1], []float64{fit.SquaredError}, 1e-8)
		}
	}
}

func TestTheBestSubsetHasTheTrueFactors(t *testing.T) {
	whole := func(fit *sdf.Fit) float64 { return plain.Indicator(len(fit.Model) >= 3 && fit.Model[2] == "HML") }
	byOwnError := func(a, b *sdf.Fit) int { return cmp.Compare(a.SquaredError, b.SquaredError) }
	common, own := make([]float64, 100), make([]float64, 100)
	testkit.Replicate(t, withIdle(config(0, 4000, 480, 3), 5), 100, func(r int, market *economy.Market) error {
		found, err := sdf.EstimateSubsets(t.Context(), market.Returns, market.Factors, nil, sdf.Options{})
		if err != nil {
			return err
		}
		common[r] = whole(found.Fits[0])
		own[r] = whole(slices.MinFunc(found.Fits, byOwnError))
		return nil
	})
	testkit.Within(t, "in 100 markets, by the common yardstick", []float64{floats.Sum(common)}, 80, 100)
	t.Logf("and by each model's own criterion: %v", floats.Sum(own))
}

func TestKeepAndFailures(t *testing.T) {
	market := draw(t, withIdle(config(1, 300, 60, 2), 4))
	market.Factors = testkit.Edit(t, market.Factors, func(i, at int, x float64) float64 {
		if i == 3 {
			return 2 * market.Factors.Series(1).At(at)
		}
		return x
	})
	found := search(t, market, []string{"smb"}, sdf.Options{})
	lacksSMB := func(f *sdf.Fit) bool { return !slices.Contains(f.Model, "SMB") }
	if len(found.Fits) != 4 || len(found.Failures) != 4 || slices.ContainsFunc(found.Fits, lacksSMB) {
		t.Fatalf("got %+v", found)
	}
	for _, f := range found.Failures {
		testkit.Says(t, f.Err, "SMB, X3 are collinear")
	}
	found = search(t, market, nil, sdf.Options{BlockLength: 6, Model: []string{"Mkt-RF", "SMB", "X2"}})
	if len(found.Fits) != 6 {
		t.Errorf("short blocks fit %d of the 6 models that they can", len(found.Fits))
	}
	for says, c := range map[string]struct {
		market *economy.Market
		keep   []string
		opts   sdf.Options
	}{
		"no subset can be fitted": {market, []string{"SMB", "X3"}, sdf.Options{}},
		"is not in the model":     {market, []string{"SMB"}, sdf.Options{Model: []string{"Mkt-RF"}}},
		"for observed factors":    {market, nil, sdf.Options{Latent: 2}},
		"at most 65536 models":    {draw(t, withIdle(config(1, 30, 60, 2), 17)), nil, sdf.Options{}},
	} {
		_, err := sdf.EstimateSubsets(t.Context(), c.market.Returns, c.market.Factors, c.keep, c.opts)
		testkit.Says(t, err, says)
	}
}

func TestOffsetsAndWindowsAreFitsOfTheirSamples(t *testing.T) {
	market := simulate(t, 1, 400, 65, 2)
	fit := estimate(t, market, sdf.Options{BlockLength: 12, Offsets: true, Window: 3})
	if len(fit.Offsets) != 12 || len(fit.Windows) != 3 ||
		fit.Offsets[11].From != panel.Month(2000, 12) || fit.Windows[2].To != panel.Month(2004, 12) {
		t.Fatalf("got %v and %v", fit.Offsets, fit.Windows)
	}
	for _, v := range slices.Concat(fit.Offsets, fit.Windows) {
		alone := estimate(t, market, sdf.Options{BlockLength: 12, From: v.From, To: v.To})
		testkit.Close(t, v.From.String(), estimatesAndSEs(v.Coefficients), estimatesAndSEs(alone.Coefficients), 1e-9)
		for j, c := range alone.Coefficients {
			got := v.Coefficients[j]
			testkit.Close(t, "p and the interval", []float64{got.P, got.Upper}, []float64{c.P, c.Upper}, 1e-8)
		}
		if len(alone.LeftOut) > 0 {
			t.Errorf("%v to %v are not whole blocks", v.From, v.To)
		}
	}
	for offset, v := range estimate(t, market, sdf.Options{BlockLength: 60, Offsets: true}).Offsets {
		short := errors.Is(v.Err, sdf.ErrSampleTooShort)
		if short != (offset > 5) || short != (v.Coefficients == nil) {
			t.Errorf("offset %d: %+v", offset, v)
		}
	}
}

func TestDiagnostics(t *testing.T) {
	market := simulate(t, 1, 3000, 900, 2)
	fit := estimate(t, market, sdf.Options{Lags: new(2)})
	squares := plain.Mul(fit.Influence.T(), fit.Influence)
	testkit.Close(t, "covariance", plain.Flat(squares), plain.Flat(fit.Covariance), 1e-10)
	robust := plain.Mul(fit.Influence.T(), plain.Bartlett(30, 2), fit.Influence)
	got := standardError(fit.Coefficients[1], sdf.NeweyWest)
	testkit.Close(t, "Newey-West", []float64{got}, []float64{math.Sqrt(robust.At(1, 1))}, 1e-10)
	for b, opts := range map[int]sdf.Options{0: {From: fit.Blocks[1].From}, 29: {To: fit.Blocks[28].To}} {
		fall := testkit.Estimates(fit.Coefficients)
		floats.Sub(fall, testkit.Estimates(estimate(t, market, opts).Coefficients))
		sameMatrix(t, "the influence", fit.Influence.RowView(b), mat.NewVecDense(2, fall), 0.2)
	}
	wild := estimate(t, simulate(t, 1, 200, 90, 5), sdf.Options{Gross: true})
	negative := slices.DeleteFunc(slices.Clone(wild.SDF), func(m float64) bool { return m >= 0 })
	testkit.Close(t, "summary", []float64{wild.Summary.Mean, wild.Summary.Volatility, wild.Summary.NegativeShare},
		[]float64{stat.Mean(wild.SDF, nil), stat.PopStdDev(wild.SDF, nil), float64(len(negative)) / 90}, 1e-12)
	if len(negative) == 0 {
		t.Error("the test needs an SDF that is sometimes negative")
	}
	errs, err := fit.PricingErrors(t.Context(), market.Returns)
	testkit.Must(t, err)
	covered := 0.0
	for _, e := range errs {
		covered += plain.Indicator(math.Abs(e.Error) < 1.96*e.SE) / float64(len(errs))
	}
	testkit.Within(t, "true pricing errors of zero that are covered", []float64{covered}, 0.9, 0.98)
	_, err = new(sdf.Fit).PricingErrors(t.Context(), market.Returns)
	testkit.Is(t, err, engine.ErrOptions)
}
