package term_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/term"
	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/internal/testkit/plain"
	"github.com/apm/apm/panel"
)

// ragged has from 9 to 12 yields a month, with errors that persist.
func ragged(t *testing.T, model term.Model) *panel.Panel {
	d := design(model, 60, 12)
	d.Noise, d.Persistence, d.Fixed = 2e-4, 0.5, true
	yields, _ := simulate(t, d)
	return testkit.Edit(t, yields, func(i, at int, y float64) float64 {
		if (i*i+at)%7 == 0 && i%4 == at%4 {
			return math.NaN()
		}
		return y
	})
}

func TestStepOneIsThePrintedFormulas(t *testing.T) {
	yields := ragged(t, term.Gaussian{})
	fit := estimate(t, yields, term.Options{Model: nelsonSiegel{}})
	all := regress(t, yields, nelsonSiegel{}, 3, fit.Parameters, nil)
	all.checkMinimum(t, 1)
	homoskedastic := all.sum(func(r regression) *mat.Dense { return plain.Scale(r.variance, plain.Mul(r.psi.T(), r.psi)) })
	for name, c := range map[string]struct {
		opts term.Options
		meat *mat.Dense
	}{
		"default":     {term.Options{}, all.meat(all, fit.Lags, -1)},
		"equation 32": {term.Options{Lags: new(2), MaturityLags: new(3)}, all.meat(all, 2, 3)},
		"equation 36": {term.Options{Homoskedastic: true, Lags: new(2)}, plain.Add(homoskedastic, plain.Sub(all.meat(all, 2, 0), all.meat(all, 0, 0)))},
		"equation 37": {term.Options{Homoskedastic: true}, homoskedastic},
	} {
		c.opts.Model = nelsonSiegel{}
		fit, covariance := estimate(t, yields, c.opts), plain.Mul(plain.Inv(all.normal()), c.meat, plain.Inv(all.normal()))
		testkit.Close(t, name, []float64{fit.Step1[0].SE, fit.Coefficients[0].SE}, []float64{roots(covariance)[0], roots(covariance)[0]}, 1e-6)
		for period, r := range all {
			n, gains := len(r.at), plain.Mul(r.inverse, r.g.T())
			ofParameters, residual := plain.Mul(r.shift, covariance, r.shift.T()), plain.Sub(plain.Eye(n), plain.Mul(r.g, gains))
			for k, path := range fit.Paths {
				// The variance is v'Av, scaled so that it has no bias under independent errors.
				a := plain.Eye(n)
				if !c.opts.Homoskedastic {
					a = plain.Mul(plain.Rows(gains, k, 1).T(), plain.Rows(gains, k, 1))
					a.MulElem(a, plain.Bartlett(n, map[bool]int{true: 2, false: 3}[c.opts.MaturityLags == nil]))
				}
				am := plain.Mul(a, residual)
				own := plain.Form(r.v, a) * r.inverse.At(k, k) / am.Trace()
				total := own + ofParameters.At(k, k)
				testkit.Close(t, name+": equations 11 and 41", []float64{path.Values[period], path.SE[period]}, []float64{r.x.At(k, 0), math.Sqrt(total)}, 1e-6)
				student := distuv.StudentsT{Sigma: math.Sqrt(total), Nu: math.Pow(am.Trace()*total/own, 2) / plain.Mul(am, am).Trace()}
				testkit.Close(t, name+": band", []float64{path.Upper[period] - path.Values[period]}, []float64{student.Quantile(0.975)}, 1e-5)
			}
		}
	}
}

// autoregression is equations 20 and 21, or 27 with a delay. Equation 21 has Var(u) of period t twice; the first is that of t + 1.
func autoregression(states []*mat.Dense, errs func(t, s int) *mat.Dense, delay int) (coefficients, variance *mat.Dense) {
	n, one := states[0].RawMatrix().Rows, plain.Eye(1)
	padded := func(m *mat.Dense, rows int) *mat.Dense {
		all := mat.NewDense(rows, n+1, nil)
		all.Copy(m)
		return all
	}
	var targets, moments, squares []*mat.Dense
	for t := 2 * delay; t < len(states)-1; t++ {
		z := plain.Above(states[t-delay], one).T()
		targets = append(targets, plain.Sub(plain.Mul(states[t+1], z), padded(errs(t+1, t-delay), n)))
		moments = append(moments, plain.Sub(plain.Mul(plain.Above(states[t], one), z), padded(errs(t, t-delay), n+1)))
	}
	coefficients = plain.Mul(plain.Mean(targets), plain.Inv(plain.Mean(moments)))
	h := coefficients.Slice(0, n, 0, n)
	for t := 2 * delay; t < len(states)-1; t++ {
		w := plain.Sub(states[t+1], plain.Mul(coefficients, plain.Above(states[t], one)))
		excess := plain.Sub(plain.Add(errs(t+1, t+1), plain.Mul(h, errs(t, t), h.T())), plain.Add(plain.Mul(errs(t+1, t), h.T()), plain.Mul(h, errs(t, t+1))))
		squares = append(squares, plain.Sub(plain.Mul(w, w.T()), excess))
	}
	return coefficients, plain.Mean(squares)
}

// observed returns a series "macro", which follows the first factor and is seen with an error.
func observed(t testing.TB, periods []panel.Period, factors *mat.Dense, noise float64, seed int) *panel.Panel {
	rng, values, x := seeded(-1-seed), make([]float64, len(periods)), 0.0
	for i := range values {
		x = 0.8*x + 0.1*factors.At(max(i-1, 0), 0) + 0.004*rng.NormFloat64()
		values[i] = x + noise*rng.NormFloat64()
	}
	p, err := panel.New(periods, []panel.Series{{Name: "macro", Values: values}})
	testkit.Must(t, err)
	return p
}

func TestStepTwoIsThePrintedFormulas(t *testing.T) {
	d := design(term.Gaussian{}, 150, 12)
	d.Noise, d.Persistence, d.Fixed = 2e-4, 0.5, true
	yields, factors := simulate(t, d)
	macro := observed(t, yields.Periods(), factors, 0.002, 0)
	for name, opts := range map[string]term.Options{
		"latent": {}, "independent errors": {Lags: new(0)},
		"observed": {Factors: macro, Observed: []string{"macro"}}, "noisy": {Factors: macro, Observed: []string{"macro"}, Noisy: true},
	} {
		opts.Model = nelsonSiegel{}
		fit := estimate(t, yields, opts)
		all, n, phi := regress(t, yields, nelsonSiegel{}, 3, fit.Parameters, nil), len(fit.Factors), fit.Details.Persistence*plain.Indicator(opts.Lags == nil)
		testkit.Within(t, "persistence", []float64{fit.Details.Persistence}, 0.45, 0.6)
		var states []*mat.Dense
		for i, r := range all {
			states = append(states, plain.Rows(plain.Above(r.x, plain.Column([]float64{macro.Series(0).At(i)})), 0, n))
		}
		coefficients, variance := autoregression(states, func(t, s int) *mat.Dense {
			errs := mat.NewDense(n, n, nil)
			if errs.Copy(all.errorCovariance(t, s, phi)); opts.Noisy && t == s {
				errs.Set(3, 3, pick(fit.Coefficients, "noise:cov(macro,macro)")[0].Estimate)
			}
			return errs
		}, int(plain.Indicator(opts.Noisy)))
		near(t, name+": coefficients", plain.Flat(plain.Beside(fit.VAR.Slopes, plain.Column(fit.VAR.Constant))), plain.Flat(coefficients), 1e-9)
		near(t, name+": variance", plain.Flat(fit.VAR.Covariance), plain.Flat(variance), 1e-9)
		testkit.Close(t, name+": labels", testkit.Estimates(pick(fit.Step2, "slope:const", "slope:level", "cov(level,slope)")),
			[]float64{coefficients.At(1, n), coefficients.At(1, 0), variance.At(0, 1)}, 1e-7)
	}
}

func TestStepThreeIsThePrintedFormulas(t *testing.T) {
	yields, model := ragged(t, term.CIR{}), edited{term.CIR{}, func(d *term.Description) { d.Report = nil }}
	testkit.EachBackend(t, func(t *testing.T, backend blas.Backend) {
		fit := estimate(t, yields, term.Options{Model: model, Lags: new(2), MaturityLags: new(1), Engine: engine.Options{Backend: backend}})
		first, third := regress(t, yields, model, 1, testkit.Estimates(fit.Step1[:3]), nil), regress(t, yields, model, 1, fit.Parameters, nil)
		first.checkMinimum(t, 3)
		third.checkMinimum(t, 2)
		omega := plain.Inv(first.normal())
		testkit.Close(t, "equation 32", testkit.SEs(fit.Step1[:3]), roots(plain.Mul(omega, first.meat(first, 2, 1), omega)), 1e-5)

		one, two := fit.Step1[2], pick(fit.Step2, "beta²")[0]
		weight := two.SE * two.SE / (one.SE*one.SE + two.SE*two.SE)
		variance := weight*weight*one.SE*one.SE + (1-weight)*(1-weight)*two.SE*two.SE
		testkit.Within(t, "Λ", []float64{weight}, 0.05, 0.95)
		testkit.Close(t, "equations 49 and 50", []float64{fit.Parameters[2], fit.Details.YieldWeight}, []float64{weight*one.Estimate + (1-weight)*two.Estimate, weight}, 1e-7)

		inverse := plain.Inv(third.normal().Slice(0, 2, 0, 2))
		k := plain.Scale(-1, plain.Mul(inverse, third.normal().Slice(0, 2, 2, 3)))
		cross := plain.Scale(weight, plain.Mul(k, plain.Rows(omega, 2, 1), first.meat(third, 2, 1).Slice(0, 3, 0, 2), inverse))
		own := plain.Mul(inverse, third.meat(third, 2, 1).Slice(0, 2, 0, 2), inverse)
		want := roots(plain.Add(plain.Add(own, plain.Scale(variance, plain.Mul(k, k.T()))), plain.Add(cross, cross.T())))
		testkit.Close(t, "equations 52 to 57", testkit.SEs(fit.Coefficients[:3]), append(want, math.Sqrt(variance)), 1e-5)
	})
}

// whitener is a root of Ω⁻¹, for errors with the given correlation a month apart in maturity.
func whitener(at []int, correlation float64) *mat.Dense {
	omega := plain.Build(len(at), len(at), func(i, j int) float64 { return math.Pow(correlation, math.Abs(float64(at[i]-at[j]))) })
	var cholesky mat.Cholesky
	var root mat.TriDense
	cholesky.Factorize(mat.NewSymDense(len(at), plain.Flat(omega)))
	cholesky.LTo(&root)
	return plain.Inv(&root)
}

func TestCorrelatedWeightsAreGLS(t *testing.T) {
	d := design(term.Gaussian{}, 60, 15)
	d.Correlation = 0.9
	yields, _ := simulate(t, d)
	fit := estimate(t, yields, term.Options{Model: nelsonSiegel{}, Correlated: true})
	testkit.Within(t, "correlation", []float64{fit.Details.Correlation}, 0.88, 0.93)
	all := regress(t, yields, nelsonSiegel{}, 3, fit.Parameters, func(at []int) *mat.Dense { return whitener(at, fit.Details.Correlation) })
	all.checkMinimum(t, 1)
	for period, r := range all {
		near(t, "factors", []float64{fit.Paths[0].Values[period], fit.Paths[1].Values[period], fit.Paths[2].Values[period]}, plain.Flat(r.x), 1e-10)
	}
}

func TestNonlinearFactorsMinimiseEachPeriodsErrors(t *testing.T) {
	yields, _ := simulate(t, design(term.Quadratic{}, 60, 9))
	fit := estimate(t, yields, term.Options{Model: term.Quadratic{}})
	for period := range fit.Periods {
		squares := func(a, b float64) (sum float64) {
			for i, m := range fit.Maturities {
				if y := yields.Series(i).At(period); !math.IsNaN(y) {
					v := y - yieldsAt(t, term.Quadratic{}, fit.Parameters, []float64{fit.Paths[0].Values[period] + a, fit.Paths[1].Values[period] + b}, m.Months)[0]
					sum += v * v
				}
			}
			return sum
		}
		if h := 1e-7; squares(0, 0) > min(squares(h, 0), squares(-h, 0), squares(0, h), squares(0, -h)) {
			t.Fatalf("other factors fit %v better", fit.Periods[period])
		}
	}
}

// With exact factors and a long sample, every kind of step 2 must find the same dynamics.
func TestNonlinearDynamicsFindThePriceOfRisk(t *testing.T) {
	d := design(term.CIR{}, 3000, 4)
	d.Noise = 1e-4
	yields, _ := simulate(t, d)
	for _, dynamics := range []term.Dynamics{term.GMM, term.SMM} {
		got := pick(estimate(t, yields, term.Options{Model: term.CIR{}, Dynamics: dynamics, FromDynamics: true}).Coefficients, "lambda", "beta")
		for j, want := range []float64{d.Parameters[0] + 12*math.Log(d.VAR.Slopes.At(0, 0)), math.Sqrt(d.Parameters[2])} {
			testkit.Within(t, dynamics.String()+", in standard errors", []float64{(got[j].Estimate - want) / got[j].SE}, -3, 3)
			testkit.Within(t, "relative standard error", []float64{got[j].SE / math.Abs(want)}, 0, 0.15)
		}
	}
}
