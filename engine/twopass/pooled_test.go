package twopass_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/engine/twopass"
	"github.com/apm/apm/internal/testkit"
	. "github.com/apm/apm/internal/testkit/plain"
	"github.com/apm/apm/panel"
)

// A plainReturn is one return's part in the pooled equations. Its matrices are in the places of the coefficients.
type plainReturn struct {
	at                  int
	y, e, slack, weight float64
	variance, others    float64    // v, and the residual variance of the other returns
	x, gain, noiseZ     *mat.Dense // x is nil if it is not priced; Mz and Nz
}

type plainLife struct {
	returns  []*plainReturn
	noise    *mat.Dense
	variance float64
}

// newPlainLife runs a regression without each return in turn.
func newPlainLife(market *economy.Market, opts twopass.Options, i int, choose *mat.Dense) *plainLife {
	series, k := market.Returns.Series(i), market.Factors.Len()-1
	l := new(plainLife)
	for at := range market.Returns.Periods() {
		if y := series.At(at) - market.Factors.Series(k).At(at); !math.IsNaN(y) {
			l.returns = append(l.returns, &plainReturn{at: at, y: y})
		}
	}
	n := len(l.returns)
	if n < opts.MinObs {
		return nil
	}
	z := Beside(Ones(n, 1), Build(n, k, func(s, j int) float64 { return market.Factors.Series(j).At(l.returns[s].at) }))
	y := Build(n, 1, func(s, _ int) float64 { return l.returns[s].y })
	m := Inv(Mul(z.T(), z))
	theta := Mul(m, z.T(), y)
	middle := mat.NewDense(1+k, 1+k, nil)
	l.variance = math.Pow(mat.Norm(Sub(y, Mul(z, theta)), 2), 2) / float64(n-k-1)
	excess := 1.0
	if opts.Weights == engine.PrecisionWeights || opts.Method == twopass.WLS {
		excess = float64(n-k-1) / float64(n-k-3)
	}
	for s, r := range l.returns {
		own, others := Rows(z, s, 1), mat.DenseCopyOf(z)
		others.SetRow(s, make([]float64, 1+k))
		without := Mul(Inv(Mul(others.T(), others)), others.T(), y)
		r.e, r.slack = r.y-Mul(own, theta).At(0, 0), 1-Form(own.T(), m)
		r.others = (math.Pow(mat.Norm(Sub(y, Mul(others, without)), 2), 2) - r.y*r.y) / float64(n-k-2)
		r.variance = r.y * (r.y - Mul(own, without).At(0, 0))
		if opts.Correction == engine.Homoskedastic {
			r.variance = l.variance * excess
		}
		r.variance *= Indicator(*opts.BiasCorrection)
		r.gain = Mul(choose, Rows(m, 1, k), own.T())
		middle = Add(middle, Scale(r.variance, Mul(own.T(), own)))
		r.x = plainRegressors(market, opts, i, r.at, theta)
		r.weight = 1
		if opts.Weights == engine.SizeWeights {
			r.weight = opts.Sizes.Series(i).At(r.at - 1)
		}
	}
	noise := Mul(m, middle, m)
	if opts.Correction == engine.LeaveOut {
		noise = Scale(excess, noise)
	}
	l.noise = Mul(choose, noise.Slice(1, 1+k, 1, 1+k), choose.T())
	for s, r := range l.returns {
		r.noiseZ = Mul(choose, Rows(noise, 1, k), Rows(z, s, 1).T())
	}
	return l
}

// plainLives have their final weights, which are zero outside the periods that are kept.
func plainLives(
	market *economy.Market, opts twopass.Options, choose *mat.Dense, kept []bool, used float64,
) (lives []*plainLife) {
	var variances []float64
	for i := range market.Returns.Len() {
		if l := newPlainLife(market, opts, i, choose); l != nil {
			lives, variances = append(lives, l), append(variances, l.variance)
		}
	}
	slices.Sort(variances)
	masses := make([]float64, len(kept))
	for _, l := range lives {
		for _, r := range l.returns {
			if opts.Weights == engine.PrecisionWeights || opts.Method == twopass.WLS {
				r.weight /= max(r.others, variances[len(variances)/2]/10)
			}
			if r.x == nil || !kept[r.at] || math.IsNaN(r.weight) {
				r.weight = 0
			}
			masses[r.at] += r.weight
		}
	}
	for _, l := range lives {
		for _, r := range l.returns {
			if r.weight > 0 {
				r.weight /= masses[r.at] * used
			}
		}
	}
	return lives
}

func eachWeighed(lives []*plainLife, visit func(l *plainLife, r *plainReturn)) {
	for _, l := range lives {
		for _, r := range l.returns {
			if r.weight > 0 {
				visit(l, r)
			}
		}
	}
}

// checkPooled repeats the manual's formulas in the factors' own units, return by return.
func checkPooled(t *testing.T, market *economy.Market, opts twopass.Options) *twopass.Fit {
	fit := estimate(t, market, opts)
	periods := market.Returns.Periods()
	q, k, n := len(fit.Coefficients), len(fit.Model), len(periods)
	used := float64(len(fit.Periods))
	choose := Build(q, k, func(i, j int) float64 { return Indicator(i == 1+j) })
	kept := make([]bool, n)
	for _, period := range fit.Periods {
		kept[slices.Index(periods, period)] = true
	}
	factors := Mul(choose, Build(k, n, func(j, at int) float64 {
		return Indicator(kept[at]) * (market.Factors.Series(j).At(at) - fit.FactorMeans[j])
	}))
	lives := plainLives(market, opts, choose, kept, used)

	raw, noise := mat.NewDense(q, q, nil), mat.NewDense(q, q, nil)
	target, shared := mat.NewDense(q, 1, nil), mat.NewDense(q, 1, nil)
	eachWeighed(lives, func(l *plainLife, r *plainReturn) {
		f := factors.ColView(r.at)
		raw = Add(raw, Scale(r.weight, Mul(r.x, r.x.T())))
		noise = Add(noise, Scale(r.weight, l.noise))
		target = Add(target, Scale(r.weight*(r.y-Mul(r.x.T(), f).At(0, 0)), r.x))
		shared = Add(shared, Scale(r.weight, Sub(Scale(r.variance, r.gain), Mul(l.noise, f))))
	})
	var eigen mat.Eigen
	eigen.Factorize(Mul(Inv(raw), noise), mat.EigenNone)
	share, margin := 1.0, 6/math.Sqrt(float64(len(lives)))
	for _, value := range eigen.Values(nil) {
		if real(value) > 0 {
			share = min(share, 1/(1+margin)/real(value))
		}
	}
	inverse := Inv(Sub(raw, Scale(share, noise)))
	gamma := Mul(inverse, Sub(target, Scale(share, shared)))
	testkit.Close(t, "Γ", testkit.Estimates(fit.Coefficients), Flat(gamma), 1e-8)
	if fit.BiasCorrected {
		near(t, "κ", fit.CorrectionShare, share, 1e-8)
		testkit.Close(t, "Γ without it", fit.Uncorrected, Flat(Mul(Inv(raw), target)), 1e-8)
	}

	series := Add(factors, Mul(gamma, Ones(1, n)))
	scores, extra := mat.NewDense(q, n, nil), mat.NewDense(q, n, nil)
	add := func(to *mat.Dense, at int, x mat.Matrix) { to.SetCol(at, Flat(Add(to.ColView(at), Mul(inverse, x)))) }
	for _, l := range lives {
		reach, mispricing := mat.NewDense(q, q, nil), 0.0
		eachWeighed([]*plainLife{l}, func(_ *plainLife, r *plainReturn) {
			p := Add(gamma, factors.ColView(r.at))
			err := r.y - Mul(r.x.T(), p).At(0, 0)
			correction := Sub(Scale(r.variance, r.gain), Mul(l.noise, p))
			add(series, r.at, Scale(used*r.weight, Sub(Scale(err, r.x), Scale(share, correction))))
			reach = Add(reach, Scale(r.weight, Mul(r.x, p.T())))
			mispricing += r.weight * err
		})
		for _, r := range l.returns {
			effect := Scale(-r.e, Mul(reach, r.gain))
			if r.weight > 0 {
				effect = Add(effect, Scale(r.weight*r.e, r.x))
			}
			discount := r.weight - Mul(Rows(reach, 0, 1), r.gain).At(0, 0)
			effect = Sub(effect, Scale(discount, Sub(Scale(r.variance, r.gain), r.noiseZ)))
			add(scores, r.at, Scale(1/math.Sqrt(r.slack), effect))
			add(extra, r.at, Scale(mispricing*r.e/math.Sqrt(r.slack), r.gain))
		}
	}
	checkScores(t, fit, scores, extra, Scale(1/used, factors))
	checkSeriesAndErrors(t, fit, series, kept, lives)
	return fit
}

func checkSeriesAndErrors(t *testing.T, fit *twopass.Fit, series *mat.Dense, kept []bool, lives []*plainLife) {
	for j, c := range fit.Coefficients {
		var own []float64
		for at, x := range series.RawRowView(j) {
			if kept[at] {
				own = append(own, x)
			}
		}
		mean, spread := stat.MeanStdDev(own, nil)
		testkit.Close(t, "Γ_t", fit.Premia.RawRowView(j), own, 1e-6)
		near(t, "its mean", c.Estimate, mean, 1e-8)
		near(t, "its error", standardError(c, twopass.FamaMacBeth), spread/math.Sqrt(float64(len(own))), 1e-8)
	}
	var got, want []float64
	for _, l := range lives {
		var errs []float64
		for _, r := range l.returns {
			if r.x != nil && kept[r.at] {
				errs = append(errs, r.y-Mul(r.x.T(), series.ColView(r.at)).At(0, 0))
			}
		}
		if len(errs) > 0 {
			got, want = append(got, fit.Assets[len(got)].PricingError), append(want, stat.Mean(errs, nil))
		}
	}
	testkit.Close(t, "pricing errors", got, want, 1e-6)
	if fit.Method == twopass.OLS {
		near(t, "R²", fit.OLSR2, plainR2(fit, kept, lives), 1e-8)
	}
}

// plainR2 compares each stock's pricing error with its mean return less the market's over the same periods.
func plainR2(fit *twopass.Fit, kept []bool, lives []*plainLife) float64 {
	priced := func(r *plainReturn) bool { return r.x != nil && kept[r.at] }
	byPeriod := make([][]float64, len(kept))
	for _, l := range lives {
		for _, r := range l.returns {
			if priced(r) {
				byPeriod[r.at] = append(byPeriod[r.at], r.y)
			}
		}
	}
	total := 0.0
	for _, l := range lives {
		var gaps []float64
		for _, r := range l.returns {
			if priced(r) {
				gaps = append(gaps, r.y-stat.Mean(byPeriod[r.at], nil))
			}
		}
		if len(gaps) > 0 {
			total += float64(len(gaps)) * math.Pow(stat.Mean(gaps, nil), 2)
		}
	}
	residual := 0.0
	for _, a := range fit.Assets {
		residual += float64(a.Observations) * a.PricingError * a.PricingError
	}
	return 1 - residual/total
}

func TestThePooledEquationsFollowTheFormulas(t *testing.T) {
	c := stocks(1, 50, 50, 2)
	c.ResidualMedian, c.ResidualSpread, c.MeanLife, c.GapRate = 0.03, 0.8, 40, 0.03
	market := awkward(t, c)
	sizes := testkit.Sizes(t, market.Returns)
	characteristics := []panel.Characteristic{
		size(market), {Name: "value", ByPeriod: sizes}, {Name: "past", ByPeriod: market.Returns},
	}
	testkit.EachBackend(t, func(t *testing.T, backend blas.Backend) {
		for i, opts := range []twopass.Options{
			{},
			{Method: twopass.WLS},
			{Characteristics: characteristics},
			{Weights: engine.PrecisionWeights, Characteristics: characteristics},
			{Weights: engine.SizeWeights},
			{Weights: engine.SizeWeights, Method: twopass.WLS, Correction: engine.Homoskedastic},
			{Weights: engine.PrecisionWeights, BiasCorrection: new(false)},
		} {
			opts.MinObs, opts.Sizes, opts.Engine.Backend = 15, sizes, backend
			if opts.BiasCorrection == nil {
				opts.BiasCorrection = new(true)
			}
			t.Run(fmt.Sprint(i), func(t *testing.T) { checkPooled(t, market, opts) })
		}
	})
}

// Over these stocks every sum is its own expectation, so an unbiased correction finds the truth to the last digit.
func TestTheLeaveOutCorrectionIsUnbiasedForAnyVariances(t *testing.T) {
	const patterns = 64
	market := simulate(t, portfolios(5, 4*patterns, 40, 2))
	f, g, rate := market.Factors.Series(0), market.Factors.Series(1), market.Factors.Series(2)
	market.Returns = testkit.Edit(t, market.Returns, func(i, at int, _ float64) float64 {
		kind := float64(i / patterns)
		if at < 3*(i/patterns) {
			return math.NaN()
		}
		sigma := 0.02 + math.Abs(f.At(at)) + max(g.At(at), 0)
		return rate.At(at) + 0.001 + kind*f.At(at) + 2*math.Cos(2*kind)*g.At(at) + sigma*testkit.Sign(i, at)
	})
	fit := estimate(t, market, twopass.Options{})
	truth := append([]float64{0.001}, fit.FactorMeans...)
	testkit.Close(t, "Γ", testkit.Estimates(fit.Coefficients), truth, 1e-10)
	if se := fit.Coefficients[0].SE; se > 1e-12 {
		t.Errorf("the constant has no sampling error here, and a standard error of %v", se)
	}
	market.Returns = testkit.Edit(t, market.Returns, func(_, _ int, x float64) float64 { return x - 0.001 })
	restricted := estimate(t, market, twopass.Options{NoZeroBeta: true})
	testkit.Close(t, "the premia with no constant", testkit.Estimates(restricted.Coefficients), truth[1:], 1e-10)
	old := estimate(t, market, twopass.Options{Correction: engine.Homoskedastic})
	if gap := testkit.Gap(testkit.Estimates(old.Coefficients)[1:], truth[1:]); gap < 0.05 {
		t.Errorf("one variance for each stock is off by only %v, so this market tests nothing", gap)
	}
}

func TestNoisyBetasScaleTheCorrectionBack(t *testing.T) {
	c := stocks(3, 40, 40, 2)
	c.Factors[1].BetaSD, c.GapRate = 0, 0.02
	market := simulate(t, c)
	fit := checkPooled(t, market, twopass.Options{MinObs: 15, BiasCorrection: new(true)})
	if !(fit.CorrectionShare > 0 && fit.CorrectionShare < 1) || len(fit.Periods) != 40 {
		t.Errorf("got a share of %v, from %d periods", fit.CorrectionShare, len(fit.Periods))
	}
	scaledBack := fmt.Sprintf("scaled back to %.1f%%", math.Floor(1000*fit.CorrectionShare)/10)
	testkit.Mentions(t, fit.Warnings, scaledBack, "useless factor: the rank test")
}

func TestAStalePriceCannotCarryPrecisionWeights(t *testing.T) {
	market := simulate(t, stocks(4, 600, 120, 1))
	opts := twopass.Options{Weights: engine.PrecisionWeights}
	want := estimate(t, market, opts)
	market.Returns = testkit.Edit(t, market.Returns, func(i, _ int, x float64) float64 { return x * Indicator(i > 0) })
	got := estimate(t, market, opts)
	move := math.Abs(got.Coefficients[0].Estimate-want.Coefficients[0].Estimate) / want.Coefficients[0].SE
	if move > 1 {
		t.Errorf("one stock whose returns are all zero moves the constant by %.1f standard errors", move)
	}
}

func TestReturnsWithNoSizeAreCounted(t *testing.T) {
	market := simulate(t, portfolios(6, 20, 80, 1))
	sizes := testkit.Edit(t, market.Returns, func(i, at int, _ float64) float64 { return Indicator(i > 0 || at >= 9) })
	opts := twopass.Options{Weights: engine.SizeWeights, Sizes: sizes}
	fits := fitEach(t, market, opts, twopass.OLS, twopass.GLS)
	u := fits[0].Use
	if u.NoSize != 20+9 || u.Observations != 20*80-29 || len(u.SkippedPeriods) != 1 ||
		fits[1].Weights != engine.EqualWeights {
		t.Errorf("got %+v, and GLS with %v weights", u, fits[1].Weights)
	}
	testkit.Mentions(t, fits[1].Warnings, "29 returns have no weight", "size weights are for OLS and WLS")

	yearly, err := panel.PeriodEnds(sizes, panel.Annual)
	testkit.Must(t, err)
	negative := testkit.Replace(t, sizes, map[[2]int]float64{{2, 3}: -5})
	testkit.Is(t, fail(t, market, twopass.Options{Weights: engine.SizeWeights}), engine.ErrOptions, "market values")
	testkit.Is(t, fail(t, market, twopass.Options{Weights: 7}), engine.ErrOptions, "no weights 7")
	testkit.Is(t, fail(t, market, twopass.Options{Correction: 7}), engine.ErrOptions, "no correction 7")
	weighBy := func(sizes *panel.Panel) error {
		return fail(t, market, twopass.Options{Weights: engine.SizeWeights, Sizes: sizes})
	}
	testkit.Is(t, weighBy(yearly), panel.ErrFrequency, "annual")
	testkit.Is(t, weighBy(negative), panel.ErrInvalid, "10002 in 1926-04")
	testkit.Is(t, weighBy(market.Factors), engine.ErrTooFewObservations, "no asset has a size")
}

func TestTheInfluenceOfAFewReturnsIsThatOfARefit(t *testing.T) {
	c := portfolios(7, 150, 90, 2)
	c.ResidualMedian = 0.06
	clean := simulate(t, c)
	with := func(a, b, c float64) *economy.Market {
		changes := map[[2]int]float64{{3, 0}: a, {3, 40}: b, {9, 89}: c}
		return &economy.Market{Returns: testkit.Replace(t, clean.Returns, changes), Factors: clean.Factors}
	}
	for _, opts := range []twopass.Options{
		{BiasCorrection: new(true)},
		{Weights: engine.PrecisionWeights, BiasCorrection: new(true)},
		{BiasCorrection: new(false)},
	} {
		if quiet := estimate(t, with(0, 1.01, 0), opts); len(quiet.Influences) > 0 {
			t.Errorf("a return of 101%% has the influence %v", quiet.Influences)
		}
		fit := estimate(t, with(20, 9, 90), opts)
		without := estimate(t, with(math.NaN(), math.NaN(), math.NaN()), opts)
		want := testkit.GreatestMove(fit.Coefficients, without.Coefficients)
		if len(fit.Influences) == 0 {
			t.Fatalf("no influence, where a refit moves by %v", want)
		}
		testkit.Close(t, "the move", []float64{fit.Influences[0].Move}, []float64{want}, 1e-8)
		testkit.Mentions(t, fit.Warnings, "these 3 returns move",
			fmt.Sprintf("by %.1f standard errors: 10009 in 1933-06 (+9000%%)", want))
	}
}

func TestAHeavyMonthIsNamed(t *testing.T) {
	market := simulate(t, portfolios(8, 150, 120, 1))
	market.Returns = testkit.Edit(t, market.Returns, func(_, at int, x float64) float64 {
		return x + 0.5*Indicator(at == 30)
	})
	fit := estimate(t, market, twopass.Options{})
	testkit.Mentions(t, fit.Warnings, "the returns of 1928-07 move const by 1.0 standard errors")
}

func TestASuspectMayBeAStocksOnlyPricedReturn(t *testing.T) {
	market := simulate(t, portfolios(9, 30, 70, 1))
	value := testkit.Edit(t, market.Returns, func(i, at int, x float64) float64 {
		if i == 0 && at != 9 {
			return math.NaN()
		}
		return x
	})
	market.Returns = testkit.Replace(t, market.Returns, map[[2]int]float64{{0, 10}: 40})
	for _, correct := range []bool{false, true} {
		opts := twopass.Options{BiasCorrection: &correct}
		opts.Characteristics = []panel.Characteristic{{Name: "value", ByPeriod: value}}
		testkit.Mentions(t, estimate(t, market, opts).Warnings, "this return moves")
	}
}
