package twopass_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats/scalar"
	"gonum.org/v1/gonum/mat"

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
	n, k, t, first                        int
	r, f, z, e                            *mat.Dense // a row for each period
	mean, fMean, x, sigma, sigmaF, choose *mat.Dense // choose' picks the premia from Γ
}

func newPaper(market *economy.Market, opts twopass.Options) *paper {
	p := &paper{n: market.Returns.Len(), k: market.Factors.Len() - 1, t: len(market.Returns.Periods())}
	p.r = Build(p.t, p.n, func(t, i int) float64 { return market.Returns.Series(i).At(t) - market.Factors.Series(p.k).At(t) })
	p.f = Build(p.t, p.k, func(t, j int) float64 { return market.Factors.Series(j).At(t) })
	p.z, p.mean, p.fMean = Beside(Ones(p.t, 1), p.f), p.average(p.r), p.average(p.f)
	theta, centred := Mul(Inv(Mul(p.z.T(), p.z)), p.z.T(), p.r), Sub(p.f, Mul(Ones(p.t, 1), p.fMean.T()))
	p.e = Sub(p.r, Mul(p.z, theta))
	p.x, p.sigma, p.sigmaF = mat.DenseCopyOf(Rows(theta, 1, p.k).T()), p.longRun(p.e, 0), p.longRun(centred, 0)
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
		return Build(n, n, func(i, j int) float64 { return Indicator(i == j) / s.At(i, i) }), Build(n*n, n*n, func(a, b int) float64 {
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
	h, gamma := Inv(Mul(p.x.T(), w, p.x)), Mul(p.gain(w), p.mean)
	eta, padded := Sub(p.mean, Mul(p.x, gamma)), Mul(p.choose, Inv(p.sigmaF), p.choose.T())
	first := Scale(-1, Mul(h, padded, gamma, eta.T(), w, p.sigma, w, p.x, h))
	second := Mul(h, Add(Scale(Form(eta, Mul(w, p.sigma, w)), padded), Mul(Kron(eta.T(), p.x.T()), v, Kron(eta, p.x))), h)
	return Add(Add(p.shanken(p.gain(w), gamma), second), Add(first, first.T()))
}

// jacobian differentiates the means of moment conditions.
func (p *paper) jacobian(moments func([]float64) *mat.Dense, at []float64) *mat.Dense {
	d := mat.NewDense(moments(at).RawMatrix().Cols, len(at), nil)
	fd.Jacobian(d, func(y, x []float64) { copy(y, Flat(p.average(moments(x)))) }, at, &fd.JacobianSettings{Formula: fd.Central, Step: 1e-8})
	return d
}

// sequential returns [-D₂₁D₁₁⁻¹ I]h_t and -D₂₂ for the conditions A47 to A50.
func (p *paper) sequential(gamma []float64, univariate bool) (scores, x *mat.Dense) {
	pairs := blas.Packed(p.k, 0)
	own, phi := p.n+p.k+pairs, slices.Concat(Flat(p.mean), Flat(p.fMean), make([]float64, pairs), gamma)
	for i := range p.k * p.k {
		phi[p.n+p.k+blas.Packed(i/p.k, i%p.k)] = p.sigmaF.At(i/p.k, i%p.k)
	}
	moments := func(phi []float64) *mat.Dense {
		r, f := Sub(p.r, Mul(Ones(p.t, 1), Column(phi[:p.n]).T())), Sub(p.f, Mul(Ones(p.t, 1), Column(phi[p.n:][:p.k]).T()))
		squares, gamma := mat.NewDense(p.t, pairs, nil), Column(phi[own:])
		sigma := Build(p.k, p.k, func(i, j int) float64 {
			for t := range p.t {
				squares.Set(t, blas.Packed(i, j), f.At(t, i)*f.At(t, j)-phi[p.n+p.k+blas.Packed(i, j)])
			}
			return Indicator(i == j || !univariate) * phi[p.n+p.k+blas.Packed(i, j)]
		})
		priced, level := Mul(f, Inv(sigma), p.choose.T(), gamma), Mul(p.x, Sub(gamma, Mul(p.choose, p.choose.T(), gamma)))
		return Beside(Beside(Beside(r, f), squares), Build(p.t, p.n, func(t, i int) float64 { return p.r.At(t, i) - level.At(i, 0) - r.At(t, i)*priced.At(t, 0) }))
	}
	d, all := p.jacobian(moments, phi), own+p.n
	reduce := Beside(Scale(-1, Mul(d.Slice(own, all, 0, own), Inv(d.Slice(0, own, 0, own)))), Eye(p.n))
	return Mul(moments(phi), reduce.T()), Scale(-1, d.Slice(own, all, own, len(phi)))
}

func eachSpecification(t *testing.T, test func(*testing.T, *economy.Market, twopass.Options, *paper)) {
	for _, k := range []int{1, 3} {
		market := awkward(t, portfolios(uint64(k), 11, 90, k))
		for i, opts := range []twopass.Options{{}, {NoZeroBeta: true, Lags: new(2)}, {Characteristics: []panel.Characteristic{size(market)}, Lags: new(0)}} {
			t.Run(fmt.Sprint("K=", k, ",options=", i), func(t *testing.T) { test(t, market, opts, newPaper(market, opts)) })
		}
	}
}

func TestTwoPassIsThePrintedFormula(t *testing.T) {
	testkit.EachBackend(t, func(t *testing.T, backend blas.Backend) {
		eachSpecification(t, func(t *testing.T, market *economy.Market, opts twopass.Options, p *paper) {
			for _, method := range allMethods[:3] {
				opts.Method, opts.Engine = method, engine.Options{Backend: backend}
				w, _ := p.weights(method)
				fit, a := estimate(t, market, opts), p.gain(w)
				gamma, series := Mul(a, p.mean), Mul(p.r, a.T())
				testkit.Close(t, "Γ", testkit.Estimates(fit.Coefficients), Flat(gamma), 1e-9)
				testkit.Close(t, "Γ_t", Flat(fit.Premia), Flat(series.T()), 1e-7)
				spread := p.longRun(Sub(series, Mul(Ones(p.t, 1), gamma.T())), 0)
				testkit.Close(t, "Fama-MacBeth", errorsOf(fit, twopass.FamaMacBeth), roots(Scale(1/float64(p.t-1), spread)), 1e-9)
				testkit.Close(t, "Shanken", testkit.SEs(fit.Coefficients), p.errors(p.shanken(a, gamma)), 1e-9)
				testkit.Close(t, "misspecified", errorsOf(fit, twopass.Misspecified), p.errors(p.misspecified(method)), 1e-9)
				gap := Sub(gamma, Mul(p.choose, p.fMean))
				omega := Mul(a, p.sigma, a.T()).Slice(0, p.first+p.k, 0, p.first+p.k)
				testkit.Close(t, "means", []float64{find(fit, "factor_means").Statistic},
					[]float64{float64(p.t) * Form(Rows(gap, 0, p.first+p.k), Inv(omega)) / (1 + p.c(gamma))}, 1e-8)
				for i, asset := range fit.Assets {
					beta := Rows(Mul(p.x, p.choose), i, 1)
					testkit.Close(t, asset.Name, append([]float64{asset.Mean, asset.PricingError, asset.Alpha}, asset.Betas...), append([]float64{
						p.mean.At(i, 0), Sub(p.mean, Mul(p.x, gamma)).At(i, 0), p.mean.At(i, 0) - Mul(beta, p.fMean).At(0, 0),
					}, Flat(beta)...), 1e-7)
				}
			}
		})
	})
}

func TestWLSWithMoreAssetsThanPeriods(t *testing.T) {
	market := awkward(t, portfolios(1, 20, 10, 2))
	fit, p := estimate(t, market, twopass.Options{Method: twopass.WLS}), newPaper(market, twopass.Options{})
	testkit.Close(t, "misspecified", errorsOf(fit, twopass.Misspecified), p.errors(p.misspecified(twopass.WLS)), 1e-9)
}

// constrained returns the betas and the residuals of the regressions on f + λ.
func (p *paper) constrained(gamma *mat.Dense) (betas, residuals *mat.Dense) {
	premia := Mul(p.choose.T(), gamma)
	y := Sub(p.r, Mul(Ones(p.t, 1), Mul(p.x, Sub(gamma, Mul(p.choose, premia))).T()))
	shifted := Add(p.f, Mul(Ones(p.t, 1), Sub(premia, p.fMean).T()))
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

		n, k, periods, df := float64(p.n), float64(p.k), float64(p.t), float64(p.n-len(fit.Coefficients))
		atGLS, pi := Mul(gls, p.mean), Sub(gls, ols)
		eta, etaOLS := Sub(p.mean, Mul(p.x, atGLS)), Sub(p.mean, Mul(p.x, ols, p.mean))
		total := Add(p.sigma, Mul(p.x, p.choose, p.sigmaF, p.choose.T(), p.x.T()))
		about := func(w *mat.Dense) float64 {
			one := Ones(p.n, 1)
			return Form(Sub(p.mean, Mul(one, Inv(Mul(one.T(), w, one)), one.T(), w, p.mean)), w)
		}
		testkit.Close(t, "tests", []float64{
			find(fit, "cst_gls").Statistic, find(fit, "cst_ml").Statistic, find(fit, "lrt").Statistic, find(fit, "ols_gls").Statistic, find(fit, "grs").Statistic,
			fit.OLSR2, fit.GLSR2, fit.HJDistance,
		}, []float64{
			p.q(atGLS) * (periods - k - df) / df, p.q(gamma) * (periods - k - df) / df,
			(periods - (df+2*k+4)/2) * math.Log(mat.Det(sigma)/mat.Det(p.sigma)),
			periods * Form(Mul(pi, p.mean), Inv(Scale(1+p.c(atGLS), Mul(pi, p.sigma, pi.T())))),
			p.q(Mul(p.choose, p.fMean)) * (periods - n - k) / n,
			1 - Form(etaOLS, Eye(p.n))/about(Eye(p.n)), 1 - Form(eta, Inv(total))/about(Inv(total)), math.Sqrt(Form(eta, Inv(total))),
		}, 1e-8)
	})
}

// The moments are those of equation 32, with the factors' means as in footnote 16.
func TestGMM1IsEquation41(t *testing.T) {
	eachSpecification(t, func(t *testing.T, market *economy.Market, opts twopass.Options, p *paper) {
		opts.Method = twopass.GMM1
		fit := estimate(t, market, opts)
		gamma, q, l := Column(testkit.Estimates(fit.Coefficients)), len(fit.Coefficients), p.k+1
		betas, _ := p.constrained(gamma)
		theta := slices.Concat(Flat(Sub(gamma, Mul(p.choose, p.fMean))), Flat(betas))
		moments := func(theta []float64) *mat.Dense {
			lambda := Column(theta[:q])
			premia := Mul(p.choose.T(), lambda)
			fitted := Mul(Add(p.f, Mul(Ones(p.t, 1), premia.T())), mat.NewDense(p.n, p.k, theta[q:]).T())
			e := Sub(Sub(p.r, fitted), Mul(Ones(p.t, 1), Mul(p.x, Sub(lambda, Mul(p.choose, premia))).T()))
			return Build(p.t, p.n*l, func(t, j int) float64 { return e.At(t, j/l) * p.z.At(t, j%l) })
		}
		g, d, w := moments(theta), p.jacobian(moments, theta), Inv(Kron(p.sigma, p.longRun(p.z, 0)))
		gain := Mul(Inv(Mul(d.T(), w, d)), d.T(), w)
		if step := Mul(gain, p.average(g)); mat.Norm(step, math.Inf(1)) > 1e-6 {
			t.Errorf("the estimate is %v from the minimum of equation 33", mat.Norm(step, math.Inf(1)))
		}
		scores := Sub(Mul(Sub(p.f, Mul(Ones(p.t, 1), p.fMean.T())), p.choose.T()), Mul(g, Rows(gain, 0, q).T()))
		testkit.Close(t, "equation 41", errorsOf(fit, twopass.NeweyWest), p.errors(p.longRun(scores, fit.Lags)), 1e-5)

		// The test takes the moments that the estimate leaves free, which the rows of this projection span.
		free := Sub(Eye(p.n*l), Mul(d, gain))
		free = Build(p.n-q, p.n*l, func(i, j int) float64 { return free.At(i*l, j) })
		want := float64(p.t) * Form(Mul(free, p.average(g)), Inv(Mul(free, p.longRun(g, fit.GMMLags), free.T())))
		testkit.Close(t, "J", []float64{find(fit, "j_gmm1").Statistic}, []float64{want}, 1e-4)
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
			testkit.Close(t, "Newey-West", errorsOf(ols, twopass.NeweyWest), p.errors(p.longRun(Mul(scores, a.T()), ols.Lags)), 1e-5)

			opts.Method = twopass.GLS
			scores, _ = p.sequential(testkit.Estimates(estimate(t, market, opts).Coefficients), opts.UnivariateBetas)
			opts.Method = twopass.GMM2
			fit := estimate(t, market, opts)
			w := Inv(p.longRun(scores, fit.GMMLags))
			acov := Inv(Mul(x.T(), w, x))
			gamma := Mul(acov, x.T(), w, p.mean)
			testkit.Close(t, "Γ", testkit.Estimates(fit.Coefficients), Flat(gamma), 1e-4)
			testkit.Close(t, "se", testkit.SEs(fit.Coefficients), p.errors(acov), 1e-5)
			testkit.Close(t, "J", []float64{find(fit, "j_gmm2").Statistic}, []float64{float64(p.t) * Form(Sub(p.mean, Mul(x, gamma)), w)}, 1e-5)
		}
	})
}

// With one factor the rank test is Hotelling's test that all betas are equal.
func TestRankTestOfOneFactor(t *testing.T) {
	market := awkward(t, portfolios(1, 9, 80, 1))
	p := newPaper(market, twopass.Options{})
	contrast := Build(p.n-1, p.n, func(i, j int) float64 { return Indicator(i == j) - Indicator(i+1 == j) })
	q := p.sigmaF.At(0, 0) * Form(Mul(contrast, p.x, p.choose), Inv(Mul(contrast, p.sigma, contrast.T())))
	got := find(estimate(t, market, twopass.Options{}), "rank")
	if want := q * (80 - 9) / 8; !scalar.EqualWithinRel(got.Statistic, want, 1e-9) || !slices.Equal(got.DF, []int{8, 71}) {
		t.Errorf("got %v, want F(8, 71) = %v", got, want)
	}
}
