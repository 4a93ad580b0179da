package dapm_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine/dapm"
	"github.com/apm/apm/internal/testkit"
	. "github.com/apm/apm/internal/testkit/plain"
)

// pack returns θ = (ψ, b, λ), and for log returns the distinct elements of Σv and σ² too.
func (w *world) pack(p parameters) []float64 {
	theta := slices.Concat(Flat(p.psi.T()), Flat(p.b.T()), Flat(p.lambda.T()))
	if w.logs {
		theta = slices.Concat(theta, []float64{p.sigmaV.At(0, 0), p.sigmaV.At(1, 0), p.sigmaV.At(1, 1)}, p.variances)
	}
	return theta
}

// unpack takes from p what θ does not hold.
func (w *world) unpack(theta []float64, p parameters) parameters {
	next := func(cols int) *mat.Dense {
		m := Build(2, cols, func(k, j int) float64 { return theta[2*j+k] })
		theta = theta[2*cols:]
		return m
	}
	p.psi = next(3)
	p.b = next(w.n)
	p.lambda = next(w.lambda.RawMatrix().Cols)
	if w.logs {
		p.sigmaV = mat.NewDense(2, 2, []float64{theta[0], theta[1], theta[1], theta[2]})
		p.variances = theta[3:]
	}
	return p
}

// gradient returns that of f in θ at p, by central differences.
func (w *world) gradient(f func(parameters) float64, p parameters, step float64) []float64 {
	ofTheta := func(theta []float64) float64 { return f(w.unpack(theta, p)) }
	return fd.Gradient(nil, ofTheta, w.pack(p), &fd.Settings{Formula: fd.Central, Step: step})
}

// jacobian is the same for many values. It is exact for a quadratic.
func (w *world) jacobian(f func(parameters) []float64, p parameters) *mat.Dense {
	theta := w.pack(p)
	ofTheta := func(y, theta []float64) { copy(y, f(w.unpack(theta, p))) }
	d := mat.NewDense(len(f(p)), len(theta), nil)
	fd.Jacobian(d, ofTheta, theta, &fd.JacobianSettings{Formula: fd.Central, Step: 1e-4})
	return d
}

// logLikelihood is over T.
func (w *world) logLikelihood(p parameters) float64 {
	v, e := w.errors(p)
	sigmaE := diag(p.variances)
	logDet := math.Log(mat.Det(p.sigmaV) * mat.Det(sigmaE))
	return -(logDet + Mul(Inv(p.sigmaV), w.second(v)).Trace() + Mul(Inv(sigmaE), w.second(e)).Trace()) / 2
}

// score is Theorem 4 or 5, or Appendix A.4.
func (w *world) score(p parameters) []float64 {
	v, e := w.errors(p)
	weighted, precision := Scale(1/float64(w.t), Mul(Inv(diag(p.variances)), e)), Inv(p.sigmaV)
	means := diag(Flat(Scale(Indicator(w.logs), Mul(weighted, Ones(w.t, 1)))))
	s := parameters{
		psi:    Mul(Sub(Scale(1/float64(w.t), Mul(precision, v)), Mul(p.b, weighted)), w.z.T()),
		b:      Sub(Mul(Add(Mul(p.lambda, w.f()), v), weighted.T()), Mul(p.sigmaV, p.b, means)),
		lambda: Mul(p.b, weighted, w.f().T()),
		sigmaV: Scale(0.5, Sub(Sub(Mul(precision, w.second(v), precision), precision), Mul(p.b, means, p.b.T()))),
	}
	s.sigmaV.Set(1, 0, 2*s.sigmaV.At(1, 0)) // it stands for two elements
	for i, variance := range p.variances {
		s.variances = append(s.variances, (w.second(e).At(i, i)/variance/variance-1/variance-means.At(i, i))/2)
	}
	return w.pack(s)
}

// information is the expected one, from the derivatives of the means and variances of (v, e). Its shocks are
// the OLS residuals, scaled to have the variance Σv, which makes sample moments equal to expectations.
func (w *world) information(p parameters, sigmaE *mat.Dense) *mat.Dense {
	root := func(m *mat.Dense) *mat.TriDense {
		var cholesky mat.Cholesky
		var lower mat.TriDense
		cholesky.Factorize(mat.NewSymDense(m.RawMatrix().Rows, Flat(m)))
		cholesky.LTo(&lower)
		return &lower
	}
	v := residuals(w.x, w.z)
	ideal := *w
	ideal.x = Add(Mul(p.psi, w.z), Mul(root(p.sigmaV), Inv(root(w.second(v))), v))
	whitenV := Inv(root(p.sigmaV))
	whitenE := Inv(root(sigmaE))
	d := w.jacobian(func(q parameters) []float64 {
		v, e := ideal.errors(q)
		ofMeans := Scale(1/math.Sqrt(float64(w.t)), Above(Mul(whitenV, v), Mul(whitenE, e)))
		ofSigmaV := Scale(math.Sqrt(0.5), Mul(whitenV, q.sigmaV, whitenV.T()))
		ofSigmaE := Scale(math.Sqrt(0.5), Mul(whitenE, diag(q.variances), whitenE.T()))
		return slices.Concat(Flat(ofMeans), Flat(ofSigmaV), Flat(ofSigmaE))
	}, p)
	return Mul(d.T(), d)
}

// checkVariances compares a fit's standard errors with a dense inverse of the information, by Appendix A.5 for
// the premia.
func (w *world) checkVariances(t *testing.T, fit *dapm.Fit, p parameters, sigmaE *mat.Dense) {
	terms := w.lambda.RawMatrix().Cols
	h := Inv(w.information(p, sigmaE))
	want := w.unpack(w.standardErrors(h), p)
	_, exposures := estimated(t, fit)
	testkit.Close(t, "Λ's se", Flat(lambda(fit, byKind(dapm.Homoskedastic))), Flat(want.lambda), 1e-7)
	if w.logs { // which has no other kind
		testkit.Close(t, "Λ's only se", lambdaErrors(fit), Flat(want.lambda), 1e-7)
	}
	testkit.Close(t, "Ψ's se", testkit.SEs(fit.VAR), Flat(want.psi), 1e-7)
	for i, e := range exposures {
		testkit.Close(t, "B's se", testkit.SEs(e.Betas), mat.Col(nil, i, want.b), 1e-7)
		premia := func(q parameters) []float64 { return Flat(Mul(q.b.ColView(i).T(), q.lambda)) }
		d := w.jacobian(premia, p)
		testkit.Close(t, "B'Λ", testkit.Estimates(e.Premia[:terms]), premia(p), 1e-7)
		testkit.Close(t, "B'Λ's se", testkit.SEs(e.Premia[:terms]), w.standardErrors(Mul(d, h, d.T())), 1e-7)
	}
}

func TestLinearisedMLIsOneDenseStep(t *testing.T) {
	eachModel(t, func(t *testing.T, logs, moving bool) {
		w := newWorld(t, 2, 6, 120, logs, moving)
		pilot, _ := w.threeStages(dapm.OLS)
		for _, p := range []parameters{pilot, w.parameters} {
			numerical := w.gradient(w.logLikelihood, p, 1e-8)
			if score := w.score(p); !floats.EqualApprox(score, numerical, 1e-5) {
				t.Errorf("the score is %v, and numerically %v", score, numerical)
			}
		}
		step := Mul(Inv(w.information(pilot, diag(pilot.variances))), Column(w.score(pilot)))
		want := w.unpack(Flat(Add(Column(w.pack(pilot)), step)), pilot)
		testkit.EachBackend(t, func(t *testing.T, b blas.Backend) {
			opts := w.options(dapm.LML)
			opts.Engine.Backend = b
			fit := estimate(t, w.market, opts)
			got, exposures := estimated(t, fit)
			testkit.Close(t, "Ψ, B and Λ", got.coefficients(), want.coefficients(), 1e-7)
			near(t, "Jensen", exposures[2].Jensen, w.jensen(want)[2], 1e-7)
			w.checkVariances(t, fit, want, diag(want.variances))
		})
		if gls, _ := w.threeStages(dapm.FGLS); moving && !logs {
			testkit.Close(t, "LML and FGLS, as in Table 1", Flat(want.lambda), Flat(gls.lambda), 1e-7)
		}
	})
}

// concentrated is the log-likelihood over T with Σv and an unrestricted Σe solved out.
func (w *world) concentrated(p parameters) float64 {
	v, e := w.errors(p)
	return -math.Log(mat.Det(Scale(100, w.second(v)))*mat.Det(Scale(100, w.second(e)))) / 2
}

func TestExactMLHasTheHighestLikelihood(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		n := rapid.IntRange(3, 9).Draw(r, "assets")
		seed := rapid.Uint64().Draw(r, "seed")
		periods := n + rapid.IntRange(10, 60).Draw(r, "spare")
		w := newWorld(t, seed, n, periods, false, rapid.Bool().Draw(r, "moving"))
		best, _ := estimated(t, estimate(t, w.market, w.options(dapm.MLE)))
		for _, method := range []dapm.Method{dapm.OLS, dapm.QMLE, dapm.FGLS, dapm.LML} {
			p, exposures := estimated(t, estimate(t, w.market, w.options(method)))
			again := p
			if exposures[0].FourthStep != nil {
				again.b = Build(2, n, func(k, i int) float64 { return exposures[i].FourthStep[k].Estimate })
			}
			if other := max(w.concentrated(p), w.concentrated(again)); other > w.concentrated(best)+1e-12 {
				r.Fatalf("%v has %v, and exact ML %v", method, other, w.concentrated(best))
			}
		}
	})
}

func TestExactMLIsAStationaryPoint(t *testing.T) {
	for _, moving := range []bool{true, false} {
		w := newWorld(t, 3, 6, 120, false, moving)
		fit := estimate(t, w.market, w.options(dapm.MLE))
		p, _ := estimated(t, fit)
		gradient := w.gradient(w.concentrated, p, 1e-6)
		if floats.Norm(gradient, math.Inf(1)) > 1e-7 {
			t.Errorf("the gradient is %v", gradient)
		}
		v, e := w.errors(p)
		p.sigmaV, p.variances = w.second(v), diagonal(w.second(e))
		w.checkVariances(t, fit, p, w.second(e))
	}
}
