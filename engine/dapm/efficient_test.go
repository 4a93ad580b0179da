package dapm_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/dapm"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/internal/testkit"
	. "github.com/apm/apm/internal/testkit/plain"
	"github.com/apm/apm/panel"
)

func byKind(kind string) column {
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
	inverse := Inv(w.second(w.f()))
	sigma := diag(p.variances)
	spread := Add(Mul(p.lambda.T(), Inv(p.sigmaV), p.lambda), inverse)
	variance := Add(Kron(inverse, p.sigmaV), Kron(spread, Mul(a, sigma, a.T())))
	if !w.logs {
		return variance
	}
	jB := Build(w.n, 4, func(i, j int) float64 { return p.b.At(j/2, i) * p.b.At(j%2, i) })
	xi1 := Mul(sigma, diag(diagonal(Mul(p.b.T(), p.sigmaV, p.b))))
	xi2 := Build(2*w.n, w.n, func(row, i int) float64 {
		return Indicator(row/2 == i) * p.variances[i] * Mul(p.sigmaV, p.b).At(row%2, i)
	})
	ofSigmaE := Scale(0.5, Mul(sigma, sigma))
	ofSigmaV := Scale(0.25, Mul(jB, Add(Eye(4), commutation(2, 2)), Kron(p.sigmaV, p.sigmaV), jB.T()))
	q := Mul(a, Add(Add(ofSigmaE, xi1), ofSigmaV), a.T())
	first := Mul(inverse, columns(w.second(w.f()), 0))
	c := Scale(-1, Mul(Kron(Mul(p.lambda.T(), Inv(p.sigmaV)), a), commutation(2, w.n), xi2, Kron(first.T(), a.T())))
	return Add(Add(variance, Kron(outer(first), q)), Add(c, c.T()))
}

// crossMoments is C of section 3.3.
func (w *world) crossMoments(p parameters, a *mat.Dense) *mat.Dense {
	f := w.f()
	v, _ := w.errors(p)
	e := Sub(residuals(w.r, f), Mul(p.b.T(), v))
	var pi1, pi2 []*mat.Dense
	for t := range w.t {
		ev := Kron(v.ColView(t), e.ColView(t)).T()
		pi1 = append(pi1, Mul(Kron(f.ColView(t), e.ColView(t)), ev))
		pi2 = append(pi2, Mul(Kron(f.ColView(t), v.ColView(t)), ev))
	}
	inverse := Inv(w.second(f))
	ofErrors := Mul(Kron(inverse, a), Mean(pi1))
	ofShocks := Mul(Kron(inverse, Eye(2)), Mean(pi2))
	throughBetas := Kron(Mul(Inv(p.sigmaV), p.lambda), a.T())
	return Scale(-1, Mul(Add(ofErrors, ofShocks), throughBetas))
}

// coefficients lists Ψ, B and Λ.
func (p parameters) coefficients() []float64 {
	return slices.Concat(Flat(p.psi), Flat(p.b), Flat(p.lambda))
}

func TestThreeAndFourStagesAsPrinted(t *testing.T) {
	testkit.EachBackend(t, func(t *testing.T, b blas.Backend) {
		eachModel(t, func(t *testing.T, logs, moving bool) {
			w := newWorld(t, 1, 7, 90, logs, moving)
			for _, method := range []dapm.Method{dapm.OLS, dapm.FGLS} {
				opts := w.options(method)
				opts.Engine.Backend = b
				w.checkStages(t, estimate(t, w.market, opts))
			}
		})
	})
}

func (w *world) checkStages(t *testing.T, fit *dapm.Fit) {
	checkErrors := func(what string, got []float64, acov *mat.Dense) {
		t.Helper()
		testkit.Close(t, what, got, w.standardErrors(acov), 1e-9)
	}
	homoskedastic := byKind(dapm.Homoskedastic)
	got, exposures := estimated(t, fit)
	want, a := w.threeStages(fit.Method)
	testkit.Close(t, "Ψ, B and Λ", got.coefficients(), want.coefficients(), 1e-9)
	checkErrors("Ψ's se", testkit.SEs(fit.VAR), Kron(want.sigmaV, Inv(w.second(w.z))))
	variance := w.priceVariance(want, a)
	checkErrors("Λ's se", Flat(lambda(fit, homoskedastic).T()), variance)
	w.checkSecondPrice(t, fit, Scale(1/float64(w.t), variance))
	if w.logs {
		return
	}
	c := w.crossMoments(want, a)
	checkErrors("section 3.3", Flat(lambda(fit, byKind(dapm.CrossMoments)).T()), Add(variance, Add(c, c.T())))

	var second, fourth []engine.Coefficient
	for _, e := range exposures {
		second = append(second, e.Betas...)
		fourth = append(fourth, e.FourthStep...)
	}
	v, _ := w.errors(want)
	payoffs := Add(Mul(want.lambda, w.f()), v)
	testkit.Close(t, "B₄", testkit.Estimates(fourth), Flat(regress(w.r, payoffs)), 1e-9)

	sigma := diag(want.variances)
	priced := Mul(want.lambda, w.second(w.f()), want.lambda.T())
	m := Inv(Add(priced, want.sigmaV))
	throughPrices := Kron(Mul(want.b.T(), a, sigma, a.T(), want.b), Mul(m, priced, Inv(want.sigmaV)))
	checkErrors("Theorem 2", homoskedastic(fourth), Add(Kron(sigma, m), throughPrices))
	checkErrors("Theorem 1", homoskedastic(second), Kron(sigma, Inv(want.sigmaV)))
}

// checkSecondPrice checks the homoskedastic error of B's mean price, and its test, given that covariance of vec Λ.
func (w *world) checkSecondPrice(t *testing.T, fit *dapm.Fit, covariance *mat.Dense) {
	terms := w.lambda.RawMatrix().Cols
	homoskedastic := Build(terms, terms, func(i, j int) float64 { return covariance.At(2*i+1, 2*j+1) })
	robust := fit.Covariance.SliceSym(terms+1, 2*terms+1)

	// The two kinds differ only through Λ, and share what the forecasters' mean adds.
	means := regress(Rows(Above(Ones(1, w.t), w.x), 0, terms), Ones(1, w.t))
	mean := fit.Coefficients[2*terms+1]
	variance := mean.SE*mean.SE - Form(means, robust) + Form(means, homoskedastic)
	near(t, "the mean's se", mean.SEBy[dapm.Homoskedastic], math.Sqrt(variance), 1e-9)
	if w.moving {
		slopes := lambda(fit, testkit.Estimates).Slice(1, 2, 1, terms)
		statistic := Form(slopes.T(), Inv(homoskedastic.Slice(1, terms, 1, terms)))
		near(t, "equation 17", named(t, fit, "time_variation_homoskedastic:B").Statistic, statistic, 1e-9)
	}
}

// With weights held fixed, feasible GLS is OLS on returns divided by their σ.
func TestRobustErrorsOfGLSAreThoseOfScaledReturns(t *testing.T) {
	w := newWorld(t, 4, 9, 100, false, true)
	p, _ := w.threeStages(dapm.FGLS)
	scaled := withReturns(t, w.market, func(i, at int, _ float64) float64 {
		return 0.003 + 0.01*w.r.At(i, at)/math.Sqrt(p.variances[i])
	})
	gls := estimate(t, w.market, w.options(dapm.FGLS))
	ols := estimate(t, scaled, w.options(dapm.OLS))
	testkit.Close(t, "se", allErrors(gls), allErrors(ols), 1e-9)
}

func TestTheOrderOfTheStatesDoesNotMatter(t *testing.T) {
	w := newWorld(t, 5, 9, 100, false, true)
	for _, method := range []dapm.Method{dapm.FGLS, dapm.LML, dapm.MLE} {
		opts := w.options(method)
		want := estimate(t, w.market, opts)
		opts.Forecast = []string{"B", "A"}
		opts.Engine.Threads = 1
		got := estimate(t, w.market, opts)
		for _, values := range []column{testkit.Estimates, testkit.SEs, byKind(dapm.Homoskedastic)} {
			reordered := columns(lambda(got, values), 0, 2, 1)
			testkit.Close(t, method.String(), Flat(reordered), Flat(lambda(want, values)), 1e-9)
		}
		slopes := lambda(want, testkit.Estimates).Slice(1, 2, 1, 3)
		statistic := Form(slopes.T(), Inv(want.Covariance.SliceSym(5, 7)))
		near(t, "equation 17", named(t, got, "time_variation:B").Statistic, statistic, 1e-9)
		p, _ := estimated(t, want)
		expected := Mul(p.b.ColView(3).T(), p.lambda, w.z)
		testkit.Close(t, "expected returns", paths(t, want)[3].Expected.RawRowView(0), Flat(expected), 1e-8)
	}
}

func TestLogReturnsOfExcessReturns(t *testing.T) {
	w := newWorld(t, 6, 9, 100, true, true)
	opts := w.options(dapm.OLS)
	want := estimate(t, w.market, opts)
	excess := withReturns(t, w.market, func(_, _ int, x float64) float64 { return x - 0.003 })
	opts.Excess = true
	testkit.Close(t, "Λ", allEstimates(estimate(t, excess, opts)), allEstimates(want), 1e-9)
	factors := w.market.Factors
	var err error
	excess.Factors, err = panel.New(factors.Periods(), []panel.Series{factors.Series(0), factors.Series(1)})
	testkit.Must(t, err)
	testkit.Mentions(t, estimate(t, excess, opts).Warnings, "no risk-free rate", "log(1 + excess return)")
}

func TestCompareMethods(t *testing.T) {
	const asset, periods = 4, 200
	for _, logs := range []bool{false, true} {
		w := newWorld(t, 7, 9, periods, logs, true)
		c, err := dapm.CompareMethods(t.Context(), w.market.Returns, w.market.Factors, nil, w.options(dapm.OLS))
		testkit.Must(t, err)
		names := []string{fmt.Sprint(c.Estimators)}
		check := func(estimator string, expected mat.Matrix, tolerance float64) {
			t.Helper()
			want := floats.Distance(w.r.RawRowView(asset), mat.Row(nil, asset, expected), 1) / periods
			near(t, estimator, c.Errors.At(asset, slices.Index(c.Estimators, estimator)), want, tolerance)
		}
		ones := Ones(1, periods)
		p, _ := w.threeStages(dapm.FGLS)
		prices := Mul(p.lambda, w.z)
		if logs {
			testkit.Mentions(t, names, "[fm ols_static ols fgls_static fgls lml_static lml]")
			check("fgls", Sub(Mul(p.b.T(), prices), Mul(Column(w.jensen(p)), ones)), 1e-3)
			continue
		}
		// Equation 18.
		testkit.Mentions(t, names, "[fm ols_static ols fgls_static fgls 4fgls_static 4fgls lml_static lml]")
		static := columns(regress(w.r, Above(ones, w.x)), 1, 2)
		check("fm", Mul(static, Inv(Mul(static.T(), static)), static.T(), regress(w.r, ones), ones), 1e-9)
		check("fgls", Mul(p.b.T(), prices), 1e-9)
		v, _ := w.errors(p)
		check("4fgls", Mul(regress(w.r, Add(prices, v)), prices), 1e-9)
		if c.Mean[8] > c.Mean[7] {
			t.Errorf("moving prices do worse than constant ones: %v", c.Mean)
		}
	}
}

func TestWhatTheEfficientMethodsRefuse(t *testing.T) {
	const asset = 4
	w := newWorld(t, 8, 9, 80, false, true)
	both := []string{"A", "B"}
	refuses := func(market *economy.Market, opts dapm.Options, kind error, says string) {
		t.Helper()
		if opts.Risk == nil {
			opts.Risk = both
		}
		testkit.Is(t, failure(t, market, opts), kind, says)
	}
	withSeries := func(value func(at int) float64) *economy.Market {
		return withReturns(t, w.market, func(i, at int, x float64) float64 {
			if i == asset {
				return value(at)
			}
			return x
		})
	}
	withReturn := func(x float64) *economy.Market {
		returns := testkit.Replace(t, w.market.Returns, map[[2]int]float64{{asset, 9}: x})
		return &economy.Market{Returns: returns, Factors: w.market.Factors}
	}

	for says, opts := range map[string]dapm.Options{
		"lml takes every state as both": {Method: dapm.LML, Forecast: both[:1]},
		"mle takes every state as both": {Method: dapm.MLE, Risk: both[:1], Forecast: both},
		"by ols, fgls or lml":           {Method: dapm.MLE, LogReturns: true},
		"are for constant betas":        {Betas: dapm.Kernel, LogReturns: true},
		"no lagged risk":                {Method: dapm.LML, LaggedRisk: true},
	} {
		refuses(w.market, opts, engine.ErrOptions, says)
	}
	lml := dapm.Options{Method: dapm.LML}
	refuses(withReturn(math.NaN()), lml, engine.ErrTooFewObservations, "to have every return")
	refuses(withReturn(1e200), lml, engine.ErrNotIdentified, "not identified")
	refuses(withReturn(-1), dapm.Options{LogReturns: true}, panel.ErrInvalid, "p0004 in 1960-11")

	short := dapm.Options{Method: dapm.MLE, To: panel.Month(1961, 2)}
	refuses(w.market, short, engine.ErrTooFewObservations, "takes 14 periods")
	twins := withSeries(w.market.Returns.Series(0).At)
	refuses(twins, dapm.Options{Method: dapm.MLE}, engine.ErrNotIdentified, "a portfolio of the assets")

	exact := withSeries(func(at int) float64 { return w.x.At(0, at) })
	refuses(exact, dapm.Options{Method: dapm.FGLS, Forecast: both}, engine.ErrNotIdentified, "p0004 exactly, so fgls")
	refuses(exact, lml, engine.ErrNotIdentified, "p0004 exactly, so lml")
}
