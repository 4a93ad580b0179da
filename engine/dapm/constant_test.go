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
	// joint is the covariance of (vec B, vec Λ), and fourthJoint the same with the fourth-step B.
	joint, fourthJoint *mat.Dense
	likelihoodRatio    float64
}

func constantBetas(d data, qmle bool) (p printed) {
	const kc, kf = 2, 3
	T := float64(d.t)
	z := Above(d.f, d.u)
	zz := outer(z)
	a := regress(d.r, z)
	e := residuals(d.r, z)
	var meat []*mat.Dense
	for t := range d.t {
		meat = append(meat, Kron(outer(z.ColView(t)), outer(e.ColView(t))))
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
		p.b = Mul(l, delta)
		p.lambda = columns(Mul(Inv(delta), l.T(), a), 0, 1, 2)
	}
	p.fourth = regress(d.r, Add(Mul(p.lambda, d.f), d.u))

	project := Mul(Inv(Mul(p.b.T(), p.b)), p.b.T())
	ff := Scale(1/T, outer(d.f))
	su := Scale(1/T, outer(d.u))
	hLambda := Beside(Kron(Eye(kf), project), Scale(-1, Kron(p.lambda.T(), project)))
	q := Inv(Add(Mul(p.lambda, ff, p.lambda.T()), su))
	direct := Kron(Mul(q, Beside(p.lambda, Eye(kc)), Scale(1/T, zz)), Eye(d.n))
	throughPrices := Mul(Kron(Mul(q, p.lambda, ff), p.fourth), hLambda)
	hFourth := Sub(direct, throughPrices)
	hB := Beside(mat.NewDense(d.n*kc, d.n*kf, nil), Eye(d.n*kc))
	if qmle {
		hB = hFourth
	}
	jointWith := func(hBetas *mat.Dense) *mat.Dense {
		h := Above(hBetas, hLambda)
		joint := Mul(h, robust, h.T())
		corner := joint.Slice(d.n*kc, d.n*kc+kc*kf, d.n*kc, d.n*kc+kc*kf).(*mat.Dense)
		corner.Add(corner, Kron(Inv(ff), su))
		return Scale(1/T, joint)
	}
	p.joint = jointWith(hB)
	p.fourthJoint = jointWith(hFourth)

	without := residuals(d.r, d.f)
	p.likelihoodRatio = T * math.Log(mat.Det(outer(without))/mat.Det(outer(e)))
	return p
}

func roots(m mat.Matrix) []float64 {
	n, _ := m.Dims()
	return Flat(Build(n, 1, func(i, _ int) float64 { return math.Sqrt(max(0, m.At(i, i))) }))
}

// stacked returns (vec B, vec Λ), or their standard errors.
func stacked(t *testing.T, fit *dapm.Fit, fourth bool, values column) []float64 {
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
				fourth := stacked(t, fit, true, testkit.Estimates)[:2*n]
				testkit.Close(t, "fourth step", fourth, Flat(p.fourth.T()), 1e-9)
				testkit.Close(t, "its errors", stacked(t, fit, true, testkit.SEs), roots(p.fourthJoint), 1e-9)
			}
			for name, want := range map[string]float64{
				"time_variation":      wald(theta, p.joint, pick(2*n+2, 2*n+3, 2*n+4, 2*n+5)),
				"time_variation:RATE": wald(theta, p.joint, pick(2*n+3, 2*n+5)),
				"betas:RATE":          wald(theta, p.joint, pick(7, 8, 9, 10, 11, 12, 13)),
				"betas_lr":            p.likelihoodRatio,
			} {
				test := named(t, fit, name)
				near(t, name, test.Statistic, want, 1e-7)
				near(t, name+"'s p", test.P, distuv.ChiSquared{K: float64(test.DF[0])}.Survival(want), 1e-7)
			}

			if one, all := named(t, fit, "betas:RATE").DF[0], named(t, fit, "betas_lr").DF[0]; one != n || all != 2*n {
				t.Errorf("the tests of the betas have %d and %d degrees of freedom", one, all)
			}

			for _, text := range []string{"MKT:DY = -2*RATE:DY", "beta(10002,RATE) - rate:const = 0.5"} {
				r, err := dapm.ParseRestriction(text)
				testkit.Must(t, err)
				opts.Restrictions = append(opts.Restrictions, r)
			}
			h := Above(Add(pick(2*n+4), Scale(2, pick(2*n+5))), Sub(pick(n+2), pick(2*n+1)))
			gap := Sub(Mul(h, theta), mat.NewVecDense(2, []float64{0, 0.5}))
			weight := Inv(Mul(h, p.joint, h.T()))
			gain := Mul(p.joint, h.T(), weight)
			fit = estimate(t, market, opts)
			restricted := Flat(Sub(theta, Mul(gain, gap)))
			testkit.Close(t, "restricted", stacked(t, fit, false, testkit.Estimates), restricted, 1e-8)
			reduced := Sub(p.joint, Mul(gain, h, p.joint))
			testkit.Close(t, "its errors", stacked(t, fit, false, testkit.SEs), roots(reduced), 1e-8)
			near(t, "its test", named(t, fit, "restrictions").Statistic, Form(gap, weight), 1e-8)
			near(t, "a path", paths(t, fit)[2].Betas.At(1, 9), restricted[n+2], 1e-8)
		})
	}
}

func TestPremiaFollowTheDeltaMethod(t *testing.T) {
	const n, asset = 7, 3
	market := simulate(t, portfolios(1, n, 150))
	for _, method := range []dapm.Method{dapm.OLS, dapm.QMLE} {
		p := constantBetas(notation(market), method == dapm.QMLE)
		beta := Rows(p.fourth, asset, 1)
		// The derivatives of Λ'β in (vec B, vec Λ).
		inBetas := Kron(p.lambda.T(), Rows(Eye(n), asset, 1))
		d := Beside(inBetas, Kron(Eye(3), beta))

		exposures, err := estimate(t, market, dapm.Options{Method: method}).Exposures(t.Context())
		testkit.Must(t, err)
		got := exposures[asset].Premia[:3]
		testkit.Close(t, "premia", testkit.Estimates(got), Flat(Mul(beta, p.lambda)), 1e-9)
		testkit.Close(t, "their errors", testkit.SEs(got), roots(Mul(d, p.fourthJoint, d.T())), 1e-9)
	}
}

func TestMeanPriceAsPrinted(t *testing.T) {
	market := simulate(t, portfolios(2, 6, 200))
	d := notation(market)
	p := constantBetas(d, false)
	T := float64(d.t)
	phi := columns(regress(d.x, d.lags), 1, 2, 3)
	sv := Scale(1/T, outer(residuals(d.x, d.lags)))
	mean := Above(Ones(1, 1), Scale(1/T, Mul(Rows(d.x, 1, 2), Ones(d.t, 1))))

	toMean := Kron(mean.T(), Eye(2))
	ofPrices := Mul(toMean, p.joint.Slice(12, 18, 12, 18), toMean.T())
	slopes := Beside(mat.NewDense(2, 1, nil), columns(p.lambda, 1, 2))
	long := Mul(slopes, Inv(Sub(Eye(3), phi)))
	cross := Mul(long, columns(sv, 0, 1))
	ofMean := Scale(1/T, Add(Mul(long, sv, long.T()), Add(cross, cross.T())))

	fit := estimate(t, market, dapm.Options{})
	got := []engine.Coefficient{fit.Coefficients[3], fit.Coefficients[7]}
	testkit.Close(t, "mean prices", testkit.Estimates(got), Flat(Mul(p.lambda, mean)), 1e-9)
	testkit.Close(t, "their errors", testkit.SEs(got), roots(Add(ofPrices, ofMean)), 1e-9)
}

func TestLaggedRiskAsPrinted(t *testing.T) {
	market := simulate(t, portfolios(3, 8, 150))
	d := notation(market)
	z := Above(d.lags, d.u) // 1, MKT, RATE, DY, û
	a := regress(d.r, z)
	b := columns(a, 4, 5)
	ols := estimate(t, market, dapm.Options{LaggedRisk: true})
	testkit.Close(t, "OLS", lambdaEstimates(ols), Flat(Mul(Inv(Mul(b.T(), b)), b.T(), columns(a, 0, 2, 3))), 1e-9)

	kept := []int{0, 2, 3, 4, 5}
	a = columns(a, kept...)
	weight := Inv(columns(columns(Inv(outer(z)), kept...).T(), kept...)) // W₁₁ - W₁₂W₂₂⁻¹W₂₁
	var svd mat.SVD
	var vectors mat.Dense
	svd.Factorize(Mul(a, weight, a.T()), mat.SVDThin)
	svd.UTo(&vectors)
	span := Mul(columns(&vectors, 0, 1).T(), a)
	want := columns(Mul(Inv(columns(span, 3, 4)), span), 0, 1, 2)
	qmle := estimate(t, market, dapm.Options{LaggedRisk: true, Method: dapm.QMLE})
	testkit.Close(t, "QMLE", lambdaEstimates(qmle), Flat(want), 1e-8)
}

// With no closed form to check against, a general optimiser must find no better fit.
func TestUnbalancedQMLEMinimisesSquaredErrors(t *testing.T) {
	market := simulate(t, stocks(4, 40, 150))
	d := notation(market)
	squares := func(prices []float64) (sum float64) {
		x := Add(Mul(mat.NewDense(2, 3, prices), d.f), d.u)
		for i := range d.n {
			if seen := d.seen(i, 0, d.t); len(seen) >= dapm.DefaultMinObs {
				sum += sumOfSquares(residuals(d.returns(i, seen), columns(x, seen...)))
			}
		}
		return sum
	}
	got := lambdaEstimates(estimate(t, market, dapm.Options{Method: dapm.QMLE}))
	ols := lambdaEstimates(estimate(t, market, dapm.Options{}))
	settings := &optimize.Settings{FuncEvaluations: 600}
	method := &optimize.NelderMead{SimplexSize: 1e-4}
	best, err := optimize.Minimize(optimize.Problem{Func: squares}, got, settings, method)
	testkit.Must(t, err)
	if best.F < squares(got)*(1-1e-13) || squares(ols) <= squares(got) {
		t.Errorf("QMLE leaves %.15g, the optimiser %.15g and OLS %.15g", squares(got), best.F, squares(ols))
	}
}
