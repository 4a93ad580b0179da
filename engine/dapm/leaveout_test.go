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

// A term is one return's B'B, B'R and B'e or, for rolling betas, B'α, with what the correction takes from each.
type term struct {
	at, asset int
	weight    float64
	raw       [3]*mat.Dense
	noise     [3]*mat.Dense
}

// leaveOneOut predicts y at position s from the others, with weights that fall off at a bandwidth.
// It also returns the others' residual variance, for an infinite one.
func leaveOneOut(z, y *mat.Dense, seen []int, s int, h float64) (err, variance float64) {
	others := slices.Delete(data{r: Ones(1, len(seen))}.seen(0, 0, len(seen)), s, s+1)
	own, rest := columns(z, others...), columns(y, others...)
	theta := Mul(rest, localGain(own, slices.Delete(slices.Clone(seen), s, s+1), seen[s], h).T())
	p, n := own.Dims()
	return y.At(0, s) - Mul(theta, z.ColView(s)).At(0, 0), math.Pow(mat.Norm(Sub(rest, Mul(theta, own)), 2), 2) / float64(n-p)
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
		z, y := columns(Above(d.lags, d.c), seen...), columns(Rows(d.r, i, 1), seen...)
		v := diag(ownVariances(z, y, seen, h))
		typical = append(typical, math.Pow(mat.Norm(Sub(y, Mul(regress(y, z), z)), 2), 2)/float64(len(seen)-6))
		excess, trace := 1.0, 0.0
		for s, at := range seen {
			trace += Mul(z.ColView(s).T(), localGain(z, seen, at, h)).At(0, s)
		}
		if opts.Weights == engine.PrecisionWeights || opts.Method == dapm.FGLS {
			excess += 2 / float64(len(seen)-8) * 6 / trace
		}
		for s, at := range seen {
			all := localGain(z, seen, at, h)
			gain, hat := Rows(all, 4, 2), Mul(z.ColView(s).T(), all)
			beta, withReturn := Mul(gain, y.T()), Scale(v.At(s, s), gain.ColView(s))
			e, full := y.At(0, s)-Mul(hat, y.T()).At(0, 0), 1/math.Sqrt(1-hat.At(0, s))
			_, others := leaveOneOut(z, y, seen, s, math.Inf(1))
			terms = append(terms, term{
				at, i, others,
				[3]*mat.Dense{Mul(beta, beta.T()), Scale(y.At(0, s), beta), Scale(full*e, beta)},
				[3]*mat.Dense{Scale(excess, Mul(gain, v, gain.T())), withReturn, Scale(full, Sub(withReturn, Scale(excess, Mul(gain, v, hat.T()))))},
			})
		}
	}
	slices.Sort(typical)
	for j := range terms {
		terms[j].weight = 1 / max(terms[j].weight, typical[len(typical)/2]/10)
	}
	return terms
}

// sumTerms returns each period's corrected sums, for weights with a mean of one, or else a sum of one.
// The terms come with their precisions. Sizes are those of so many periods earlier.
func sumTerms(d data, terms []term, opts dapm.Options, lag int, unitSum bool) (sums [3][]*mat.Dense) {
	masses, counts := make([]float64, d.t), make([]float64, d.t)
	weights := make([]float64, len(terms))
	for j, term := range terms {
		weights[j] = 1
		if opts.Weights == engine.PrecisionWeights || opts.Method == dapm.FGLS {
			weights[j] = term.weight
		}
		if opts.Weights == engine.SizeWeights { // the panel has one period more than the sample
			weights[j] *= opts.Sizes.Series(term.asset).At(max(term.at-lag, d.seen(term.asset, 0, d.t)[0]))
		}
		if weights[j] > 0 {
			masses[term.at] += weights[j]
			counts[term.at]++
		}
	}
	for part, cols := range []int{2, 1, 1} {
		for range d.t {
			sums[part] = append(sums[part], mat.NewDense(2, cols, nil))
		}
		for j, term := range terms {
			if weight := weights[j] / masses[term.at]; weight > 0 {
				if !unitSum {
					weight *= counts[term.at]
				}
				sums[part][term.at].Add(sums[part][term.at], Scale(weight, Sub(term.raw[part], term.noise[part])))
			}
		}
	}
	return sums
}

// solveSums is equation 24, and returns Λ and the inverse of its left-hand side.
func solveSums(f, u *mat.Dense, sums [3][]*mat.Dense) (prices, inverse *mat.Dense) {
	rows, n := f.Dims()
	normal, target := mat.NewDense(2*rows, 2*rows, nil), mat.NewDense(2*rows, 1, nil)
	for at := range n {
		normal = Add(normal, Kron(Mul(f.ColView(at), f.ColView(at).T()), sums[0][at]))
		target = Add(target, Kron(f.ColView(at), Sub(sums[1][at], Mul(sums[0][at], u.ColView(at)))))
	}
	return mat.DenseCopyOf(mat.NewDense(rows, 2, Flat(Mul(Inv(normal), target))).T()), Inv(normal)
}

// plainErrors returns the standard errors of Λ, given each period's effect through the pricing errors, and the weight of its shocks.
func plainErrors(u *mat.Dense, inverse *mat.Dense, scores, weights []*mat.Dense) []float64 {
	size, _ := inverse.Dims()
	middle, shocks := mat.NewDense(size, size, nil), Scale(1/float64(len(scores)), Mul(u, u.T()))
	for at, score := range scores {
		middle = Add(middle, Add(Mul(score, score.T()), Mul(weights[at], shocks, weights[at].T())))
	}
	return Flat(mat.NewDense(size/2, 2, roots(Mul(inverse, middle, inverse))).T())
}

// throughVAR turns weights on u - û into weights on u, by projecting them on the lags.
func throughVAR(lags *mat.Dense, weights []*mat.Dense) (projected []*mat.Dense) {
	hat := Mul(lags.T(), Inv(Mul(lags, lags.T())), lags)
	for at := range weights {
		projected = append(projected, Scale(0, weights[0]))
		for s, weight := range weights {
			projected[at].Add(projected[at], Scale(hat.At(s, at), weight))
		}
	}
	return projected
}

func TestLeaveOutBetasFollowTheFormulas(t *testing.T) {
	c := stocks(11, 14, 80)
	c.GapRate, c.ResidualMedian, c.ResidualSpread = 0.02, 0.02, 0.9
	market := simulate(t, c)
	d, sizes := notation(market), testkit.Sizes(t, market.Returns)
	for _, h := range []float64{math.Inf(1), 30} {
		for _, opts := range []dapm.Options{
			{}, {Weights: engine.PrecisionWeights}, {Weights: engine.SizeWeights}, {Method: dapm.FGLS}, {Method: dapm.FGLS, Weights: engine.SizeWeights},
		} {
			opts.MinObs, opts.Sizes = 40, sizes
			if !math.IsInf(h, 1) {
				if opts.Method == dapm.FGLS {
					continue
				}
				opts.Betas, opts.Bandwidth, opts.StateBandwidth, opts.Trim, opts.Ridge = dapm.Kernel, h, math.Inf(1), new(0), new(0.0)
			}
			sums := sumTerms(d, localTerms(d, h, opts), opts, 0, false)
			prices, inverse := solveSums(d.f, d.u, sums)
			var scores, weights []*mat.Dense
			for at := range d.t {
				local := Build(d.t, d.t, func(s, r int) float64 { return Indicator(s == r) * math.Exp(-math.Pow(float64(s-at)/h, 2)/2) })
				onBetas := Mul(d.f, local, Mul(prices, d.f).T(), Inv(Mul(d.u, local, d.u.T())), d.u.ColView(at))
				scores, weights = append(scores, Kron(Sub(d.f.ColView(at), onBetas), sums[2][at])), append(weights, Kron(d.f.ColView(at), sums[0][at]))
			}
			shocks := d.u
			if opts.Betas == dapm.Kernel { // whose VAR allows for its degrees of freedom
				shocks = Scale(math.Sqrt(float64(d.t)/float64(d.t-4)), shocks)
			}
			errs := plainErrors(shocks, inverse, scores, throughVAR(d.lags, weights))
			testkit.EachBackend(t, func(t *testing.T, b blas.Backend) {
				opts.Engine.Backend = b
				fit, name := estimate(t, market, opts), fmt.Sprint(opts.Betas, opts.Method, opts.Weights)
				testkit.Close(t, name, Flat(lambda(fit, testkit.Estimates)), Flat(prices), 1e-8)
				testkit.Close(t, name+" errors", Flat(lambda(fit, testkit.SEs)), errs, 1e-8)
			})
		}
	}
}

// rollingTerms take each return's variance from the whole life, and their precisions from outside the window.
func rollingTerms(d data, z *mat.Dense, window, minObs int) (terms []term) {
	p, _ := z.Dims()
	var variances []float64
	squares := func(i int, periods []int) (sum float64) {
		for _, at := range periods {
			sum += d.r.At(i, at) * d.r.At(i, at)
		}
		return sum
	}
	for i := range d.n {
		if life := d.seen(i, 0, d.t); len(life) >= minObs {
			variances = append(variances, squares(i, life)/float64(len(life)))
		}
	}
	slices.Sort(variances)
	for i := range d.n {
		life := d.seen(i, 0, d.t)
		if len(life) < minObs {
			continue
		}
		v := ownVariances(columns(z, life...), columns(Rows(d.r, i, 1), life...), life, math.Inf(1))
		for _, at := range d.seen(i, window, d.t) {
			seen := d.seen(i, at-window, at)
			if len(seen) < minObs {
				continue
			}
			own := columns(z, seen...)
			gain := Mul(Inv(Mul(own, own.T())), own)
			theta := Mul(gain, columns(Rows(d.r, i, 1), seen...).T())
			noise := Mul(Rows(gain, p-2, 2), diag(v[slices.Index(life, seen[0]):][:len(seen)]), gain.T())
			beta, outside := Rows(theta, p-2, 2), append(d.seen(i, 0, at-window), d.seen(i, at+1, d.t)...)
			variance := (squares(i, outside) + 3*variances[len(variances)*3/4]) / float64(len(outside)+3)
			terms = append(terms, term{
				at, i, 1 / max(variance, variances[len(variances)/2]/10),
				[3]*mat.Dense{Mul(beta, beta.T()), Scale(d.r.At(i, at), beta), Scale(theta.At(0, 0), beta)},
				[3]*mat.Dense{columns(noise, p-2, p-1), mat.NewDense(2, 1, nil), columns(noise, 0)},
			})
		}
	}
	return terms
}

// plainRolling returns Λ and its standard errors.
func plainRolling(d data, opts dapm.Options) (prices *mat.Dense, errs []float64) {
	f, u, lags, lag := d.f, d.u, d.lags, 0
	if opts.Method == dapm.FamaMacBeth {
		lags, lag = Rows(d.lags, 0, 3), opts.Window
		f, u = Ones(1, d.t), Sub(d.c, Mul(regress(d.c, lags), lags))
	}
	sums := sumTerms(d, rollingTerms(d, Above(f, u), opts.Window, opts.MinObs), opts, lag, true)
	pooled, _ := solveSums(f, u, sums)
	step, payoffs := Inv(Mean(sums[0][opts.Window:])), Add(Mul(pooled, f), u)
	rows, _ := f.Dims()
	kept, slopes := Build(rows, d.t, func(j, at int) float64 { return f.At(j, at) * Indicator(at >= opts.Window) }), mat.DenseCopyOf(payoffs)
	for at := range d.t {
		slopes.SetCol(at, Flat(Add(payoffs.ColView(at), Mul(step, Sub(sums[1][at], Mul(sums[0][at], payoffs.ColView(at)))))))
	}
	prices = regress(slopes, kept)
	if opts.Method == dapm.FamaMacBeth {
		prices = Mul(step, Mean(sums[2][opts.Window:]))
	}
	var scores, weights []*mat.Dense
	for at, left := 0, Sub(slopes, Add(Mul(prices, f), u)); at < d.t; at++ {
		scores, weights = append(scores, Kron(kept.ColView(at), left.ColView(at))), append(weights, Kron(kept.ColView(at), Eye(2)))
	}
	if opts.Method == dapm.FamaMacBeth {
		weights = throughVAR(lags, weights)
	}
	return prices, plainErrors(u, Kron(Inv(Mul(kept, kept.T())), Eye(2)), scores, weights)
}

func TestLeaveOutRollingBetasFollowTheFormulas(t *testing.T) {
	c := stocks(12, 30, 80)
	c.GapRate, c.ResidualMedian, c.ResidualSpread = 0.005, 0.02, 0.5
	market := simulate(t, c)
	sizes := testkit.Sizes(t, market.Returns)
	for _, method := range []dapm.Method{dapm.FamaMacBeth, dapm.FersonHarvey} {
		for _, opts := range []dapm.Options{
			{MinObs: 30}, {MinObs: 22}, {MinObs: 22, Weights: engine.PrecisionWeights}, {MinObs: 26, Weights: engine.SizeWeights},
		} {
			opts.Betas, opts.Method, opts.Window, opts.Sizes = dapm.Rolling, method, 30, sizes
			prices, errs := plainRolling(notation(market), opts)
			testkit.EachBackend(t, func(t *testing.T, b blas.Backend) {
				opts.Engine.Backend = b
				fit, name := estimate(t, market, opts), fmt.Sprint(method, opts.MinObs, opts.Weights)
				testkit.Close(t, name, Flat(lambda(fit, testkit.Estimates)), Flat(prices), 1e-8)
				testkit.Close(t, name+" errors", Flat(lambda(fit, testkit.SEs)), errs, 1e-8)
			})
		}
	}
}

// Over these stocks every sum is its own expectation, so an unbiased correction gives the fit of returns with no errors.
func TestTheLeaveOutCorrectionIsUnbiasedForAnyVariances(t *testing.T) {
	const patterns = 256
	market := simulate(t, portfolios(13, 3*patterns, 150))
	d := notation(market)
	payoffs := Add(d.u, Mul(mat.NewDense(2, 3, []float64{0.005, 0.1, 0.05, 0.002, -0.1, 0.03}), d.f))
	withErrors := func(scale float64) *economy.Market {
		return &economy.Market{Factors: market.Factors, Returns: testkit.Edit(t, market.Returns, func(i, at int, _ float64) float64 {
			kind, s := float64(i/patterns), max(at-1, 0)
			sigma := scale * (0.01 + math.Abs(d.u.At(0, s)) + 3*max(d.u.At(1, s), 0))
			return 0.003 + kind*payoffs.At(0, s) + 2*math.Cos(2*kind)*payoffs.At(1, s) + sigma*testkit.Sign(i, at)
		})}
	}
	exact, noisy := withErrors(0), withErrors(1)
	for _, opts := range []dapm.Options{
		{}, {Betas: dapm.Kernel, Bandwidth: 25, StateBandwidth: 50},
		{Betas: dapm.Rolling, Window: 40}, {Betas: dapm.Rolling, Window: 135},
	} {
		opts.BiasCorrection = new(true)
		want, got := estimate(t, exact, opts), estimate(t, noisy, opts)
		testkit.Close(t, "estimates", testkit.Estimates(got.Coefficients), testkit.Estimates(want.Coefficients), 1e-7)
		testkit.Close(t, "standard errors", testkit.SEs(got.Coefficients), testkit.SEs(want.Coefficients), 1e-7)
		opts.Correction = engine.Homoskedastic
		if gap := testkit.Gap(testkit.Estimates(estimate(t, noisy, opts).Coefficients), testkit.Estimates(want.Coefficients)); gap < 0.02 {
			t.Errorf("%v betas: one variance for each stock is off by only %v, so this market tests nothing", opts.Betas, gap)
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
		return &economy.Market{Returns: testkit.Replace(t, clean.Returns, map[[2]int]float64{{3, 70}: a, {9, 100}: b}), Factors: clean.Factors}
	}
	for _, opts := range []dapm.Options{
		{}, {Betas: dapm.Kernel, Bandwidth: 40}, {Betas: dapm.Rolling}, {Weights: engine.SizeWeights, Sizes: testkit.Sizes(t, clean.Returns)},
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
		d, best, least := notation(market), 0.0, math.Inf(1)
		for _, h := range []float64{18, 25, 36, 51, 72, 102, math.Inf(1)} {
			loss := 0.0
			for i := range d.n {
				seen, squares := d.seen(i, 0, d.t), 0.0
				for s := range seen {
					err, _ := leaveOneOut(columns(Above(d.lags, d.c), seen...), columns(Rows(d.r, i, 1), seen...), seen, s, h)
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
