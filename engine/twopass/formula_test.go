package twopass_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats/scalar"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/engine/twopass"
	"github.com/apm/apm/internal/testkit"
	. "github.com/apm/apm/internal/testkit/plain"
	"github.com/apm/apm/panel"
)

// paper has the printed formulas, with every N x N matrix and Kronecker product in place.
type paper struct {
	n, k, t int
	first   int // the position of the first premium

	r, f, z, e    *mat.Dense // a row for each period
	mean, fMean   *mat.Dense
	sigma, sigmaF *mat.Dense
	x             *mat.Dense
	choose        *mat.Dense // choose' picks the premia from Γ
}

func newPaper(market *economy.Market, opts twopass.Options) *paper {
	p := &paper{n: market.Returns.Len(), k: market.Factors.Len() - 1, t: len(market.Returns.Periods())}
	rate := market.Factors.Series(p.k)
	p.r = Build(p.t, p.n, func(t, i int) float64 { return market.Returns.Series(i).At(t) - rate.At(t) })
	p.f = Build(p.t, p.k, func(t, j int) float64 { return market.Factors.Series(j).At(t) })
	p.z = Beside(Ones(p.t, 1), p.f)
	p.mean, p.fMean = p.average(p.r), p.average(p.f)
	theta := Mul(Inv(Mul(p.z.T(), p.z)), p.z.T(), p.r)
	p.e = Sub(p.r, Mul(p.z, theta))
	p.x = mat.DenseCopyOf(Rows(theta, 1, p.k).T())
	p.sigma = p.longRun(p.e, 0)
	p.sigmaF = p.longRun(p.less(p.f, p.fMean), 0)
	if !opts.NoZeroBeta {
		p.x, p.first = Beside(Ones(p.n, 1), p.x), 1
	}
	for _, c := range opts.Characteristics {
		p.x = Beside(p.x, Build(p.n, 1, func(i, _ int) float64 { return c.ByAsset[market.Returns.Series(i).Name] }))
	}
	p.choose = Build(p.x.RawMatrix().Cols, p.k, func(i, j int) float64 { return Indicator(i == p.first+j) })
	return p
}

func (p *paper) average(x *mat.Dense) *mat.Dense {
	return Scale(1/float64(p.t), Mul(x.T(), Ones(p.t, 1)))
}

// less subtracts a column from every period's row.
func (p *paper) less(x, column *mat.Dense) *mat.Dense { return Sub(x, Mul(Ones(p.t, 1), column.T())) }

// level returns what the regressors other than the betas add to each mean return.
func (p *paper) level(gamma *mat.Dense) *mat.Dense {
	return Mul(p.x, Sub(gamma, Mul(p.choose, p.choose.T(), gamma)))
}

func (p *paper) longRun(x *mat.Dense, lags int) *mat.Dense {
	return Scale(1/float64(p.t), Mul(x.T(), Bartlett(p.t, lags), x))
}

func (p *paper) errors(acov mat.Matrix) []float64 { return roots(Scale(1/float64(p.t), acov)) }

func (p *paper) c(gamma *mat.Dense) float64 { return Form(Mul(p.choose.T(), gamma), Inv(p.sigmaF)) }

// q is equation 22.
func (p *paper) q(gamma *mat.Dense) float64 {
	return Form(Sub(p.mean, Mul(p.x, gamma)), Inv(p.sigma)) / (1 + p.c(gamma))
}

// weights returns W and the V of equations 17 and 18.
func (p *paper) weights(method twopass.Method) (w, v *mat.Dense) {
	n, s := p.n, p.sigma
	switch method {
	case twopass.OLS:
		return Eye(n), mat.NewDense(n*n, n*n, nil)
	case twopass.WLS:
		w = Build(n, n, func(i, j int) float64 { return Indicator(i == j) / s.At(i, i) })
		return w, Build(n*n, n*n, func(a, b int) float64 {
			i, j := a/n, b/n
			return Indicator(i == a%n && j == b%n) * 2 * math.Pow(s.At(i, j)/s.At(i, i)/s.At(j, j), 2)
		})
	}
	inverse := Inv(s)
	return inverse, Build(n*n, n*n, func(a, b int) float64 {
		return inverse.At(a/n, b/n)*inverse.At(a%n, b%n) + inverse.At(a/n, b%n)*inverse.At(a%n, b/n)
	})
}

func (p *paper) gain(w *mat.Dense) *mat.Dense { return Mul(Inv(Mul(p.x.T(), w, p.x)), p.x.T(), w) }

// shanken is equation 9.
func (p *paper) shanken(a, gamma *mat.Dense) *mat.Dense {
	return Add(Scale(1+p.c(gamma), Mul(a, p.sigma, a.T())), Mul(p.choose, p.sigmaF, p.choose.T()))
}

// misspecified is Proposition 1.
func (p *paper) misspecified(method twopass.Method) *mat.Dense {
	w, v := p.weights(method)
	h := Inv(Mul(p.x.T(), w, p.x))
	gamma := Mul(p.gain(w), p.mean)
	eta := Sub(p.mean, Mul(p.x, gamma))
	padded := Mul(p.choose, Inv(p.sigmaF), p.choose.T())
	first := Scale(-1, Mul(h, padded, gamma, eta.T(), w, p.sigma, w, p.x, h))
	ofBetas := Scale(Form(eta, Mul(w, p.sigma, w)), padded)
	ofWeights := Mul(Kron(eta.T(), p.x.T()), v, Kron(eta, p.x))
	second := Mul(h, Add(ofBetas, ofWeights), h)
	return Add(Add(p.shanken(p.gain(w), gamma), second), Add(first, first.T()))
}

// jacobian differentiates the means of moment conditions.
func (p *paper) jacobian(moments func([]float64) *mat.Dense, at []float64) *mat.Dense {
	d := mat.NewDense(moments(at).RawMatrix().Cols, len(at), nil)
	means := func(y, x []float64) { copy(y, Flat(p.average(moments(x)))) }
	fd.Jacobian(d, means, at, &fd.JacobianSettings{Formula: fd.Central, Step: 1e-8})
	return d
}

// sequential returns [-D₂₁D₁₁⁻¹ I]h_t and -D₂₂ for the conditions A47 to A50.
func (p *paper) sequential(gamma []float64, univariate bool) (scores, x *mat.Dense) {
	pairs := blas.Packed(p.k, 0)
	own := p.n + p.k + pairs
	phi := slices.Concat(Flat(p.mean), Flat(p.fMean), make([]float64, pairs), gamma)
	for i := range p.k * p.k {
		phi[p.n+p.k+blas.Packed(i/p.k, i%p.k)] = p.sigmaF.At(i/p.k, i%p.k)
	}
	moments := func(phi []float64) *mat.Dense {
		r := p.less(p.r, Column(phi[:p.n]))
		f := p.less(p.f, Column(phi[p.n:][:p.k]))
		gamma := Column(phi[own:])
		squares := mat.NewDense(p.t, pairs, nil)
		sigma := Build(p.k, p.k, func(i, j int) float64 {
			for t := range p.t {
				squares.Set(t, blas.Packed(i, j), f.At(t, i)*f.At(t, j)-phi[p.n+p.k+blas.Packed(i, j)])
			}
			return Indicator(i == j || !univariate) * phi[p.n+p.k+blas.Packed(i, j)]
		})
		priced := Mul(f, Inv(sigma), p.choose.T(), gamma)
		level := p.level(gamma)
		errs := Build(p.t, p.n, func(t, i int) float64 {
			return p.r.At(t, i) - level.At(i, 0) - r.At(t, i)*priced.At(t, 0)
		})
		return Beside(Beside(Beside(r, f), squares), errs)
	}
	d := p.jacobian(moments, phi)
	all := own + p.n
	reduce := Beside(Scale(-1, Mul(d.Slice(own, all, 0, own), Inv(d.Slice(0, own, 0, own)))), Eye(p.n))
	return Mul(moments(phi), reduce.T()), Scale(-1, d.Slice(own, all, own, len(phi)))
}

func eachSpecification(t *testing.T, test func(*testing.T, *economy.Market, twopass.Options, *paper)) {
	for _, k := range []int{1, 3} {
		market := awkward(t, portfolios(uint64(k), 11, 90, k))
		for i, opts := range []twopass.Options{
			{},
			{NoZeroBeta: true, Lags: new(2)},
			{Characteristics: []panel.Characteristic{size(market)}, Lags: new(0)},
		} {
			t.Run(fmt.Sprint("K=", k, ",options=", i), func(t *testing.T) {
				test(t, market, opts, newPaper(market, opts))
			})
		}
	}
}

func TestTwoPassIsThePrintedFormula(t *testing.T) {
	testkit.EachBackend(t, func(t *testing.T, backend blas.Backend) {
		eachSpecification(t, func(t *testing.T, market *economy.Market, opts twopass.Options, p *paper) {
			for _, method := range allMethods[:3] {
				opts.Method, opts.Engine = method, engine.Options{Backend: backend}
				checkTwoPass(t, estimate(t, market, opts), p)
			}
		})
	})
}

func checkTwoPass(t *testing.T, fit *twopass.Fit, p *paper) {
	w, _ := p.weights(fit.Method)
	a := p.gain(w)
	gamma := Mul(a, p.mean)
	series := Mul(p.r, a.T())
	testkit.Close(t, "Γ", testkit.Estimates(fit.Coefficients), Flat(gamma), 1e-9)
	testkit.Close(t, "Γ_t", Flat(fit.Premia), Flat(series.T()), 1e-7)

	spread := p.longRun(p.less(series, gamma), 0)
	testkit.Close(t, "Fama-MacBeth", errorsOf(fit, twopass.FamaMacBeth), roots(Scale(1/float64(p.t-1), spread)), 1e-9)
	testkit.Close(t, "Shanken", testkit.SEs(fit.Coefficients), p.errors(p.shanken(a, gamma)), 1e-9)
	testkit.Close(t, "misspecified", errorsOf(fit, twopass.Misspecified), p.errors(p.misspecified(fit.Method)), 1e-9)

	compared := p.first + p.k
	gap := Rows(Sub(gamma, Mul(p.choose, p.fMean)), 0, compared)
	omega := Mul(a, p.sigma, a.T()).Slice(0, compared, 0, compared)
	wald := float64(p.t) * Form(gap, Inv(omega)) / (1 + p.c(gamma))
	near(t, "means", find(fit, twopass.TestFactorMeans).Statistic, wald, 1e-8)

	betas := Mul(p.x, p.choose)
	errs := Sub(p.mean, Mul(p.x, gamma))
	alphas := Sub(p.mean, Mul(betas, p.fMean))
	for i, asset := range fit.Assets {
		got := append([]float64{asset.Mean, asset.PricingError, asset.Alpha}, asset.Betas...)
		want := append([]float64{p.mean.At(i, 0), errs.At(i, 0), alphas.At(i, 0)}, betas.RawRowView(i)...)
		testkit.Close(t, asset.Name, got, want, 1e-7)
	}
}

func TestWLSWithMoreAssetsThanPeriods(t *testing.T) {
	market := awkward(t, portfolios(1, 20, 10, 2))
	fit := estimate(t, market, twopass.Options{Method: twopass.WLS})
	p := newPaper(market, twopass.Options{})
	testkit.Close(t, "misspecified", errorsOf(fit, twopass.Misspecified), p.errors(p.misspecified(twopass.WLS)), 1e-9)
}

// constrained returns the betas and the residuals of the regressions on f + λ.
func (p *paper) constrained(gamma *mat.Dense) (betas, residuals *mat.Dense) {
	premia := Mul(p.choose.T(), gamma)
	y := p.less(p.r, p.level(gamma))
	shifted := p.less(p.f, Sub(p.fMean, premia))
	betas = Mul(y.T(), shifted, Inv(Mul(shifted.T(), shifted)))
	return betas, Sub(y, Mul(shifted, betas.T()))
}

func TestMLAndTheTests(t *testing.T) {
	eachSpecification(t, func(t *testing.T, market *economy.Market, opts twopass.Options, p *paper) {
		opts.Method = twopass.ML
		fit := estimate(t, market, opts)
		gamma := Column(testkit.Estimates(fit.Coefficients))
		betas, residuals := p.constrained(gamma)
		sigma := p.longRun(residuals, 0)
		for _, regressors := range []*mat.Dense{betas, Sub(p.x, Mul(p.x, p.choose, p.choose.T()))} {
			if score := Mul(regressors.T(), Inv(sigma), p.average(residuals)); mat.Norm(score, 1) > 1e-9 {
				t.Errorf("equation 28 is %v", Flat(score))
			}
		}
		gls, ols := p.gain(Inv(p.sigma)), p.gain(Eye(p.n))
		testkit.Close(t, "Shanken", testkit.SEs(fit.Coefficients), p.errors(p.shanken(gls, gamma)), 1e-9)

		n, k, periods := float64(p.n), float64(p.k), float64(p.t)
		df := float64(p.n - len(fit.Coefficients))
		atGLS := Mul(gls, p.mean)
		pi := Sub(gls, ols)
		ofDifference := Scale(1+p.c(atGLS), Mul(pi, p.sigma, pi.T()))
		for name, want := range map[string]float64{
			twopass.TestCSTGLS: p.q(atGLS) * (periods - k - df) / df,
			twopass.TestCSTML:  p.q(gamma) * (periods - k - df) / df,
			twopass.TestLRT:    (periods - (df+2*k+4)/2) * math.Log(mat.Det(sigma)/mat.Det(p.sigma)),
			twopass.TestOLSGLS: periods * Form(Mul(pi, p.mean), Inv(ofDifference)),
			twopass.TestGRS:    p.q(Mul(p.choose, p.fMean)) * (periods - n - k) / n,
		} {
			near(t, name, find(fit, name).Statistic, want, 1e-8)
		}

		checkDistributions(t, fit, p)

		eta := Sub(p.mean, Mul(p.x, atGLS))
		etaOLS := Sub(p.mean, Mul(p.x, ols, p.mean))
		total := Add(p.sigma, Mul(p.x, p.choose, p.sigmaF, p.choose.T(), p.x.T()))
		about := func(w *mat.Dense) float64 {
			one := Ones(p.n, 1)
			return Form(Sub(p.mean, Mul(one, Inv(Mul(one.T(), w, one)), one.T(), w, p.mean)), w)
		}
		near(t, "the OLS R²", fit.OLSR2, 1-Form(etaOLS, Eye(p.n))/about(Eye(p.n)), 1e-8)
		near(t, "the GLS R²", fit.GLSR2, 1-Form(eta, Inv(total))/about(Inv(total)), 1e-8)
		near(t, "the distance", fit.HJDistance, math.Sqrt(Form(eta, Inv(total))), 1e-8)
	})
}

// checkDistributions checks every test's degrees of freedom, and its p.
func checkDistributions(t *testing.T, fit *twopass.Fit, p *paper) {
	free := p.n - len(fit.Coefficients)
	for name, df := range map[string][]int{
		twopass.TestFactorMeans: {p.first + p.k},
		twopass.TestCSTGLS:      {free, p.t - p.k - free},
		twopass.TestCSTML:       {free, p.t - p.k - free},
		twopass.TestLRT:         {free},
		twopass.TestJGMM1:       {free},
		twopass.TestJGMM2:       {free},
		twopass.TestOLSGLS:      {len(fit.Coefficients)},
		twopass.TestGRS:         {p.n, p.t - p.n - p.k},
		twopass.TestRank:        {free + 1, p.t - p.k - free - 1},
	} {
		test := find(fit, name)
		want := distuv.ChiSquared{K: float64(df[0])}.Survival(test.Statistic)
		if len(df) == 2 {
			want = distuv.F{D1: float64(df[0]), D2: float64(df[1])}.Survival(test.Statistic)
		}
		if !slices.Equal(test.DF, df) || !(math.Abs(test.P-want) < 1e-10) {
			t.Errorf("got %+v, want %v degrees of freedom and a p of %v", test, df, want)
		}
	}
}

// The moments are those of equation 32, with the factors' means as in footnote 16.
func TestGMM1IsEquation41(t *testing.T) {
	eachSpecification(t, func(t *testing.T, market *economy.Market, opts twopass.Options, p *paper) {
		opts.Method = twopass.GMM1
		fit := estimate(t, market, opts)
		gamma := Column(testkit.Estimates(fit.Coefficients))
		q, l := len(fit.Coefficients), p.k+1
		betas, _ := p.constrained(gamma)
		theta := slices.Concat(Flat(Sub(gamma, Mul(p.choose, p.fMean))), Flat(betas))
		moments := func(theta []float64) *mat.Dense {
			lambda := Column(theta[:q])
			premia := Mul(p.choose.T(), lambda)
			fitted := Mul(Add(p.f, Mul(Ones(p.t, 1), premia.T())), mat.NewDense(p.n, p.k, theta[q:]).T())
			e := p.less(Sub(p.r, fitted), p.level(lambda))
			return Build(p.t, p.n*l, func(t, j int) float64 { return e.At(t, j/l) * p.z.At(t, j%l) })
		}
		g := moments(theta)
		d := p.jacobian(moments, theta)
		w := Inv(Kron(p.sigma, p.longRun(p.z, 0)))
		gain := Mul(Inv(Mul(d.T(), w, d)), d.T(), w)
		if step := Mul(gain, p.average(g)); mat.Norm(step, math.Inf(1)) > 1e-6 {
			t.Errorf("the estimate is %v from the minimum of equation 33", mat.Norm(step, math.Inf(1)))
		}
		scores := Sub(Mul(p.less(p.f, p.fMean), p.choose.T()), Mul(g, Rows(gain, 0, q).T()))
		testkit.Close(t, "equation 41", errorsOf(fit, twopass.NeweyWest), p.errors(p.longRun(scores, fit.Lags)), 1e-5)

		// The test takes the moments that the estimate leaves free, which the rows of this projection span.
		free := Sub(Eye(p.n*l), Mul(d, gain))
		free = Build(p.n-q, p.n*l, func(i, j int) float64 { return free.At(i*l, j) })
		want := float64(p.t) * Form(Mul(free, p.average(g)), Inv(Mul(free, p.longRun(g, fit.GMMLags), free.T())))
		near(t, "J", find(fit, twopass.TestJGMM1).Statistic, want, 1e-4)
	})
}

func TestGMM2IsEquations44And45(t *testing.T) {
	eachSpecification(t, func(t *testing.T, market *economy.Market, opts twopass.Options, p *paper) {
		for _, opts.UnivariateBetas = range []bool{false, true} {
			opts.Method = twopass.OLS
			ols := estimate(t, market, opts)
			scores, x := p.sequential(testkit.Estimates(ols.Coefficients), opts.UnivariateBetas)
			a := Mul(Inv(Mul(x.T(), x)), x.T())
			testkit.Close(t, "OLS", testkit.Estimates(ols.Coefficients), Flat(Mul(a, p.mean)), 1e-5)
			testkit.Close(t, "betas", ols.Assets[3].Betas, Flat(Rows(Mul(x, p.choose), 3, 1)), 1e-5)
			robust := p.longRun(Mul(scores, a.T()), ols.Lags)
			testkit.Close(t, "Newey-West", errorsOf(ols, twopass.NeweyWest), p.errors(robust), 1e-5)

			opts.Method = twopass.GLS
			scores, _ = p.sequential(testkit.Estimates(estimate(t, market, opts).Coefficients), opts.UnivariateBetas)
			opts.Method = twopass.GMM2
			fit := estimate(t, market, opts)
			w := Inv(p.longRun(scores, fit.GMMLags))
			acov := Inv(Mul(x.T(), w, x))
			gamma := Mul(acov, x.T(), w, p.mean)
			testkit.Close(t, "Γ", testkit.Estimates(fit.Coefficients), Flat(gamma), 1e-4)
			testkit.Close(t, "se", testkit.SEs(fit.Coefficients), p.errors(acov), 1e-5)
			j := float64(p.t) * Form(Sub(p.mean, Mul(x, gamma)), w)
			near(t, "J", find(fit, twopass.TestJGMM2).Statistic, j, 1e-5)

			scores, _ = p.sequential(Flat(gamma), opts.UnivariateBetas)
			robust = p.longRun(Mul(scores, w, x, acov), fit.Lags)
			testkit.Close(t, "GMM2's Newey-West", errorsOf(fit, twopass.NeweyWest), p.errors(robust), 1e-5)
		}
	})
}

// With one factor the rank test is Hotelling's test that all betas are equal.
func TestRankTestOfOneFactor(t *testing.T) {
	market := awkward(t, portfolios(1, 9, 80, 1))
	p := newPaper(market, twopass.Options{})
	contrast := Build(p.n-1, p.n, func(i, j int) float64 { return Indicator(i == j) - Indicator(i+1 == j) })
	q := p.sigmaF.At(0, 0) * Form(Mul(contrast, p.x, p.choose), Inv(Mul(contrast, p.sigma, contrast.T())))
	got := find(estimate(t, market, twopass.Options{}), twopass.TestRank)
	want := q * (80 - 9) / 8
	if !scalar.EqualWithinRel(got.Statistic, want, 1e-9) || !slices.Equal(got.DF, []int{8, 71}) {
		t.Errorf("got %v, want F(8, 71) = %v", got, want)
	}
}
