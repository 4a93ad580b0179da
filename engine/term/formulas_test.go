package term_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine/term"
	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/internal/testkit/plain"
)

func TestStepOneIsThePrintedFormulas(t *testing.T) {
	yields := ragged(t, term.Gaussian{})
	fit := estimate(t, yields, term.Options{Model: nelsonSiegel{}})
	all := regress(t, yields, nelsonSiegel{}, 3, fit.Parameters, nil)
	all.checkMinimum(t, 1)
	bread := plain.Inv(all.normal())
	homoskedastic := all.sum(func(r regression) *mat.Dense {
		return plain.Scale(r.variance, plain.Mul(r.psi.T(), r.psi))
	})
	overTime := plain.Sub(all.meat(all, 2, 0), all.meat(all, 0, 0))
	for name, c := range map[string]struct {
		opts term.Options
		meat *mat.Dense
	}{
		"default":     {term.Options{}, all.meat(all, fit.Lags, -1)},
		"equation 32": {term.Options{Lags: new(2), MaturityLags: new(3)}, all.meat(all, 2, 3)},
		"equation 36": {term.Options{Homoskedastic: true, Lags: new(2)}, plain.Add(homoskedastic, overTime)},
		"equation 37": {term.Options{Homoskedastic: true}, homoskedastic},
	} {
		t.Run(name, func(t *testing.T) {
			c.opts.Model = nelsonSiegel{}
			fit := estimate(t, yields, c.opts)
			covariance := plain.Mul(bread, c.meat, bread)
			equal(t, "step 1", fit.Step1[0].SE, roots(covariance)[0], 1e-6)
			equal(t, "the last step", fit.Coefficients[0].SE, roots(covariance)[0], 1e-6)
			for period, r := range all {
				r.checkFactors(t, fit, period, covariance, c.opts)
			}
		})
	}
}

// checkFactors is equations 11 and 41, for parameters with some covariance.
func (r regression) checkFactors(t *testing.T, fit *term.Fit, period int, covariance *mat.Dense, opts term.Options) {
	n := len(r.at)
	gains := plain.Mul(r.inverse, r.g.T())
	residualMaker := plain.Sub(plain.Eye(n), plain.Mul(r.g, gains))
	ofParameters := plain.Mul(r.shift, covariance, r.shift.T())
	lags := 2 // the default for so many bonds
	if opts.MaturityLags != nil {
		lags = *opts.MaturityLags
	}
	for k, path := range fit.Paths {
		// The variance is v'Av, scaled so that it has no bias under independent errors.
		a := plain.Eye(n)
		if !opts.Homoskedastic {
			a = plain.Mul(plain.Rows(gains, k, 1).T(), plain.Rows(gains, k, 1))
			a.MulElem(a, plain.Bartlett(n, lags))
		}
		am := plain.Mul(a, residualMaker)
		own := plain.Form(r.v, a) * r.inverse.At(k, k) / am.Trace()
		total := own + ofParameters.At(k, k)
		equal(t, "factor", path.Values[period], r.x.At(k, 0), 1e-6)
		equal(t, "its standard error", path.SE[period], math.Sqrt(total), 1e-6)
		freedom := math.Pow(am.Trace()*total/own, 2) / plain.Mul(am, am).Trace()
		student := distuv.StudentsT{Sigma: math.Sqrt(total), Nu: freedom}
		equal(t, "its band", path.Upper[period]-path.Values[period], student.Quantile(0.975), 1e-5)
	}
}

// An errorCovariance is that of the errors in the factors of periods t and s.
type errorCovariance func(t, s int) *mat.Dense

// autoregression is equations 20 and 21, or 27 with a delay. Each equation's constant comes last.
// Equation 21 has Var(u) of period t twice; the first is that of t + 1.
func autoregression(states []*mat.Dense, errs errorCovariance, delay int) (coefficients, variance *mat.Dense) {
	n, _ := states[0].Dims()
	regressors := func(t int) *mat.Dense { return plain.Above(states[t], plain.Eye(1)) }
	padded := func(m *mat.Dense, rows int) *mat.Dense {
		all := mat.NewDense(rows, n+1, nil)
		all.Copy(m)
		return all
	}
	var targets, moments, squares []*mat.Dense
	for t := 2 * delay; t < len(states)-1; t++ {
		z := regressors(t - delay).T()
		targets = append(targets, plain.Sub(plain.Mul(states[t+1], z), padded(errs(t+1, t-delay), n)))
		moments = append(moments, plain.Sub(plain.Mul(regressors(t), z), padded(errs(t, t-delay), n+1)))
	}
	coefficients = plain.Mul(plain.Mean(targets), plain.Inv(plain.Mean(moments)))
	h := coefficients.Slice(0, n, 0, n)
	for t := 2 * delay; t < len(states)-1; t++ {
		w := plain.Sub(states[t+1], plain.Mul(coefficients, regressors(t)))
		variances := plain.Add(errs(t+1, t+1), plain.Mul(h, errs(t, t), h.T()))
		covariances := plain.Add(plain.Mul(errs(t+1, t), h.T()), plain.Mul(h, errs(t, t+1)))
		squares = append(squares, plain.Sub(plain.Mul(w, w.T()), plain.Sub(variances, covariances)))
	}
	return coefficients, plain.Mean(squares)
}

func TestStepTwoIsThePrintedFormulas(t *testing.T) {
	yields, factors := simulate(t, persistent(term.Gaussian{}, 150))
	macro := observed(t, yields.Periods(), factors, 0.002, 0)
	for name, opts := range map[string]term.Options{
		"latent":             {},
		"independent errors": {Lags: new(0)},
		"observed":           {Factors: macro, Observed: []string{"macro"}},
		"noisy":              {Factors: macro, Observed: []string{"macro"}, Noisy: true},
	} {
		opts.Model = nelsonSiegel{}
		fit := estimate(t, yields, opts)
		testkit.Within(t, "persistence", []float64{fit.Details.Persistence}, 0.45, 0.6)
		all := regress(t, yields, nelsonSiegel{}, 3, fit.Parameters, nil)
		n := len(fit.Factors)
		var states []*mat.Dense
		for i, r := range all {
			withMacro := plain.Above(r.x, plain.Column([]float64{macro.Series(0).At(i)}))
			states = append(states, plain.Rows(withMacro, 0, n))
		}
		phi := fit.Details.Persistence * plain.Indicator(opts.Lags == nil)
		errs := func(t, s int) *mat.Dense {
			covariance := mat.NewDense(n, n, nil)
			covariance.Copy(all.errorCovariance(t, s, phi))
			if opts.Noisy && t == s {
				covariance.Set(3, 3, pick(fit.Coefficients, "noise:cov(macro,macro)")[0].Estimate)
			}
			return covariance
		}
		coefficients, variance := autoregression(states, errs, int(plain.Indicator(opts.Noisy)))

		got := plain.Beside(fit.VAR.Slopes, plain.Column(fit.VAR.Constant))
		near(t, name+": coefficients", plain.Flat(got), plain.Flat(coefficients), 1e-9)
		near(t, name+": variance", plain.Flat(fit.VAR.Covariance), plain.Flat(variance), 1e-9)
		labelled := testkit.Estimates(pick(fit.Step2, "slope:const", "slope:level", "cov(level,slope)"))
		want := []float64{coefficients.At(1, n), coefficients.At(1, 0), variance.At(0, 1)}
		testkit.Close(t, name+": labels", labelled, want, 1e-7)
		if opts.Noisy {
			checkAutocovariance(t, states, errs, coefficients)
		}
	}
}

// checkAutocovariance is the condition of section 3.3.2 that tells the noise in the last factor:
// its innovations' autocovariance is that of h Cov(u, u₋₁) h' - h Var(u).
func checkAutocovariance(t *testing.T, states []*mat.Dense, errs errorCovariance, coefficients *mat.Dense) {
	n, _ := coefficients.Dims()
	h := coefficients.Slice(0, n, 0, n)
	innovation := func(t int) float64 {
		return plain.Sub(states[t+1], plain.Mul(coefficients, plain.Above(states[t], plain.Eye(1)))).At(n-1, 0)
	}
	var got, want float64
	for t := 2; t < len(states)-1; t++ {
		got += innovation(t) * innovation(t-1)
		want += plain.Sub(plain.Mul(h, errs(t, t-1), h.T()), plain.Mul(h, errs(t, t))).At(n-1, n-1)
	}
	equal(t, "the autocovariance", got, want, 1e-7)
}

// rawCIR reports its parameters as they are.
var rawCIR = edited{term.CIR{}, func(d *term.Description) { d.Report = nil }}

func TestStepThreeIsThePrintedFormulas(t *testing.T) {
	yields := ragged(t, term.CIR{})
	testkit.EachBackend(t, func(t *testing.T, backend blas.Backend) {
		opts := term.Options{Model: rawCIR, Lags: new(2), MaturityLags: new(1)}
		opts.Engine.Backend = backend
		fit := estimate(t, yields, opts)
		first := regress(t, yields, rawCIR, 1, testkit.Estimates(fit.Step1[:3]), nil)
		third := regress(t, yields, rawCIR, 1, fit.Parameters, nil)
		first.checkMinimum(t, 3)
		third.checkMinimum(t, 2)
		omega := plain.Inv(first.normal())
		ofFirst := plain.Mul(omega, first.meat(first, 2, 1), omega)
		testkit.Close(t, "equation 32", testkit.SEs(fit.Step1[:3]), roots(ofFirst), 1e-5)

		one, two := fit.Step1[2], pick(fit.Step2, "beta²")[0]
		weight := two.SE * two.SE / (one.SE*one.SE + two.SE*two.SE)
		variance := weight*weight*one.SE*one.SE + (1-weight)*(1-weight)*two.SE*two.SE
		testkit.Within(t, "Λ", []float64{weight}, 0.05, 0.95)
		equal(t, "equation 49", fit.Parameters[2], weight*one.Estimate+(1-weight)*two.Estimate, 1e-7)
		equal(t, "equation 50", fit.Details.YieldWeight, weight, 1e-7)
		gap := one.Estimate - two.Estimate
		wald := gap * gap / (one.SE*one.SE + two.SE*two.SE)
		equal(t, "the test that they agree", fit.Tests[0].Statistic, wald, 1e-6)
		equal(t, "its p-value", fit.Tests[0].P, distuv.ChiSquared{K: 1}.Survival(wald), 1e-6)

		inverse := plain.Inv(third.normal().Slice(0, 2, 0, 2))
		k := plain.Scale(-1, plain.Mul(inverse, third.normal().Slice(0, 2, 2, 3)))
		between := first.meat(third, 2, 1).Slice(0, 3, 0, 2)
		cross := plain.Scale(weight, plain.Mul(k, plain.Rows(omega, 2, 1), between, inverse))
		own := plain.Mul(inverse, third.meat(third, 2, 1).Slice(0, 2, 0, 2), inverse)
		ofShared := plain.Scale(variance, plain.Mul(k, k.T()))
		want := roots(plain.Add(plain.Add(own, ofShared), plain.Add(cross, cross.T())))
		want = append(want, math.Sqrt(variance))
		testkit.Close(t, "equations 52 to 57", testkit.SEs(fit.Coefficients[:3]), want, 1e-5)
	})
}

// whitener is a root of Ω⁻¹, for errors with the given correlation a month apart in maturity.
func whitener(at []int, correlation float64) *mat.Dense {
	omega := plain.Build(len(at), len(at), func(i, j int) float64 {
		return math.Pow(correlation, math.Abs(float64(at[i]-at[j])))
	})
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
	weights := func(at []int) *mat.Dense { return whitener(at, fit.Details.Correlation) }
	all := regress(t, yields, nelsonSiegel{}, 3, fit.Parameters, weights)
	all.checkMinimum(t, 1)
	for period, r := range all {
		near(t, "factors", factorsIn(fit.Paths, period), plain.Flat(r.x), 1e-10)
	}
}

func TestPooledWeightsAreEquation13(t *testing.T) {
	d := design(term.Gaussian{}, 60, 15)
	d.Noise = 0
	exact, _ := simulate(t, d)
	rng := seeded(3)
	yields := testkit.Edit(t, exact, func(i, _ int, y float64) float64 {
		return y + 0.003*rng.NormFloat64()/math.Sqrt(float64(1+i))
	})

	// The log squares of the unweighted errors, over one less their leverage, are regressed on the terms.
	terms := func(at int) []float64 {
		x := math.Log(float64(at+1) / 12)
		return []float64{1, x, x * x}
	}
	var regressors, logs []float64
	unweighted := estimate(t, yields, term.Options{Model: nelsonSiegel{}})
	for _, r := range regress(t, yields, nelsonSiegel{}, 3, unweighted.Parameters, nil) {
		hat := plain.Mul(r.g, r.inverse, r.g.T())
		for i, v := range plain.Flat(r.v) {
			regressors = append(regressors, terms(r.at[i])...)
			logs = append(logs, math.Log(v*v/(1-hat.At(i, i))))
		}
	}
	z := mat.NewDense(len(logs), 3, regressors)
	coefficients := plain.Flat(plain.Mul(plain.Inv(plain.Mul(z.T(), z)), z.T(), plain.Column(logs)))
	weights := func(at []int) *mat.Dense {
		return plain.Build(len(at), len(at), func(i, j int) float64 {
			return plain.Indicator(i == j) * math.Exp(-floats.Dot(terms(at[i]), coefficients)/2)
		})
	}

	// The fit's own weights come from a rough search, and so differ a little.
	fit := estimate(t, yields, term.Options{Model: nelsonSiegel{}, Weights: term.Pooled})
	for period, r := range regress(t, yields, nelsonSiegel{}, 3, fit.Parameters, weights) {
		near(t, "factors", factorsIn(fit.Paths, period), plain.Flat(r.x), 1e-3)
	}
}

func TestNonlinearFactorsMinimiseEachPeriodsErrors(t *testing.T) {
	yields, _ := simulate(t, design(term.Quadratic{}, 60, 9))
	fit := estimate(t, yields, term.Options{Model: term.Quadratic{}})
	for period := range fit.Periods {
		x := factorsIn(fit.Paths, period)
		squares := func(a, b float64) (sum float64) {
			for i, m := range fit.Maturities {
				if y := yields.Series(i).At(period); !math.IsNaN(y) {
					v := y - yieldsAt(t, term.Quadratic{}, fit.Parameters, []float64{x[0] + a, x[1] + b}, m.Months)[0]
					sum += v * v
				}
			}
			return sum
		}
		const h = 1e-7
		if squares(0, 0) > min(squares(h, 0), squares(-h, 0), squares(0, h), squares(0, -h)) {
			t.Fatalf("other factors fit %v better", fit.Periods[period])
		}
	}
}

// With exact factors and a long sample, every kind of step 2 must find the same dynamics.
func TestNonlinearDynamicsFindThePriceOfRisk(t *testing.T) {
	d := design(term.CIR{}, 3000, 4)
	d.Noise = 1e-4
	yields, _ := simulate(t, d)
	lambda := d.Parameters[0] + 12*math.Log(d.VAR.Slopes.At(0, 0))
	beta := math.Sqrt(d.Parameters[2])
	for _, dynamics := range []term.Dynamics{term.GMM, term.SMM} {
		fit := estimate(t, yields, term.Options{Model: term.CIR{}, Dynamics: dynamics, FromDynamics: true})
		got := pick(fit.Coefficients, "lambda", "beta")
		for j, want := range []float64{lambda, beta} {
			gap := (got[j].Estimate - want) / got[j].SE
			testkit.Within(t, dynamics.String()+", in standard errors", []float64{gap}, -3, 3)
			testkit.Within(t, "relative standard error", []float64{got[j].SE / math.Abs(want)}, 0, 0.15)
		}
	}
}
