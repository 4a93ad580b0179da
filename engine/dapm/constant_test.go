package dapm_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/dapm"
	"github.com/apm/apm/internal/testkit"
	. "github.com/apm/apm/internal/testkit/plain"
)

// printed is Appendices A.1 and B symbol by symbol, with their N x N matrices and Kronecker products.
type printed struct {
	b, lambda, fourth *mat.Dense
	// joint is the covariance of (vec B, vec Λ), and fourthVariance that of the fourth-step vec B.
	joint, fourthVariance *mat.Dense
	likelihoodRatio       float64
}

func constantBetas(d data, qmle bool) (p printed) {
	const kc, kf = 2, 3
	z, T := Above(d.f, d.u), float64(d.t)
	a, zz := regress(d.r, z), Mul(z, z.T())
	e := Sub(d.r, Mul(a, z))
	var meat []*mat.Dense
	for t := range d.t {
		meat = append(meat, Kron(Mul(z.ColView(t), z.ColView(t).T()), Mul(e.ColView(t), e.ColView(t).T())))
	}
	bread := Kron(Inv(zz), Eye(d.n))
	robust := Scale(T*T, Mul(bread, Mean(meat), bread))

	p.b = columns(a, 3, 4)
	p.lambda = Mul(Inv(Mul(p.b.T(), p.b)), p.b.T(), columns(a, 0, 1, 2))
	if qmle {
		var eigen mat.EigenSym
		var vectors mat.Dense
		eigen.Factorize(mat.NewSymDense(d.n, Flat(Mul(a, zz, a.T()))), true)
		eigen.VectorsTo(&vectors)
		l := columns(&vectors, d.n-1, d.n-2)
		delta := columns(Mul(l.T(), a), 3, 4)
		p.b, p.lambda = Mul(l, delta), columns(Mul(Inv(delta), l.T(), a), 0, 1, 2)
	}
	p.fourth = regress(d.r, Add(Mul(p.lambda, d.f), d.u))

	project, ff, su := Mul(Inv(Mul(p.b.T(), p.b)), p.b.T()), Scale(1/T, Mul(d.f, d.f.T())), Scale(1/T, Mul(d.u, d.u.T()))
	hLambda := Beside(Kron(Eye(kf), project), Scale(-1, Kron(p.lambda.T(), project)))
	q := Inv(Add(Mul(p.lambda, ff, p.lambda.T()), su))
	hFourth := Sub(Kron(Mul(q, Beside(p.lambda, Eye(kc)), Scale(1/T, zz)), Eye(d.n)), Mul(Kron(Mul(q, p.lambda, ff), p.fourth), hLambda))
	hB := Beside(mat.NewDense(d.n*kc, d.n*kf, nil), Eye(d.n*kc))
	if qmle {
		hB = hFourth
	}
	h := Above(hB, hLambda)
	p.joint = Mul(h, robust, h.T())
	corner := p.joint.Slice(d.n*kc, d.n*kc+kc*kf, d.n*kc, d.n*kc+kc*kf).(*mat.Dense)
	corner.Add(corner, Kron(Inv(ff), su))
	p.joint, p.fourthVariance = Scale(1/T, p.joint), Scale(1/T, Mul(hFourth, robust, hFourth.T()))

	without := Sub(d.r, Mul(regress(d.r, d.f), d.f))
	p.likelihoodRatio = T * math.Log(mat.Det(Mul(without, without.T()))/mat.Det(Mul(e, e.T())))
	return p
}

func roots(m mat.Matrix) []float64 {
	n, _ := m.Dims()
	return Flat(Build(n, 1, func(i, _ int) float64 { return math.Sqrt(max(0, m.At(i, i))) }))
}

// stacked returns (vec B, vec Λ), or their standard errors.
func stacked(t *testing.T, fit *dapm.Fit, fourth bool, values func([]engine.Coefficient) []float64) []float64 {
	exposures, err := fit.Exposures(t.Context())
	testkit.Must(t, err)
	b := Build(len(exposures), len(fit.Risk), func(i, k int) float64 {
		if fourth {
			return values(exposures[i].FourthStep)[k]
		}
		return values(exposures[i].Betas)[k]
	})
	return append(Flat(b.T()), Flat(lambda(fit, values).T())...)
}

func wald(theta, covariance, h mat.Matrix) float64 {
	return Mul(theta.T(), h.T(), Inv(Mul(h, covariance, h.T())), h, theta).At(0, 0)
}

func TestConstantBetasAsPrinted(t *testing.T) {
	const n = 7
	market := simulate(t, portfolios(1, n, 150))
	pick := func(which ...int) *mat.Dense { return mat.DenseCopyOf(columns(Eye(2*n+6), which...).T()) }
	for _, method := range []dapm.Method{dapm.OLS, dapm.QMLE} {
		p := constantBetas(notation(market), method == dapm.QMLE)
		theta := Above(Vec(p.b), Vec(p.lambda))
		testkit.EachBackend(t, func(t *testing.T, b blas.Backend) {
			opts := dapm.Options{Method: method, Engine: engine.Options{Backend: b}}
			fit := estimate(t, market, opts)
			testkit.Close(t, "estimates", stacked(t, fit, false, testkit.Estimates), Flat(theta), 1e-9)
			testkit.Close(t, "standard errors", stacked(t, fit, false, testkit.SEs), roots(p.joint), 1e-9)
			if method == dapm.OLS {
				testkit.Close(t, "fourth step", stacked(t, fit, true, testkit.Estimates)[:2*n], Flat(p.fourth.T()), 1e-9)
				testkit.Close(t, "its errors", stacked(t, fit, true, testkit.SEs)[:2*n], roots(p.fourthVariance), 1e-9)
			}
			for name, want := range map[string]float64{
				"time_variation":      wald(theta, p.joint, pick(2*n+2, 2*n+3, 2*n+4, 2*n+5)),
				"time_variation:RATE": wald(theta, p.joint, pick(2*n+3, 2*n+5)),
				"betas:RATE":          wald(theta, p.joint, pick(7, 8, 9, 10, 11, 12, 13)),
				"betas_lr":            p.likelihoodRatio,
			} {
				test := named(t, fit, name)
				testkit.Close(t, name, []float64{test.Statistic, test.P}, []float64{want, distuv.ChiSquared{K: float64(test.DF[0])}.Survival(want)}, 1e-7)
			}

			for _, text := range []string{"MKT:DY = -2*RATE:DY", "beta(10002,RATE) - rate:const = 0.5"} {
				r, err := dapm.ParseRestriction(text)
				testkit.Must(t, err)
				opts.Restrictions = append(opts.Restrictions, r)
			}
			h := Above(Add(pick(2*n+4), Scale(2, pick(2*n+5))), Sub(pick(n+2), pick(2*n+1)))
			gap, weight := Sub(Mul(h, theta), mat.NewVecDense(2, []float64{0, 0.5})), Inv(Mul(h, p.joint, h.T()))
			gain := Mul(p.joint, h.T(), weight)
			fit = estimate(t, market, opts)
			restricted := Flat(Sub(theta, Mul(gain, gap)))
			testkit.Close(t, "restricted", stacked(t, fit, false, testkit.Estimates), restricted, 1e-8)
			testkit.Close(t, "its errors", stacked(t, fit, false, testkit.SEs), roots(Sub(p.joint, Mul(gain, h, p.joint))), 1e-8)
			testkit.Close(t, "its test and a path", []float64{named(t, fit, "restrictions").Statistic, paths(t, fit)[2].Betas.At(1, 9)},
				[]float64{Mul(gap.T(), weight, gap).At(0, 0), restricted[n+2]}, 1e-8)
		})
	}
}

func TestMeanPriceAsPrinted(t *testing.T) {
	market := simulate(t, portfolios(2, 6, 200))
	d, fit := notation(market), estimate(t, market, dapm.Options{})
	p, psi, T := constantBetas(d, false), regress(d.x, d.lags), float64(d.t)
	v := Sub(d.x, Mul(psi, d.lags))
	sv, mean := Scale(1/T, Mul(v, v.T())), Above(Ones(1, 1), Scale(1/T, Mul(Rows(d.x, 1, 2), Ones(d.t, 1))))
	long, m := Mul(Beside(mat.NewDense(2, 1, nil), columns(p.lambda, 1, 2)), Inv(Sub(Eye(3), columns(psi, 1, 2, 3)))), Kron(mean.T(), Eye(2))
	cross := Mul(long, columns(sv, 0, 1))
	variance := Add(Mul(m, p.joint.Slice(12, 18, 12, 18), m.T()), Scale(1/T, Add(Mul(long, sv, long.T()), Add(cross, cross.T()))))
	got := []engine.Coefficient{fit.Coefficients[3], fit.Coefficients[7]}
	testkit.Close(t, got[0].Name, append(testkit.Estimates(got), testkit.SEs(got)...), append(Flat(Mul(p.lambda, mean)), roots(variance)...), 1e-9)
}

func TestLaggedRiskAsPrinted(t *testing.T) {
	market := simulate(t, portfolios(3, 8, 150))
	d := notation(market)
	z := Above(d.lags, d.u) // 1, MKT, RATE, DY, û
	a, zz := regress(d.r, z), Mul(z, z.T())
	b := columns(a, 4, 5)
	testkit.Close(t, "OLS", Flat(lambda(estimate(t, market, dapm.Options{LaggedRisk: true}), testkit.Estimates)),
		Flat(Mul(Inv(Mul(b.T(), b)), b.T(), columns(a, 0, 2, 3))), 1e-9)

	a = columns(a, 0, 2, 3, 4, 5)
	weight := Inv(columns(columns(Inv(zz), 0, 2, 3, 4, 5).T(), 0, 2, 3, 4, 5)) // W₁₁ - W₁₂W₂₂⁻¹W₂₁
	var svd mat.SVD
	var vectors mat.Dense
	svd.Factorize(Mul(a, weight, a.T()), mat.SVDThin)
	svd.UTo(&vectors)
	span := Mul(columns(&vectors, 0, 1).T(), a)
	testkit.Close(t, "QMLE", Flat(lambda(estimate(t, market, dapm.Options{LaggedRisk: true, Method: dapm.QMLE}), testkit.Estimates)),
		Flat(columns(Mul(Inv(columns(span, 3, 4)), span), 0, 1, 2)), 1e-8)
}

// With no closed form to check against, a general optimiser must find no better fit.
func TestUnbalancedQMLEMinimisesSquaredErrors(t *testing.T) {
	market := simulate(t, stocks(4, 40, 150))
	d := notation(market)
	squares := func(prices []float64) (sum float64) {
		x := Add(Mul(mat.NewDense(2, 3, prices), d.f), d.u)
		for i := range d.n {
			if seen := d.seen(i, 0, d.t); len(seen) >= dapm.DefaultMinObs {
				y, own := columns(Rows(d.r, i, 1), seen...), columns(x, seen...)
				sum += math.Pow(mat.Norm(Sub(y, Mul(regress(y, own), own)), 2), 2)
			}
		}
		return sum
	}
	got := Flat(lambda(estimate(t, market, dapm.Options{Method: dapm.QMLE}), testkit.Estimates))
	best, err := optimize.Minimize(optimize.Problem{Func: squares}, got, &optimize.Settings{FuncEvaluations: 600}, &optimize.NelderMead{SimplexSize: 1e-4})
	testkit.Must(t, err)
	if ols := Flat(lambda(estimate(t, market, dapm.Options{}), testkit.Estimates)); best.F < squares(got)*(1-1e-13) || squares(ols) <= squares(got) {
		t.Errorf("QMLE leaves %.15g, the optimiser %.15g and OLS %.15g", squares(got), best.F, squares(ols))
	}
}
