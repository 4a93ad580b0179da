package dapm_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/dapm"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/internal/testkit"
	. "github.com/apm/apm/internal/testkit/plain"
	"github.com/apm/apm/panel"
)

func byKind(kind string) func([]engine.Coefficient) []float64 {
	return func(coefficients []engine.Coefficient) (values []float64) {
		for _, c := range coefficients {
			values = append(values, c.SEBy[kind])
		}
		return values
	}
}

func (w *world) standardErrors(acov mat.Matrix) (values []float64) {
	for _, variance := range diagonal(acov) {
		values = append(values, math.Sqrt(variance/float64(w.t)))
	}
	return values
}

// commutation is κ, which takes vec A to vec A' for an m x n matrix.
func commutation(m, n int) *mat.Dense {
	return Build(m*n, m*n, func(i, j int) float64 { return Indicator(j == i%n*m+i/n) })
}

// priceVariance is that of Theorem 1 or 3, or equation 21 or 22.
func (w *world) priceVariance(p parameters, a *mat.Dense) *mat.Dense {
	inverse, sigma := Inv(w.second(w.f())), diag(p.variances)
	variance := Add(Kron(inverse, p.sigmaV), Kron(Add(Mul(p.lambda.T(), Inv(p.sigmaV), p.lambda), inverse), Mul(a, sigma, a.T())))
	if !w.logs {
		return variance
	}
	jB := Build(w.n, 4, func(i, j int) float64 { return p.b.At(j/2, i) * p.b.At(j%2, i) })
	xi1 := Mul(sigma, diag(diagonal(Mul(p.b.T(), p.sigmaV, p.b))))
	xi2 := Build(2*w.n, w.n, func(row, i int) float64 {
		return Indicator(row/2 == i) * p.variances[i] * Mul(p.sigmaV, p.b).At(row%2, i)
	})
	q := Mul(a, Add(Add(Scale(0.5, Mul(sigma, sigma)), xi1), Scale(0.25, Mul(jB, Add(Eye(4), commutation(2, 2)), Kron(p.sigmaV, p.sigmaV), jB.T()))), a.T())
	first := Mul(inverse, columns(w.second(w.f()), 0))
	c := Scale(-1, Mul(Kron(Mul(p.lambda.T(), Inv(p.sigmaV)), a), commutation(2, w.n), xi2, Kron(first.T(), a.T())))
	return Add(Add(variance, Kron(Mul(first, first.T()), q)), Add(c, c.T()))
}

// crossMoments is C of section 3.3.
func (w *world) crossMoments(p parameters, a *mat.Dense) *mat.Dense {
	v, _ := w.errors(p)
	e, inverse := Sub(Sub(w.r, Mul(regress(w.r, w.f()), w.f())), Mul(p.b.T(), v)), Inv(w.second(w.f()))
	var first, second []*mat.Dense
	for t := range w.t {
		ev := Kron(v.ColView(t), e.ColView(t)).T()
		first, second = append(first, Mul(Kron(w.f().ColView(t), e.ColView(t)), ev)), append(second, Mul(Kron(w.f().ColView(t), v.ColView(t)), ev))
	}
	return Scale(-1, Mul(Add(Mul(Kron(inverse, a), Mean(first)), Mul(Kron(inverse, Eye(2)), Mean(second))), Kron(Mul(Inv(p.sigmaV), p.lambda), a.T())))
}

func TestThreeAndFourStagesAsPrinted(t *testing.T) {
	testkit.EachBackend(t, func(t *testing.T, b blas.Backend) {
		eachModel(t, func(t *testing.T, logs, moving bool) {
			w := newWorld(t, 1, 7, 90, logs, moving)
			for _, method := range []dapm.Method{dapm.OLS, dapm.FGLS} {
				opts := w.options(method)
				opts.Engine.Backend = b
				fit := estimate(t, w.market, opts)
				got, exposures := estimated(t, fit)
				want, a := w.threeStages(method)
				testkit.Close(t, "Ψ, B and Λ", slices.Concat(Flat(got.psi), Flat(got.b), Flat(got.lambda)), slices.Concat(Flat(want.psi), Flat(want.b), Flat(want.lambda)), 1e-9)
				testkit.Close(t, "Ψ's se", testkit.SEs(fit.VAR), w.standardErrors(Kron(want.sigmaV, Inv(w.second(w.z)))), 1e-9)
				variance := w.priceVariance(want, a)
				testkit.Close(t, "Λ's se", Flat(lambda(fit, byKind(dapm.Homoskedastic)).T()), w.standardErrors(variance), 1e-9)
				if logs {
					continue
				}
				c := w.crossMoments(want, a)
				testkit.Close(t, "section 3.3", Flat(lambda(fit, byKind(dapm.CrossMoments)).T()), w.standardErrors(Add(variance, Add(c, c.T()))), 1e-9)

				v, _ := w.errors(want)
				priced, sigma := Mul(want.lambda, w.second(w.f()), want.lambda.T()), diag(want.variances)
				m := Inv(Add(priced, want.sigmaV))
				fourth := Add(Kron(sigma, m), Kron(Mul(want.b.T(), a, sigma, a.T(), want.b), Mul(m, priced, Inv(want.sigmaV))))
				var second, again []engine.Coefficient
				for _, e := range exposures {
					second, again = append(second, e.Betas...), append(again, e.FourthStep...)
				}
				testkit.Close(t, "B₄", testkit.Estimates(again), Flat(regress(w.r, Add(Mul(want.lambda, w.f()), v))), 1e-9)
				testkit.Close(t, "Theorem 2", byKind(dapm.Homoskedastic)(again), w.standardErrors(fourth), 1e-9)
				testkit.Close(t, "Theorem 1", byKind(dapm.Homoskedastic)(second), w.standardErrors(Kron(sigma, Inv(want.sigmaV))), 1e-9)
			}
		})
	})
}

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
		defer func() { theta = theta[2*cols:] }()
		return Build(2, cols, func(k, j int) float64 { return theta[2*j+k] })
	}
	if p.psi, p.b, p.lambda = next(3), next(w.n), next(w.lambda.RawMatrix().Cols); w.logs {
		p.sigmaV, p.variances = mat.NewDense(2, 2, []float64{theta[0], theta[1], theta[1], theta[2]}), theta[3:]
	}
	return p
}

// logLikelihood is over T.
func (w *world) logLikelihood(p parameters) float64 {
	v, e := w.errors(p)
	return -(math.Log(mat.Det(p.sigmaV)*mat.Det(diag(p.variances))) + Mul(Inv(p.sigmaV), w.second(v)).Trace() + Mul(Inv(diag(p.variances)), w.second(e)).Trace()) / 2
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
	ideal, v := *w, Sub(w.x, Mul(regress(w.x, w.z), w.z))
	ideal.x = Add(Mul(p.psi, w.z), Mul(root(p.sigmaV), Inv(root(w.second(v))), v))
	whitenV, whitenE := Inv(root(p.sigmaV)), Inv(root(sigmaE))
	values := func(theta []float64) []float64 {
		q := w.unpack(theta, p)
		v, e := ideal.errors(q)
		return slices.Concat(Flat(Scale(1/math.Sqrt(float64(w.t)), Above(Mul(whitenV, v), Mul(whitenE, e)))),
			Flat(Scale(math.Sqrt(0.5), Mul(whitenV, q.sigmaV, whitenV.T()))), Flat(Scale(math.Sqrt(0.5), Mul(whitenE, diag(q.variances), whitenE.T()))))
	}
	theta := w.pack(p)
	d := mat.NewDense(len(values(theta)), len(theta), nil)
	fd.Jacobian(d, func(y, x []float64) { copy(y, values(x)) }, theta, &fd.JacobianSettings{Formula: fd.Central, Step: 1e-4}) // exact, for a quadratic
	return Mul(d.T(), d)
}

// checkVariances compares a fit's standard errors with a dense inverse of the information, by Appendix A.5 for the premia.
func (w *world) checkVariances(t *testing.T, fit *dapm.Fit, p parameters, sigmaE *mat.Dense) {
	h, terms := Inv(w.information(p, sigmaE)), w.lambda.RawMatrix().Cols
	want := w.unpack(w.standardErrors(h), p)
	_, exposures := estimated(t, fit)
	testkit.Close(t, "Λ's se", Flat(lambda(fit, byKind(dapm.Homoskedastic))), Flat(want.lambda), 1e-7)
	testkit.Close(t, "Ψ's se", testkit.SEs(fit.VAR), Flat(want.psi), 1e-7)
	for i, e := range exposures {
		testkit.Close(t, "B's se", testkit.SEs(e.Betas), mat.Col(nil, i, want.b), 1e-7)
		d := mat.NewDense(terms, len(w.pack(p)), nil)
		premia := func(y, theta []float64) {
			q := w.unpack(theta, p)
			copy(y, Flat(Mul(q.b.ColView(i).T(), q.lambda)))
		}
		fd.Jacobian(d, premia, w.pack(p), &fd.JacobianSettings{Formula: fd.Central, Step: 1e-4})
		testkit.Close(t, "B'Λ", testkit.Estimates(e.Premia[:terms]), Flat(Mul(p.b.ColView(i).T(), p.lambda)), 1e-7)
		testkit.Close(t, "B'Λ's se", testkit.SEs(e.Premia[:terms]), w.standardErrors(Mul(d, h, d.T())), 1e-7)
	}
}

func TestLinearisedMLIsOneDenseStep(t *testing.T) {
	eachModel(t, func(t *testing.T, logs, moving bool) {
		w := newWorld(t, 2, 6, 120, logs, moving)
		pilot, _ := w.threeStages(dapm.OLS)
		for _, p := range []parameters{pilot, w.parameters} {
			numerical := fd.Gradient(nil, func(theta []float64) float64 { return w.logLikelihood(w.unpack(theta, p)) }, w.pack(p), &fd.Settings{Formula: fd.Central, Step: 1e-8})
			if score := w.score(p); !floats.EqualApprox(score, numerical, 1e-5) {
				t.Errorf("the score is %v, and numerically %v", score, numerical)
			}
		}
		want := w.unpack(Flat(Add(Column(w.pack(pilot)), Mul(Inv(w.information(pilot, diag(pilot.variances))), Column(w.score(pilot))))), pilot)
		testkit.EachBackend(t, func(t *testing.T, b blas.Backend) {
			opts := w.options(dapm.LML)
			opts.Engine.Backend = b
			fit := estimate(t, w.market, opts)
			got, exposures := estimated(t, fit)
			testkit.Close(t, "Ψ, B and Λ", slices.Concat(Flat(got.psi), Flat(got.b), Flat(got.lambda)), slices.Concat(Flat(want.psi), Flat(want.b), Flat(want.lambda)), 1e-7)
			testkit.Close(t, "Jensen", []float64{exposures[2].Jensen}, w.jensen(want)[2:3], 1e-7)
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
		w := newWorld(t, rapid.Uint64().Draw(r, "seed"), n, n+rapid.IntRange(10, 60).Draw(r, "spare"), false, rapid.Bool().Draw(r, "moving"))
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
		gradient := fd.Gradient(nil, func(theta []float64) float64 { return w.concentrated(w.unpack(theta, p)) }, w.pack(p), &fd.Settings{Formula: fd.Central, Step: 1e-6})
		if floats.Norm(gradient, math.Inf(1)) > 1e-7 {
			t.Errorf("the gradient is %v", gradient)
		}
		v, e := w.errors(p)
		p.sigmaV, p.variances = w.second(v), diagonal(w.second(e))
		w.checkVariances(t, fit, p, w.second(e))
	}
}

// With weights held fixed, feasible GLS is OLS on returns divided by their σ.
func TestRobustErrorsOfGLSAreThoseOfScaledReturns(t *testing.T) {
	w := newWorld(t, 4, 9, 100, false, true)
	p, _ := w.threeStages(dapm.FGLS)
	scaled := &economy.Market{Factors: w.market.Factors, Returns: testkit.Edit(t, w.market.Returns, func(i, at int, _ float64) float64 {
		return 0.003 + 0.01*w.r.At(i, at)/math.Sqrt(p.variances[i])
	})}
	testkit.Close(t, "se", testkit.SEs(estimate(t, w.market, w.options(dapm.FGLS)).Coefficients), testkit.SEs(estimate(t, scaled, w.options(dapm.OLS)).Coefficients), 1e-9)
}

func TestTheOrderOfTheStatesDoesNotMatter(t *testing.T) {
	w := newWorld(t, 5, 9, 100, false, true)
	for _, method := range []dapm.Method{dapm.FGLS, dapm.LML, dapm.MLE} {
		opts := w.options(method)
		want := estimate(t, w.market, opts)
		opts.Forecast, opts.Engine.Threads = []string{"B", "A"}, 1
		got := estimate(t, w.market, opts)
		for _, values := range []func([]engine.Coefficient) []float64{testkit.Estimates, testkit.SEs, byKind(dapm.Homoskedastic)} {
			testkit.Close(t, method.String(), Flat(columns(lambda(got, values), 0, 2, 1)), Flat(lambda(want, values)), 1e-9)
		}
		row := Rows(lambda(want, testkit.Estimates), 1, 1).Slice(0, 1, 1, 3)
		testkit.Close(t, "equation 17", []float64{named(t, got, "time_variation:B").Statistic}, []float64{Form(row.T(), Inv(want.Covariance.SliceSym(5, 7)))}, 1e-9)
		p, _ := estimated(t, want)
		testkit.Close(t, "expected returns", paths(t, want)[3].Expected.RawRowView(0), Flat(Mul(p.b.ColView(3).T(), p.lambda, w.z)), 1e-8)
	}
}

func TestLogReturnsOfExcessReturns(t *testing.T) {
	w := newWorld(t, 6, 9, 100, true, true)
	opts := w.options(dapm.OLS)
	want := estimate(t, w.market, opts)
	excess := &economy.Market{Factors: w.market.Factors, Returns: testkit.Edit(t, w.market.Returns, func(_, _ int, x float64) float64 { return x - 0.003 })}
	opts.Excess = true
	testkit.Close(t, "Λ", testkit.Estimates(estimate(t, excess, opts).Coefficients), testkit.Estimates(want.Coefficients), 1e-9)
	var err error
	excess.Factors, err = panel.New(w.market.Factors.Periods(), []panel.Series{w.market.Factors.Series(0), w.market.Factors.Series(1)})
	testkit.Must(t, err)
	testkit.Mentions(t, estimate(t, excess, opts).Warnings, "no risk-free rate", "log(1 + excess return)")
}

func TestCompareMethods(t *testing.T) {
	for logs, names := range map[bool]string{false: "[fm ols_static ols fgls_static fgls 4fgls_static 4fgls lml_static lml]", true: "[fm ols_static ols fgls_static fgls lml_static lml]"} {
		w := newWorld(t, 7, 9, 200, logs, true)
		c, err := dapm.CompareMethods(t.Context(), w.market.Returns, w.market.Factors, nil, w.options(dapm.OLS))
		testkit.Must(t, err)
		testkit.Mentions(t, []string{fmt.Sprint(c.Estimators)}, names)
		meanAbsolute := func(i int, expected mat.Matrix) float64 {
			return floats.Distance(w.r.RawRowView(i), mat.Row(nil, i, expected), 1) / 200
		}
		p, _ := w.threeStages(dapm.FGLS)
		v, _ := w.errors(p)
		if logs {
			testkit.Close(t, "fgls", []float64{c.Errors.At(4, 4)}, []float64{meanAbsolute(4, Sub(Mul(p.b.T(), p.lambda, w.z), Mul(Column(w.jensen(p)), Ones(1, 200))))}, 1e-3)
			continue
		}
		static := columns(regress(w.r, Above(Ones(1, 200), w.x)), 1, 2)
		testkit.Close(t, "equation 18", []float64{c.Errors.At(4, 0), c.Errors.At(4, 4), c.Errors.At(4, 6)}, []float64{
			meanAbsolute(4, Mul(static, Inv(Mul(static.T(), static)), static.T(), regress(w.r, Ones(1, 200)), Ones(1, 200))),
			meanAbsolute(4, Mul(p.b.T(), p.lambda, w.z)), meanAbsolute(4, Mul(regress(w.r, Add(Mul(p.lambda, w.z), v)), p.lambda, w.z)),
		}, 1e-9)
		if c.Mean[8] > c.Mean[7] {
			t.Errorf("moving prices do worse than constant ones: %v", c.Mean)
		}
	}
}

func TestWhatTheEfficientMethodsRefuse(t *testing.T) {
	w := newWorld(t, 8, 9, 80, false, true)
	with := func(at int, value func(at int) float64) *economy.Market {
		return &economy.Market{Factors: w.market.Factors, Returns: testkit.Edit(t, w.market.Returns, func(i, period int, x float64) float64 {
			if i == 4 && (at < 0 || period == at) {
				return value(period)
			}
			return x
		})}
	}
	state, both := with(-1, func(at int) float64 { return w.x.At(0, at) }), []string{"A", "B"}
	for says, c := range map[string]struct {
		market *economy.Market
		opts   dapm.Options
		is     error
	}{
		"lml takes every state as both": {w.market, dapm.Options{Method: dapm.LML, Forecast: both[:1]}, engine.ErrOptions},
		"mle takes every state as both": {w.market, dapm.Options{Method: dapm.MLE, Risk: both[:1], Forecast: both}, engine.ErrOptions},
		"by ols, fgls or lml":           {w.market, dapm.Options{Method: dapm.MLE, LogReturns: true}, engine.ErrOptions},
		"are for constant betas":        {w.market, dapm.Options{Betas: dapm.Kernel, LogReturns: true}, engine.ErrOptions},
		"no lagged risk":                {w.market, dapm.Options{Method: dapm.LML, LaggedRisk: true}, engine.ErrOptions},
		"to have every return":          {with(9, func(int) float64 { return math.NaN() }), dapm.Options{Method: dapm.LML}, engine.ErrTooFewObservations},
		"takes 14 periods":              {w.market, dapm.Options{Method: dapm.MLE, To: panel.Month(1961, 2)}, engine.ErrTooFewObservations},
		"p0004 in 1960-11":              {with(9, func(int) float64 { return -1 }), dapm.Options{LogReturns: true}, panel.ErrInvalid},
		"p0004 exactly, so fgls":        {state, dapm.Options{Method: dapm.FGLS, Forecast: both}, engine.ErrNotIdentified},
		"p0004 exactly, so lml":         {state, dapm.Options{Method: dapm.LML}, engine.ErrNotIdentified},
		"a portfolio of the assets":     {with(-1, w.market.Returns.Series(0).At), dapm.Options{Method: dapm.MLE}, engine.ErrNotIdentified},
		"not identified":                {with(9, func(int) float64 { return 1e200 }), dapm.Options{Method: dapm.LML}, engine.ErrNotIdentified},
	} {
		if c.opts.Risk == nil {
			c.opts.Risk = both
		}
		_, err := dapm.Estimate(t.Context(), c.market.Returns, c.market.Factors, c.opts)
		testkit.Is(t, err, c.is, says)
	}
}
