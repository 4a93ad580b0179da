package dapm_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/dapm"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/internal/testkit"
	. "github.com/apm/apm/internal/testkit/plain"
	"github.com/apm/apm/panel"
)

// leaveOneOut predicts y at position s from the others, with weights that fall off at a bandwidth.
// It also returns the others' residual variance, for an infinite one.
func leaveOneOut(z, y *mat.Dense, seen []int, s int, h float64) (err, variance float64) {
	others := slices.Delete(upTo(len(seen)), s, s+1)
	periods := slices.Delete(slices.Clone(seen), s, s+1)
	own := columns(z, others...)
	rest := columns(y, others...)
	theta := Mul(rest, localGain(own, periods, seen[s], h).T())
	p, n := own.Dims()
	err = y.At(0, s) - Mul(theta, z.ColView(s)).At(0, 0)
	return err, sumOfSquares(Sub(rest, Mul(theta, own))) / float64(n-p)
}

func ownVariances(z, y *mat.Dense, seen []int, h float64) (variances []float64) {
	for s := range seen {
		err, _ := leaveOneOut(z, y, seen, s, h)
		variances = append(variances, y.At(0, s)*err)
	}
	return variances
}

// localTerms are those of kernel betas, or at an infinite bandwidth of constant ones.
func localTerms(d data, h float64, opts dapm.Options) (terms []term) {
	var typical []float64
	for i := range d.n {
		seen := d.seen(i, 0, d.t)
		if len(seen) < opts.MinObs {
			continue
		}
		z, y := d.own(i, seen)
		v := diag(ownVariances(z, y, seen, h))
		typical = append(typical, sumOfSquares(residuals(y, z))/float64(len(seen)-6))
		smoother, _ := smootherOf(z, seen, h)
		excess := 1.0
		if weighsByPrecision(opts) {
			excess += 2 / float64(len(seen)-8) * 6 / smoother.Trace()
		}
		for s, at := range seen {
			gain := Rows(localGain(z, seen, at, h), 4, 2)
			hat := Rows(smoother, s, 1)
			e := y.At(0, s) - Mul(hat, y.T()).At(0, 0)
			full := 1 / math.Sqrt(1-hat.At(0, s))
			withReturn := Scale(v.At(s, s), gain.ColView(s))
			withFitted := Scale(excess, Mul(gain, v, hat.T()))
			_, variance := leaveOneOut(z, y, seen, s, math.Inf(1))
			terms = append(terms, term{
				at:        at,
				asset:     i,
				precision: 1 / variance,
				raw:       momentsOf(Mul(gain, y.T()), y.At(0, s), full*e),
				noise: moments{
					bb: Scale(excess, Mul(gain, v, gain.T())),
					br: withReturn,
					be: Scale(full, Sub(withReturn, withFitted)),
				},
			})
		}
	}
	slices.Sort(typical)
	for j := range terms {
		terms[j].precision = min(terms[j].precision, 10/typical[len(typical)/2])
	}
	return terms
}

func TestLeaveOutBetasFollowTheFormulas(t *testing.T) {
	c := stocks(11, 14, 80)
	c.GapRate = 0.02
	c.ResidualMedian = 0.02
	c.ResidualSpread = 0.9
	market := simulate(t, c)
	d := notation(market)
	for _, h := range []float64{math.Inf(1), 30} {
		for _, opts := range []dapm.Options{
			{},
			{Weights: engine.PrecisionWeights},
			{Weights: engine.SizeWeights},
			{Method: dapm.FGLS},
			{Method: dapm.FGLS, Weights: engine.SizeWeights},
		} {
			opts.MinObs = 40
			opts.Sizes = testkit.Sizes(t, market.Returns)
			shocks := d.u
			if !math.IsInf(h, 1) {
				if opts.Method == dapm.FGLS {
					continue
				}
				opts = wholeKernel(opts, h, math.Inf(1))
				// The kernel's VAR allows for its degrees of freedom.
				shocks = Scale(math.Sqrt(float64(d.t)/float64(d.t-4)), shocks)
			}
			sums := sumTerms(d, localTerms(d, h, opts), opts, 0, false)
			prices, inverse := solveSums(d.f, d.u, sums)
			var scores, weights []*mat.Dense
			for at, sum := range sums {
				scores = append(scores, errorScore(d.f, d.u, prices, sum.be, at, h))
				weights = append(weights, Kron(d.f.ColView(at), sum.bb))
			}
			errs := plainErrors(shocks, inverse, scores, throughVAR(d.lags, weights))
			name := fmt.Sprint(opts.Betas, opts.Method, opts.Weights)
			testkit.EachBackend(t, func(t *testing.T, b blas.Backend) {
				opts.Engine.Backend = b
				fit := estimate(t, market, opts)
				testkit.Close(t, name, lambdaEstimates(fit), Flat(prices), 1e-8)
				testkit.Close(t, name+" errors", lambdaErrors(fit), errs, 1e-8)
			})
		}
	}
}

// rollingTerms take each return's variance from the whole life, and their precisions from outside the window.
func rollingTerms(d data, window, minObs int) (terms []term) {
	z := Above(d.f, d.u)
	p, _ := z.Dims()
	squares := func(i int, periods []int) (sum float64) {
		for _, at := range periods {
			sum += d.r.At(i, at) * d.r.At(i, at)
		}
		return sum
	}
	var variances []float64
	for i := range d.n {
		if life := d.seen(i, 0, d.t); len(life) >= minObs {
			variances = append(variances, squares(i, life)/float64(len(life)))
		}
	}
	slices.Sort(variances)
	median := variances[len(variances)/2]
	upperQuartile := variances[len(variances)*3/4]
	for i := range d.n {
		life := d.seen(i, 0, d.t)
		if len(life) < minObs {
			continue
		}
		v := ownVariances(columns(z, life...), d.returns(i, life), life, math.Inf(1))
		for _, at := range d.seen(i, window, d.t) {
			seen := d.seen(i, at-window, at)
			if len(seen) < minObs {
				continue
			}
			own := columns(z, seen...)
			gain := Mul(Inv(outer(own)), own)
			theta := Mul(gain, d.returns(i, seen).T())
			inWindow := v[slices.Index(life, seen[0]):][:len(seen)]
			noise := Mul(Rows(gain, p-2, 2), diag(inWindow), gain.T())
			outside := append(d.seen(i, 0, at-window), d.seen(i, at+1, d.t)...)
			variance := (squares(i, outside) + 3*upperQuartile) / float64(len(outside)+3)
			terms = append(terms, term{
				at:        at,
				asset:     i,
				precision: 1 / max(variance, median/10),
				raw:       momentsOf(Rows(theta, p-2, 2), d.r.At(i, at), theta.At(0, 0)),
				noise:     moments{bb: columns(noise, p-2, p-1), br: mat.NewDense(2, 1, nil), be: columns(noise, 0)},
			})
		}
	}
	return terms
}

// plainRolling returns Λ and its standard errors.
func plainRolling(d data, opts dapm.Options) (prices *mat.Dense, errs []float64) {
	lag := 0
	if opts.Method == dapm.FamaMacBeth {
		d = d.withConstantPrices()
		lag = opts.Window
	}
	sums := sumTerms(d, rollingTerms(d, opts.Window, opts.MinObs), opts, lag, true)
	mean := zeroMoments()
	for _, sum := range sums[opts.Window:] {
		mean.addScaled(1/float64(d.t-opts.Window), sum)
	}
	pooled, _ := solveSums(d.f, d.u, sums)
	payoffs := Add(Mul(pooled, d.f), d.u)
	step := Inv(mean.bb)
	slopes := mat.NewDense(2, d.t, nil)
	for at, sum := range sums {
		gap := Sub(sum.br, Mul(sum.bb, payoffs.ColView(at)))
		slopes.SetCol(at, Flat(Add(payoffs.ColView(at), Mul(step, gap))))
	}
	rows, _ := d.f.Dims()
	kept := Build(rows, d.t, func(j, at int) float64 { return d.f.At(j, at) * Indicator(at >= opts.Window) })
	prices = regress(slopes, kept)
	if opts.Method == dapm.FamaMacBeth {
		prices = Mul(step, mean.be)
	}
	return prices, rollingErrors(d, opts.Method, prices, slopes, kept)
}

func TestLeaveOutRollingBetasFollowTheFormulas(t *testing.T) {
	c := stocks(12, 30, 80)
	c.GapRate = 0.005
	c.ResidualMedian = 0.02
	c.ResidualSpread = 0.5
	market := simulate(t, c)
	for _, method := range []dapm.Method{dapm.FamaMacBeth, dapm.FersonHarvey} {
		for _, opts := range []dapm.Options{
			{MinObs: 30},
			{MinObs: 22},
			{MinObs: 22, Weights: engine.PrecisionWeights},
			{MinObs: 26, Weights: engine.SizeWeights},
		} {
			opts.Betas = dapm.Rolling
			opts.Method = method
			opts.Window = 30
			opts.Sizes = testkit.Sizes(t, market.Returns)
			prices, errs := plainRolling(notation(market), opts)
			name := fmt.Sprint(method, opts.MinObs, opts.Weights)
			testkit.EachBackend(t, func(t *testing.T, b blas.Backend) {
				opts.Engine.Backend = b
				fit := estimate(t, market, opts)
				testkit.Close(t, name, lambdaEstimates(fit), Flat(prices), 1e-8)
				testkit.Close(t, name+" errors", lambdaErrors(fit), errs, 1e-8)
			})
		}
	}
}

// Over these stocks every sum is its own expectation, so an unbiased correction gives the fit of returns with
// no errors.
func TestTheLeaveOutCorrectionIsUnbiasedForAnyVariances(t *testing.T) {
	const patterns = 256
	market := simulate(t, portfolios(13, 3*patterns, 150))
	d := notation(market)
	payoffs := Add(d.u, Mul(mat.NewDense(2, 3, []float64{0.005, 0.1, 0.05, 0.002, -0.1, 0.03}), d.f))
	withErrors := func(scale float64) *economy.Market {
		return withReturns(t, market, func(i, at int, _ float64) float64 {
			kind := float64(i / patterns)
			s := max(at-1, 0)
			sigma := scale * (0.01 + math.Abs(d.u.At(0, s)) + 3*max(d.u.At(1, s), 0))
			return 0.003 + kind*payoffs.At(0, s) + 2*math.Cos(2*kind)*payoffs.At(1, s) + sigma*testkit.Sign(i, at)
		})
	}
	exact, noisy := withErrors(0), withErrors(1)
	for _, opts := range []dapm.Options{
		{},
		{Betas: dapm.Kernel, Bandwidth: 25, StateBandwidth: 50},
		{Betas: dapm.Rolling, Window: 40},
		{Betas: dapm.Rolling, Window: 135},
	} {
		opts.BiasCorrection = new(true)
		want := estimate(t, exact, opts)
		got := estimate(t, noisy, opts)
		testkit.Close(t, "estimates", allEstimates(got), allEstimates(want), 1e-7)
		testkit.Close(t, "standard errors", allErrors(got), allErrors(want), 1e-7)
		opts.Correction = engine.Homoskedastic
		gap := testkit.Gap(allEstimates(estimate(t, noisy, opts)), allEstimates(want))
		if gap < 0.02 {
			t.Errorf("%v betas: one variance for each stock is off by only %v, so this tests nothing", opts.Betas, gap)
		}
	}
}

func TestAUselessFactorScalesTheCorrectionBack(t *testing.T) {
	c := stocks(14, 200, 150)
	c.Factors[1].BetaMean, c.Factors[1].BetaSD = 0, 0
	market := simulate(t, c)
	for _, betas := range []dapm.Betas{dapm.Constant, dapm.Kernel, dapm.Rolling} {
		fit := estimate(t, market, dapm.Options{Betas: betas})
		if !(fit.CorrectionShare > 0 && fit.CorrectionShare < 1) || len(fit.Use.SkippedPeriods) > 0 {
			t.Errorf("%v betas: got a share of %v, and %+v", betas, fit.CorrectionShare, fit.Use)
		}
		testkit.Mentions(t, fit.Warnings, "scaled back to", "of the squared betas on RATE")
	}
}

func TestTheInfluenceOfAFewReturnsIsThatOfARefit(t *testing.T) {
	c := stocks(15, 150, 150)
	c.MeanLife, c.ResidualMedian = 0, 0.05
	clean := simulate(t, c)
	with := func(a, b float64) *economy.Market {
		returns := testkit.Replace(t, clean.Returns, map[[2]int]float64{{3, 70}: a, {9, 100}: b})
		return &economy.Market{Returns: returns, Factors: clean.Factors}
	}
	for _, opts := range []dapm.Options{
		{},
		{Betas: dapm.Kernel, Bandwidth: 40},
		{Betas: dapm.Rolling},
		{Weights: engine.SizeWeights, Sizes: testkit.Sizes(t, clean.Returns)},
	} {
		if quiet := estimate(t, with(1.01, 0), opts); len(quiet.Influences) > 0 {
			t.Errorf("a return of 101%% has the influence %v", quiet.Influences)
		}
		fit, without := estimate(t, with(40, 90), opts), estimate(t, with(math.NaN(), math.NaN()), opts)
		want := testkit.GreatestMove(fit.Coefficients, without.Coefficients)
		testkit.Close(t, "the move", []float64{fit.Influences[0].Move}, []float64{want}, 1e-6)
		testkit.Mentions(t, fit.Warnings, "these 2 returns move", "10009 in 1968-05 (+9000%)")
	}
}

func TestCrossValidationPicksTheBestPredictor(t *testing.T) {
	var chosen []float64
	for _, drift := range []float64{0, 0.13, 2} {
		c := portfolios(16, 6, 110)
		c.GapRate, c.Factors[0].BetaDrift = 0.02, drift
		market := simulate(t, c)
		d := notation(market)
		best, least := 0.0, math.Inf(1)
		for _, h := range []float64{18, 25, 36, 51, 72, 102, math.Inf(1)} {
			loss := 0.0
			for i := range d.n {
				seen := d.seen(i, 0, d.t)
				z, y := d.own(i, seen)
				squares := 0.0
				for s := range seen {
					err, _ := leaveOneOut(z, y, seen, s, h)
					squares += err * err
				}
				loss += float64(len(seen)) * math.Log(squares)
			}
			if loss < least {
				best, least = h, loss
			}
		}
		fit := estimate(t, market, dapm.Options{Betas: dapm.Kernel, CrossValidate: true})
		given := estimate(t, market, dapm.Options{Betas: dapm.Kernel, Bandwidth: best})
		if b := fit.Bandwidths; b.Min != best || b.Max != best || !b.CrossValidated || b.PlugIn {
			t.Errorf("drift %v: got %+v, want %v", drift, *b, best)
		}
		testkit.Close(t, "estimates", testkit.Estimates(fit.Coefficients), testkit.Estimates(given.Coefficients), 0)
		chosen = append(chosen, best)
	}
	if chosen[0] <= chosen[1] || chosen[1] <= chosen[2] {
		t.Errorf("the bandwidths %v do not fall as the betas move more", chosen)
	}
}

func TestWeightsThatCannotApply(t *testing.T) {
	market := simulate(t, portfolios(17, 10, 120))
	fit := estimate(t, market, dapm.Options{Method: dapm.QMLE, Weights: engine.PrecisionWeights})
	testkit.Mentions(t, fit.Warnings, "qmle takes no precision weights")
	sizes := testkit.Edit(t, market.Returns, func(i, at int, _ float64) float64 { return Indicator(i > 0 || at >= 7) })
	fit = estimate(t, market, dapm.Options{Weights: engine.SizeWeights, Sizes: sizes})
	if fit.Use.NoSize != 7 || fit.Use.Observations != 10*120-7 {
		t.Errorf("got %+v", fit.Use)
	}
	testkit.Mentions(t, fit.Warnings, "7 returns have no weight")
	for says, opts := range map[string]dapm.Options{
		"market values":   {Weights: engine.SizeWeights, Sizes: new(panel.Panel)},
		"cross-validated": {Betas: dapm.Kernel, Bandwidth: 30, CrossValidate: true},
	} {
		_, err := dapm.Estimate(t.Context(), market.Returns, market.Factors, options(opts))
		testkit.Is(t, err, engine.ErrOptions, says)
	}
}
