package twopass_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/engine/twopass"
	"github.com/apm/apm/internal/testkit"
	. "github.com/apm/apm/internal/testkit/plain"
	"github.com/apm/apm/panel"
)

// A plainStock is a first pass, with a map from each period in which there is a return.
type plainStock struct {
	y, e          map[int]float64
	x, gain       map[int]*mat.Dense // the regressors where it is priced, and [Mz]_β in their places
	noise         *mat.Dense         // M_ββ likewise
	weight, share float64            // w, and the estimate of wσ²
}

func newPlainStock(market *economy.Market, opts twopass.Options, i int, choose *mat.Dense) *plainStock {
	s := &plainStock{
		y:      map[int]float64{},
		e:      map[int]float64{},
		x:      map[int]*mat.Dense{},
		gain:   map[int]*mat.Dense{},
		weight: 1,
	}
	k := market.Factors.Len() - 1
	series := market.Returns.Series(i)
	var times []int
	for t := range market.Returns.Periods() {
		if !math.IsNaN(series.At(t)) {
			times = append(times, t)
			s.y[t] = series.At(t) - market.Factors.Series(k).At(t)
		}
	}
	if len(times) < opts.MinObs {
		return s
	}
	n := len(times)
	f := Build(n, k, func(at, j int) float64 { return market.Factors.Series(j).At(times[at]) })
	z := Beside(Ones(n, 1), f)
	y := Build(n, 1, func(at, _ int) float64 { return s.y[times[at]] })
	m := Inv(Mul(z.T(), z))
	df := float64(n - k - 1)
	theta := Mul(m, z.T(), y)
	e := Sub(y, Mul(z, theta))
	s.noise = Mul(choose, m.Slice(1, k+1, 1, k+1), choose.T())
	s.share = Mul(e.T(), e).At(0, 0) / df
	if opts.Method == twopass.WLS {
		s.weight, s.share = 1/s.share, df/(df-2)
	}
	s.share *= Indicator(*opts.BiasCorrection)
	inflation := math.Sqrt(float64(n) / (df - 4*Indicator(opts.Method == twopass.WLS)))
	for at, t := range times {
		s.e[t] = e.At(at, 0) * inflation
		s.gain[t] = Mul(choose, Rows(m, 1, k), Rows(z, at, 1).T())
		s.x[t] = plainRegressors(market, opts, i, t, theta)
		if s.x[t] == nil {
			delete(s.x, t)
		}
	}
	return s
}

// plainRegressors returns those of stock i in period t, given its first pass, or nil if one is missing.
func plainRegressors(market *economy.Market, opts twopass.Options, i, t int, theta *mat.Dense) *mat.Dense {
	x := append([]float64{1}, Flat(theta)[1:]...)
	for _, c := range opts.Characteristics {
		if c.ByPeriod != nil {
			x = append(x, c.ByPeriod.Series(i).At(t-1))
		} else {
			x = append(x, c.ByAsset[market.Returns.Series(i).Name])
		}
	}
	if slices.ContainsFunc(x, math.IsNaN) {
		return nil
	}
	return Column(x)
}

// checkScores checks the standard errors against each period's effects:
// through the residuals, through the pricing errors and through the factors.
func checkScores(t *testing.T, fit *twopass.Fit, scores, extra, ofFactors *mat.Dense) {
	_, periods := scores.Dims()
	own := Mul(ofFactors, ofFactors.T())
	testkit.Close(t, "Shanken", errorsOf(fit, twopass.Shanken), roots(Add(Mul(scores, scores.T()), own)), 1e-8)
	both := Add(scores, extra)
	testkit.Close(t, "misspecified", errorsOf(fit, twopass.Misspecified), roots(Add(Mul(both, both.T()), own)), 1e-8)
	whole := Add(scores, ofFactors)
	robust := Mul(whole, Bartlett(periods, fit.Lags), whole.T())
	testkit.Close(t, "Newey-West", errorsOf(fit, twopass.NeweyWest), roots(robust), 1e-8)
}

// checkStocks repeats the manual's formulas for each period's own regression, stock by stock and period by period.
func checkStocks(t *testing.T, market *economy.Market, opts twopass.Options) {
	opts.Correction = engine.Homoskedastic
	fit := estimate(t, market, opts)
	periods := market.Returns.Periods()
	q, k, used := len(fit.Coefficients), len(fit.Model), float64(len(fit.Periods))
	choose := Build(q, k, func(i, j int) float64 { return Indicator(i == 1+j) })
	var all []*plainStock
	for i := range market.Returns.Len() {
		all = append(all, newPlainStock(market, opts, i, choose))
	}
	inverses, slopes, factors := map[int]*mat.Dense{}, map[int]*mat.Dense{}, map[int]*mat.Dense{}
	gamma, mean := mat.NewDense(q, 1, nil), mat.NewDense(q, 1, nil)
	for _, period := range fit.Periods {
		at := slices.Index(periods, period)
		h, g := mat.NewDense(q, q, nil), mat.NewDense(q, 1, nil)
		for _, s := range all {
			if x := s.x[at]; x != nil {
				h = Add(h, Sub(Scale(s.weight, Mul(x, x.T())), Scale(s.share, s.noise)))
				g = Add(g, Sub(Scale(s.weight*s.y[at], x), Scale(s.share, s.gain[at])))
			}
		}
		inverses[at], slopes[at] = Inv(h), Mul(Inv(h), g)
		factors[at] = Mul(choose, Build(k, 1, func(j, _ int) float64 { return market.Factors.Series(j).At(at) }))
		gamma, mean = Add(gamma, Scale(1/used, slopes[at])), Add(mean, Scale(1/used, factors[at]))
	}
	testkit.Close(t, "Γ", testkit.Estimates(fit.Coefficients), Flat(gamma), 1e-8)

	scores := mat.NewDense(q, len(periods), nil)
	extra := mat.NewDense(q, len(periods), nil)
	ofFactors := mat.NewDense(q, len(periods), nil)
	add := func(to *mat.Dense, at int, x mat.Matrix) { to.SetCol(at, Flat(Add(to.ColView(at), Scale(1/used, x)))) }
	for at, f := range factors {
		add(ofFactors, at, Sub(f, mean))
	}
	var got, want []float64
	for _, s := range all {
		reach, total, level := mat.NewDense(q, q, nil), mat.NewDense(q, q, nil), mat.NewDense(q, 1, nil)
		var eta, count float64
		for at, x := range s.x {
			if h := inverses[at]; h != nil {
				payoff := Add(gamma, Sub(factors[at], mean))
				reach = Add(reach, Mul(h, x, payoff.T()))
				total = Add(total, h)
				level = Add(level, Mul(h, x))
				eta += s.y[at] - Mul(x.T(), slopes[at]).At(0, 0)
				count++
				add(scores, at, Scale(s.weight*s.e[at], Mul(h, x)))
			}
		}
		if count == 0 {
			continue
		}
		got, want = append(got, fit.Assets[len(got)].PricingError), append(want, eta/count)
		squares := 0.0
		for _, e := range s.e {
			squares += e * e
		}
		for at, e := range s.e {
			add(scores, at, Scale(-s.weight*e, Mul(reach, s.gain[at])))
			add(extra, at, Scale(s.weight*e*eta/count, Mul(total, s.gain[at])))
			if opts.Method == twopass.WLS {
				onWeight := 1/float64(len(s.e)) - e*e/squares
				add(extra, at, Scale(s.weight*eta/count*onWeight, level))
			}
		}
	}
	testkit.Close(t, "pricing errors", got, want, 1e-6)
	checkScores(t, fit, scores, extra, ofFactors)
}

func TestStocksFollowTheFormulas(t *testing.T) {
	c := stocks(1, 70, 60, 2)
	c.ResidualMedian, c.MeanLife, c.GapRate = 0.03, 40, 0.03
	market := awkward(t, c)
	values := testkit.Edit(t, market.Returns, func(i, at int, _ float64) float64 {
		if (i+at)%17 == 0 {
			return math.NaN()
		}
		return math.Sin(float64(i) + float64(at*i)/50)
	})
	value := panel.Characteristic{Name: "value", ByPeriod: values}
	past := panel.Characteristic{Name: "past", ByPeriod: market.Returns}
	testkit.EachBackend(t, func(t *testing.T, backend blas.Backend) {
		for i := range 8 {
			opts := twopass.Options{Method: allMethods[i%2], BiasCorrection: new(i/2%2 == 0), MinObs: 15}
			opts.Engine.Backend = backend
			if i >= 4 {
				opts.Characteristics = []panel.Characteristic{size(market), value, past}
			}
			t.Run(fmt.Sprint(i), func(t *testing.T) { checkStocks(t, market, opts) })
		}
	})
}

func TestTheCorrectionIsShankensOnABalancedPanel(t *testing.T) {
	c := portfolios(2, 300, 40, 2)
	c.ResidualMedian = 0.08
	market := awkward(t, c)
	p := newPaper(market, twopass.Options{})
	noise := Scale(p.sigma.Trace()/float64(p.t-p.k-1), Mul(p.choose, Inv(p.sigmaF), p.choose.T()))
	fit := estimate(t, market, twopass.Options{BiasCorrection: new(true), Correction: engine.Homoskedastic})
	want := Mul(Inv(Sub(Mul(p.x.T(), p.x), noise)), p.x.T(), p.mean)
	testkit.Close(t, "Γ", testkit.Estimates(fit.Coefficients), Flat(want), 1e-9)
	if !fit.BiasCorrected || estimate(t, market, twopass.Options{}).BiasCorrected {
		t.Error("the correction should run on a balanced panel only when it is asked for")
	}
}

// A characteristic by period sends a balanced panel down the path for stocks.
func TestBothPathsAgree(t *testing.T) {
	market := awkward(t, portfolios(3, 30, 2000, 2))
	fixed := size(market)
	values := testkit.Edit(t, market.Returns, func(i, _ int, _ float64) float64 {
		return fixed.ByAsset[market.Returns.Series(i).Name]
	})
	moving := panel.Characteristic{Name: "size", ByPeriod: values}
	for _, method := range allMethods[:2] {
		opts := twopass.Options{Method: method, From: market.Returns.Periods()[1]}
		opts.Characteristics = []panel.Characteristic{fixed}
		want := estimate(t, market, opts)
		opts.Characteristics[0] = moving
		got := estimate(t, market, opts)
		testkit.Close(t, "Γ", testkit.Estimates(got.Coefficients), testkit.Estimates(want.Coefficients), 1e-9)
		near(t, "R²", got.OLSR2, want.OLSR2, 1e-9)
		// Sums of scores and closed forms are two estimates of one variance.
		for kind, tolerance := range map[string]float64{
			twopass.FamaMacBeth: 1e-9, twopass.NeweyWest: 3e-3, twopass.Shanken: 0.01, twopass.Misspecified: 0.01,
		} {
			testkit.Close(t, kind, errorsOf(got, kind), errorsOf(want, kind), tolerance)
		}
	}
}

func TestThinPeriodsAreSkippedAndListed(t *testing.T) {
	market := simulate(t, portfolios(4, 30, 100, 1))
	market.Returns = testkit.Edit(t, market.Returns, func(i, at int, x float64) float64 {
		if i >= 3 && (at < 5 || at == 50) {
			return math.NaN()
		}
		return x
	})
	fit := estimate(t, market, twopass.Options{})
	testkit.Mentions(t, fit.Warnings,
		"6 periods are skipped for having fewer than 4 assets: 1926-01 to 1926-05, 1930-03")
	u := fit.Use
	if len(u.SkippedPeriods) != 6 || len(fit.Periods) != 94 ||
		u.Observations != 94*30 || u.Assets != 30 || fit.Assets[0].Observations != 94 {
		t.Errorf("got %+v", u)
	}
	if fit := estimate(t, market, twopass.Options{MinAssets: 3, BiasCorrection: new(false)}); len(fit.Periods) != 100 {
		t.Errorf("got %d periods with three assets allowed", len(fit.Periods))
	}
	err := fail(t, market, twopass.Options{Method: twopass.GMM2})
	testkit.Is(t, err, twopass.ErrNoCovariance, "GMM2", "unbalanced", "from 1930-04 to 1934-04", "use OLS or WLS")
}
