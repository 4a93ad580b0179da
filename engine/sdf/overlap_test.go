package sdf_test

import (
	"fmt"
	"math"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"
	"pgregory.net/rapid"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/engine/sdf"
	"github.com/apm/apm/internal/testkit"
	. "github.com/apm/apm/internal/testkit/plain"
	"github.com/apm/apm/panel"
)

// plainWeights returns those of the stocks that have every return of a block, in order.
func plainWeights(market *economy.Market, opts sdf.Options, start, periods int) (weights []float64) {
	var sums, counts, known []float64
	for i := range market.Returns.Len() {
		s := market.Returns.Series(i)
		var sum, count float64
		member := true
		for at := max(start-opts.BlockLength, 0); at < min(start+2*opts.BlockLength, periods); at++ {
			if at >= start && at < start+opts.BlockLength {
				member = member && !math.IsNaN(s.At(at))
			} else if !math.IsNaN(s.At(at)) {
				sum, count = sum+s.At(at)*s.At(at), count+1
			}
		}
		if !member {
			continue
		}
		if count >= 12 {
			known = append(known, sum/count)
		}
		sums = append(sums, sum)
		counts = append(counts, count)
		weights = append(weights, 1)
		if opts.Weights == engine.SizeWeights { // whose calendar starts one period earlier
			weights[len(weights)-1] = opts.Sizes.Series(i).At(start)
		}
	}
	slices.Sort(known)
	for i := 0; opts.Weights == engine.PrecisionWeights && i < len(weights); i++ {
		weights[i] = 1 / max((sums[i]+3*known[len(known)*3/4])/(counts[i]+3), known[len(known)/2]/10)
	}
	return weights
}

// A plainSystem is E (δ, 1)' = 0, and what each block adds to the error in E.
type plainSystem struct {
	equations *mat.Dense
	// nullErrors leave out what is zero at the true δ.
	errors, nullErrors []*mat.Dense
}

// newPlainSystem sums every block by itself, as the manual states it.
func newPlainSystem(market *economy.Market, opts sdf.Options) plainSystem {
	tau := opts.BlockLength
	k := market.Factors.Len() - 1
	n, step := len(market.Returns.Periods()), 1
	if !opts.Overlap {
		n, step = n/tau*tau, tau
	}
	z := Beside(Ones(n, 1), Build(n, k, func(t, j int) float64 { return market.Factors.Series(j).At(t) }))
	var d, u, v []*mat.Dense
	for start := 0; start+tau <= n; start += step {
		r := blockReturns(market, start, tau, opts.Gross)
		zb := Rows(z, start, tau)
		length := float64(tau)
		w := Column(plainWeights(market, opts, start, n))
		w = Scale(1/mat.Sum(w), w)
		weighted := Build(w.RawMatrix().Rows, tau, func(i, t int) float64 { return w.At(i, 0) * r.At(i, t) })
		g := Mul(weighted.T(), r)
		v = append(v, Scale(1/length, Mul(zb.T(), zb)))
		u = append(u, Scale(1/length, Mul(zb.T(), r.T(), w)))
		d = append(d, Scale(1/length, Mul(Inv(Mul(zb.T(), zb)), zb.T(), withoutVariances(g, zb), zb)))
	}
	meanD, meanU, meanV := Mean(d), Mean(u), Mean(v)
	whole := Scale(1/float64(n), Mul(z.T(), z))
	cross := Mul(meanD, Inv(meanV), whole)
	arrange := func(d, u *mat.Dense) *mat.Dense { return arrangeEquations(d, u, opts.Gross) }
	s := plainSystem{equations: arrange(Mul(whole, cross), Mul(whole, Inv(meanV), meanU))}
	for b := range d {
		eta := Add(Mul(whole, Sub(d[b], meanD)), Mul(Sub(v[b], meanV), cross))
		scale := math.Sqrt(float64(tau) / float64(n*len(d)))
		gap := Sub(u[b], meanU)
		s.errors = append(s.errors, Scale(scale, arrange(eta, gap)))
		gap = Sub(gap, Mul(Sub(v[b], meanV), Inv(meanV), meanU))
		s.nullErrors = append(s.nullErrors, Scale(scale, arrange(Mul(whole, Sub(d[b], meanD)), gap)))
	}
	return s
}

// arrangeEquations returns the E of Dθ = u.
func arrangeEquations(d, u *mat.Dense, gross bool) *mat.Dense {
	if gross {
		return Beside(d, Scale(-1, u))
	}
	size, _ := d.Dims()
	return Beside(d.Slice(1, size, 1, size), d.Slice(1, size, 0, 1))
}

// influences returns δ, and each block's effect on it in a column.
func (s plainSystem) influences() (delta []float64, influences *mat.Dense) {
	n, _ := s.equations.Dims()
	inverse := Inv(s.equations.Slice(0, n, 0, n))
	delta = Flat(Scale(-1, Mul(inverse, s.equations.ColView(n))))
	return delta, Scale(-1, Mul(inverse, errorsAt(s.errors, delta)))
}

// errorsAt returns each block's error in the moment condition at some δ.
func errorsAt(errors []*mat.Dense, delta []float64) *mat.Dense {
	errs := mat.NewDense(len(delta), len(errors), nil)
	extended := append(slices.Clone(delta), 1)
	for b, e := range errors {
		for j := range delta {
			errs.Set(j, b, floats.Dot(e.RawRowView(j), extended))
		}
	}
	return errs
}

func roughMarket(t testing.TB, seed uint64, assets, periods int) (*economy.Market, *panel.Panel) {
	market, sizes, err := economy.Rough{Seed: seed, Assets: assets, Periods: periods}.Simulate(t.Context())
	testkit.Must(t, err)
	return market, sizes
}

func TestOverlapAndWeightsFollowTheFormulas(t *testing.T) {
	market, sizes := roughMarket(t, 1, 200, 100)
	market.Returns = testkit.Edit(t, market.Returns, func(i, at int, x float64) float64 {
		if (7*i+at)%131 == 0 {
			return math.NaN()
		}
		return x
	})
	for _, opts := range []sdf.Options{
		{Overlap: true, BlockLength: 14},
		{Overlap: true, BlockLength: 23, Gross: true},
		{Weights: engine.PrecisionWeights, BlockLength: 14},
		{Weights: engine.SizeWeights, BlockLength: 14, Gross: true},
		{Overlap: true, Weights: engine.PrecisionWeights, BlockLength: 15},
		{Overlap: true, Weights: engine.SizeWeights, BlockLength: 15},
	} {
		opts.Sizes, opts.Lags = sizes, new(2)
		delta, influences := newPlainSystem(market, opts).influences()
		_, blocks := influences.Dims()
		step, count, freedom := 1, float64(blocks), float64(blocks-1)
		if opts.Overlap {
			step, count = opts.BlockLength, 100/float64(opts.BlockLength)
			freedom = math.Floor(1.5 * (count - 1))
		}
		lagged := Build(blocks, blocks, func(a, b int) float64 {
			return Indicator((a-b)%step == 0) * max(0, 1-math.Abs(float64((a-b)/step))/3)
		})
		covariance := Mul(influences, influences.T())
		robust := Mul(influences, lagged, influences.T())
		testkit.EachBackend(t, func(t *testing.T, b blas.Backend) {
			opts.Engine.Backend = b
			fit := estimate(t, market, opts)
			testkit.Close(t, "estimates", testkit.Estimates(fit.Coefficients), delta, 1e-8)
			testkit.Close(t, "covariance", Flat(fit.Covariance), Flat(covariance), 1e-7)
			inflated := Scale(math.Sqrt(float64(blocks)/count), influences.T())
			testkit.Close(t, "influence", Flat(fit.Influence), Flat(inflated), 1e-6)
			for j, c := range fit.Coefficients {
				p := 2 * distuv.StudentsT{Sigma: 1, Nu: freedom}.Survival(math.Abs(c.T)*math.Sqrt(1-1/count))
				got := []float64{c.P, standardError(c, sdf.NeweyWest)}
				testkit.Close(t, "p and Newey-West", got, []float64{p, math.Sqrt(robust.At(j, j))}, 1e-7)
			}
			n := len(delta)
			form := Form(Column(delta[n-3:]), Inv(covariance.Slice(n-3, n, n-3, n)))
			wald := form * (1 - 1/count) * (freedom - 2) / (3 * freedom)
			got := []float64{fit.Tests[0].Statistic, float64(fit.Tests[0].DF[1])}
			testkit.Close(t, "Wald", got, []float64{wald, freedom - 2}, 1e-6)
			if len(fit.Blocks) != blocks || opts.Overlap && (len(fit.SDF) != 100 || len(fit.LeftOut) > 0) {
				t.Errorf("got %d blocks over %d periods", len(fit.Blocks), len(fit.SDF))
			}
		})
	}
}

// Equal sizes send the blocks down the path that sums each by itself.
func TestSharedSumsAreThoseOfEachBlock(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		seed := rapid.Uint64().Draw(r, "seed")
		c := config(seed, rapid.IntRange(1, 60).Draw(r, "assets"), rapid.IntRange(2, 50).Draw(r, "periods"), 1)
		c.MeanLife = rapid.SampledFrom([]float64{0, 15, 100}).Draw(r, "life")
		c.GapRate = rapid.SampledFrom([]float64{0, 0.03}).Draw(r, "gaps")
		market := draw(t, c)
		opts := sdf.Options{Overlap: true, BlockLength: rapid.IntRange(1, 20).Draw(r, "length"), From: c.Start.Add(1)}
		shared, err := sdf.Estimate(t.Context(), market.Returns, market.Factors, opts)
		opts.Weights = engine.SizeWeights
		opts.Sizes = testkit.Edit(t, market.Returns, func(_, _ int, _ float64) float64 { return 4 })
		each, other := sdf.Estimate(t.Context(), market.Returns, market.Factors, opts)
		if fmt.Sprint(err) != fmt.Sprint(other) {
			r.Fatalf("got %v, and block by block %v", err, other)
		}
		if err != nil {
			return
		}
		if !slices.Equal(shared.Blocks, each.Blocks) || shared.AssetsUsed != each.AssetsUsed ||
			testkit.Gap(shared.SDF, each.SDF) > 1e-6 {
			r.Fatalf("got %+v, and block by block %+v", shared, each)
		}
	})
}

func TestOverlapAndWeightsGiveTheSameBitsOnAnyThreads(t *testing.T) {
	market, sizes := roughMarket(t, 2, 900, 130)
	for _, weights := range []engine.Weights{engine.EqualWeights, engine.PrecisionWeights, engine.SizeWeights} {
		opts := sdf.Options{Overlap: true, Weights: weights, Sizes: sizes, Engine: engine.Options{Threads: 1}}
		one := estimate(t, market, opts)
		var done, total int64
		opts.Engine = engine.Options{Threads: 5, Progress: func(now, all int64) {
			done, total = now, all
			if done > total {
				t.Errorf("progress is %d of %d", done, total)
			}
		}}
		if !reflect.DeepEqual(one, estimate(t, market, opts)) || done != total {
			t.Errorf("%v weights: five threads give another fit than one, or progress ends at %d of %d",
				weights, done, total)
		}
		search, err := sdf.EstimateSubsets(t.Context(), market.Returns, market.Factors, nil, opts)
		testkit.Must(t, err)
		whole := slices.IndexFunc(search.Fits, func(fit *sdf.Fit) bool { return len(fit.Model) == 3 })
		sameFit(t, search.Fits[whole], one)
	}
}

func TestSizesThatAreMissing(t *testing.T) {
	market := draw(t, balancedConfig(3, 150, 61, 1))
	sizes := testkit.Edit(t, market.Returns, func(i, at int, _ float64) float64 {
		return Indicator(i >= 4 || at != 30)
	})
	fit := estimate(t, market, sdf.Options{Weights: engine.SizeWeights, Sizes: sizes})
	testkit.Mentions(t, fit.Warnings, "the returns in 2000-01 are left out", "1 block leaves out up to 4 stocks")
	if fit.Blocks[0].Assets != 150 || fit.Blocks[1].Assets != 146 {
		t.Errorf("got %v", fit.Blocks)
	}
}

func TestWhatOverlapAndWeightsRefuse(t *testing.T) {
	market := simulate(t, 4, 300, 50, 1)
	for _, opts := range []sdf.Options{
		{Overlap: true, Latent: 1},
		{Overlap: true, Pairwise: true},
		{Overlap: true, Offsets: true},
		{Overlap: true, Window: 1},
		{Overlap: true, Method: sdf.Balanced},
		{Weights: engine.PrecisionWeights, Pairwise: true},
		{Weights: engine.SizeWeights},
	} {
		_, err := sdf.Estimate(t.Context(), market.Returns, market.Factors, opts)
		testkit.Is(t, err, engine.ErrOptions)
	}
	moments, err := sdf.NewMoments(market.Returns.Periods(), 25)
	testkit.Must(t, err)
	_, err = moments.Fit(t.Context(), market.Factors, sdf.Options{Overlap: true})
	testkit.Is(t, err, engine.ErrOptions, "need a panel")
	short := estimate(t, market, sdf.Options{Overlap: true})
	testkit.Mentions(t, short.Warnings, "shorter than two blocks gives no standard errors")
}

func TestTheInfluenceOfAFewReturnsIsThatOfARefit(t *testing.T) {
	clean := draw(t, balancedConfig(5, 400, 180, 2))
	with := func(a, b, c float64) *economy.Market {
		changes := map[[2]int]float64{{3, 70}: a, {3, 75}: b, {9, 71}: c}
		return &economy.Market{Returns: testkit.Replace(t, clean.Returns, changes), Factors: clean.Factors}
	}
	calm := testkit.Edit(t, clean.Returns, func(_, _ int, x float64) float64 { return min(max(x, -0.9), 0.9) })
	clean.Returns = calm // so that no other return is a suspect
	sizes := testkit.Sizes(t, clean.Returns)
	for _, opts := range []sdf.Options{
		{}, {Overlap: true}, {Gross: true}, {Weights: engine.SizeWeights, Sizes: sizes}, {Method: sdf.Balanced},
	} {
		fit := estimate(t, with(90, 200, 50), opts)
		without := estimate(t, with(math.NaN(), math.NaN(), math.NaN()), opts)
		want := testkit.GreatestMove(fit.Coefficients, without.Coefficients)
		if len(fit.Influences) == 0 {
			t.Fatalf("no influence, where a refit moves by %v", want)
		}
		testkit.Close(t, "the move", []float64{fit.Influences[0].Move}, []float64{want}, 1e-6)
		testkit.Mentions(t, fit.Warnings, "these 3 returns move", "10003 in 2006-04 (+20000%)")
	}
	if quiet := estimate(t, with(1.01, 0, 0), sdf.Options{}); len(quiet.Influences) > 0 {
		t.Errorf("a return of 101%% has the influence %v", quiet.Influences)
	}
}

func TestAHeavyMonthIsMeasured(t *testing.T) {
	market := draw(t, balancedConfig(6, 2000, 360, 1))
	for _, opts := range []sdf.Options{{}, {Overlap: true}} {
		before := estimate(t, market, opts)
		shocked := *market
		shocked.Returns = testkit.Edit(t, market.Returns, func(_, at int, x float64) float64 {
			return x + 1.2*Indicator(at == 100)
		})
		fit := estimate(t, &shocked, opts)
		last := len(fit.Influences) - 1
		if last < 0 || fit.Influences[last].Period != panel.Month(2008, 5) {
			t.Fatalf("got the influences %v", fit.Influences)
		}
		want := math.Abs(fit.Coefficients[0].Estimate-before.Coefficients[0].Estimate) / fit.Coefficients[0].SE
		testkit.Close(t, "the move, to first order", []float64{fit.Influences[last].Move}, []float64{want}, 0.15)
	}
}
