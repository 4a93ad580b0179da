package sdf_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"pgregory.net/rapid"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/engine/sdf"
	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/internal/testkit/plain"
	"github.com/apm/apm/panel"
)

func balancedConfig(seed uint64, assets, periods, factors int) economy.Config {
	c := config(seed, assets, periods, factors)
	c.MeanLife, c.GapRate = 0, 0
	return c
}

func draw(t testing.TB, c economy.Config) *economy.Market {
	market, err := economy.Simulate(t.Context(), c)
	testkit.Must(t, err)
	return market
}

func fail(t *testing.T, market *economy.Market, opts sdf.Options) error {
	_, err := sdf.Estimate(t.Context(), market.Returns, market.Factors, opts)
	return err
}

// matrices returns the excess or gross returns as N x T, with NaN where there is none, and [1 F].
func matrices(market *economy.Market, gross bool) (r, z *mat.Dense) {
	periods, k := len(market.Returns.Periods()), market.Factors.Len()-1
	r = plain.Build(market.Returns.Len(), periods, func(i, t int) float64 {
		if gross {
			return 1 + market.Returns.Series(i).At(t)
		}
		return market.Returns.Series(i).At(t) - market.Factors.Series(k).At(t)
	})
	f := plain.Build(periods, k, func(t, j int) float64 { return market.Factors.Series(j).At(t) })
	return r, plain.Beside(plain.Ones(periods, 1), f)
}

// stockMoments returns G and r, from returns with a row for each stock.
func stockMoments(returns *mat.Dense) (g, r *mat.Dense) {
	n, _ := returns.Dims()
	g = plain.Scale(1/float64(n), plain.Mul(returns.T(), returns))
	r = plain.Scale(1/float64(n), plain.Mul(returns.T(), plain.Ones(n, 1)))
	return g, r
}

// withoutVariances returns G - diag v, by Lemma 2.1.
func withoutVariances(g, z *mat.Dense) *mat.Dense {
	n, _ := z.Dims()
	h := plain.Sub(plain.Eye(n), plain.Mul(z, plain.Inv(plain.Mul(z.T(), z)), z.T()))
	hgh := plain.Mul(h, g, h)
	squares := plain.Build(n, n, func(s, t int) float64 { return h.At(s, t) * h.At(s, t) })
	diagonal := plain.Build(n, 1, func(t, _ int) float64 { return hgh.At(t, t) })
	v := plain.Mul(plain.Inv(squares), diagonal)
	return plain.Sub(g, mat.NewDiagDense(n, plain.Flat(v)))
}

// solveMoments is Theorem 2.2 for one block with the moments G and r. It returns θ and the mean squared pricing error.
func solveMoments(g, r, z *mat.Dense, gross, correct bool) (theta []float64, squaredError float64) {
	n, p := z.Dims()
	if correct {
		g = withoutVariances(g, z)
	}
	d := plain.Scale(1/float64(n*n), plain.Mul(z.T(), g, z))
	u := plain.Scale(1/float64(n), plain.Mul(z.T(), r))
	if gross {
		x := plain.Mul(plain.Inv(d), u)
		return plain.Flat(x), 1 - plain.Form(x, d)
	}
	x := plain.Scale(-1, plain.Mul(plain.Inv(d.Slice(1, p, 1, p)), d.Slice(1, p, 0, 1)))
	return plain.Flat(x), plain.Form(plain.Above(plain.Ones(1, 1), x), d)
}

// The three lengths take the three ways to the residual variances: a batch, a dense solve and Woodbury's identity.
func TestBalancedIsTheorem21(t *testing.T) {
	for periods, factors := range map[int]int{40: 2, 70: 9, 100: 2} {
		c := balancedConfig(1, 200, periods, 2)
		for len(c.Factors) < factors {
			extra := economy.Factor{Name: fmt.Sprint("X", len(c.Factors)), SD: 0.03, BetaSD: 1}
			c.Factors = append(slices.Clip(c.Factors), extra)
		}
		market := draw(t, c)
		testkit.EachBackend(t, func(t *testing.T, b blas.Backend) {
			for i := range 4 {
				gross, correct := i%2 == 0, i/2 == 0
				r, z := matrices(market, gross)
				g, mean := stockMoments(r)
				want, squaredError := solveMoments(g, mean, z, gross, correct)
				opts := sdf.Options{Method: sdf.Balanced, Gross: gross, BiasCorrection: &correct}
				opts.Engine.Backend = b
				fit := estimate(t, market, opts)
				testkit.Close(t, "δ", testkit.Estimates(fit.Coefficients), want, 1e-8)
				testkit.Close(t, "squared error", []float64{fit.SquaredError}, []float64{squaredError}, 1e-6)
				if correct {
					continue
				}
				errs, err := fit.PricingErrors(t.Context(), market.Returns)
				testkit.Must(t, err)
				squares := 0.0
				for _, e := range errs {
					squares += e.Error * e.Error / 200
				}
				testkit.Close(t, "the stocks' errors", []float64{squares}, []float64{squaredError}, 1e-6)
			}
		})
	}
}

func TestAsManyCoefficientsAsPeriodsIsAgnostic(t *testing.T) {
	const periods = 12
	market := draw(t, withIdle(balancedConfig(2, 150, periods, 1), periods-1))
	r, _ := matrices(market, true)
	agnostic := estimate(t, &economy.Market{Returns: market.Returns}, sdf.Options{Method: sdf.Agnostic})
	g, mean := stockMoments(r)
	want := plain.Scale(periods, plain.Mul(plain.Inv(g), mean))
	testkit.Close(t, "equation 2.17", agnostic.SDF, plain.Flat(want), 1e-8)
	balanced := estimate(t, market, sdf.Options{Method: sdf.Balanced, Gross: true})
	testkit.Close(t, "balanced",
		append(balanced.SDF, balanced.SquaredError), append(agnostic.SDF, agnostic.SquaredError), 1e-7)
	testkit.Mentions(t, balanced.Warnings, "a coefficient for each period")
}

func TestRotatingTheFactorsLeavesTheSDF(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		c := config(rapid.Uint64().Draw(r, "seed"), 150, 40, 3)
		opts := sdf.Options{BlockLength: 20, Gross: rapid.Bool().Draw(r, "gross")}
		if rapid.Bool().Draw(r, "balanced") {
			opts.Method = sdf.Balanced
		}
		if rapid.Bool().Draw(r, "latent") {
			opts.Latent, opts.Model = 3, []string{"Mkt-RF", "SMB", "HML"}
		}
		market := draw(t, c)
		mix := rapid.SliceOfN(rapid.Float64Range(-1, 1), 9, 9).Draw(r, "mix")
		rotated := *market
		rotated.Factors = testkit.Edit(t, market.Factors, func(i, at int, x float64) float64 {
			for j := 0; i < 3 && j < 3; j++ {
				x += (mix[3*i+j] + 3*plain.Indicator(i == j)) * market.Factors.Series(j).At(at)
			}
			return x
		})
		got := estimate(t, &rotated, opts).SDF
		want := estimate(t, market, opts).SDF
		if floats.Distance(got, want, 2) > 1e-7*floats.Norm(want, 2) {
			r.Fatalf("got %v, want %v", got, want)
		}
	})
}

func TestBalancedMethodsSayWhatTheyLeaveOut(t *testing.T) {
	market := simulate(t, 1, 400, 60, 1)
	for _, method := range []sdf.Method{sdf.Balanced, sdf.Agnostic} {
		fit := estimate(t, market, sdf.Options{Method: method})
		testkit.Mentions(t, fit.Warnings, fmt.Sprintf("only the %d of 400 stocks", fit.Blocks[0].Assets), "survivors")
	}
	err := fail(t, simulate(t, 1, 50, 60, 1), sdf.Options{Method: sdf.Agnostic})
	testkit.Is(t, err, engine.ErrTooFewObservations, "more stocks than periods")
	err = fail(t, market, sdf.Options{Method: sdf.Balanced, BiasCorrection: new(true), To: panel.Month(2000, 4)})
	testkit.Is(t, err, engine.ErrTooFewObservations, "that takes 5")
}

func TestOptionsThatContradict(t *testing.T) {
	market := simulate(t, 1, 200, 60, 2)
	for says, opts := range map[string]sdf.Options{
		"not among":                  {Method: 3},
		"cannot be negative":         {Latent: -1},
		"balanced method has none":   {Method: sdf.Balanced, Offsets: true},
		"no latent factors":          {Method: sdf.Agnostic, Latent: 1},
		"is for latent factors":      {Heteroskedastic: true},
		"cannot be rotated onto 2":   {Latent: 1, Model: []string{"Mkt-RF", "SMB"}},
		"name as the model":          {Latent: 1},
		"there are 2 lags":           {Lags: new(2)},
		"3 blocks, and the sample 2": {Window: 3},
	} {
		testkit.Is(t, fail(t, market, opts), engine.ErrOptions, says)
	}
	testkit.Is(t, fail(t, &economy.Market{Returns: market.Returns}, sdf.Options{Latent: 1}), engine.ErrNoRiskFree)
}

func TestPairwiseMoments(t *testing.T) {
	c := config(3, 300, 24, 2)
	c.MeanLife, c.GapRate = 20, 0.05
	market := draw(t, c)
	for _, gross := range []bool{false, true} {
		r, z := matrices(market, gross)
		mean := func(value func(i int) float64) float64 {
			values := plain.Flat(plain.Build(300, 1, func(i, _ int) float64 { return value(i) }))
			return stat.Mean(slices.DeleteFunc(values, math.IsNaN), nil)
		}
		g := plain.Build(24, 24, func(s, t int) float64 {
			return mean(func(i int) float64 { return r.At(i, s) * r.At(i, t) })
		})
		means := plain.Build(24, 1, func(t, _ int) float64 { return mean(func(i int) float64 { return r.At(i, t) }) })
		want, _ := solveMoments(g, means, z, gross, true)
		fit := estimate(t, market, sdf.Options{Pairwise: true, BlockLength: 24, Gross: gross})
		testkit.Close(t, "δ", testkit.Estimates(fit.Coefficients), want, 1e-8)
	}
	short := estimate(t, market, sdf.Options{Pairwise: true, BlockLength: 8, From: panel.Month(2000, 4)})
	for _, b := range short.Blocks {
		if want := market.Returns.Describe(b.From, b.To).Assets; b.Assets+b.Partial != want || b.Partial == 0 {
			t.Errorf("%+v, and %d stocks have a return in it", b, want)
		}
	}
}
