package twopass_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/twopass"
	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/internal/testkit/plain"
	"github.com/apm/apm/internal/testkit/realdata"
	"github.com/apm/apm/panel"
)

var furtherMethods = []twopass.Method{twopass.Tradable, twopass.Joint, twopass.Iterated, twopass.CUE}

func fitPanels(
	t *testing.T, returns, factors *panel.Panel, methods []twopass.Method, opts twopass.Options,
) []*twopass.Fit {
	fits, err := twopass.EstimateModels(t.Context(), returns, factors, [][]string{opts.Model}, methods, opts)
	testkit.Must(t, err)
	return fits
}

// jointNumbers are the premia, their errors, and any J.
func jointNumbers(fit *twopass.Fit) []float64 {
	numbers := append(testkit.Estimates(fit.Coefficients), testkit.SEs(fit.Coefficients)...)
	if j, err := fit.Result().Test(twopass.TestJ); err == nil {
		numbers = append(numbers, j.Statistic)
	}
	return numbers
}

// denseGMM has every moment and parameter of one factor with a constant and a characteristic. θ is (β, λ, μ).
type denseGMM struct {
	returns *mat.Dense
	factor  []float64
	own     []float64
	lags    int
}

func (g denseGMM) moments(theta []float64) *mat.Dense {
	periods, n := g.returns.Dims()
	return plain.Build(periods, 2*n+1, func(t, j int) float64 {
		shock := g.factor[t] - theta[n+3]
		if j == 2*n {
			return shock
		}
		i := j / 2
		e := g.returns.At(t, i) - theta[n] - theta[i]*(theta[n+1]+shock) - theta[n+2]*g.own[i]
		return e * []float64{1, g.factor[t]}[j%2]
	})
}

func (g denseGMM) mean(theta []float64) *mat.Dense {
	periods := len(g.factor)
	return plain.Scale(1/float64(periods), plain.Mul(g.moments(theta).T(), plain.Ones(periods, 1)))
}

func (g denseGMM) weights(theta []float64) *mat.Dense {
	periods := len(g.factor)
	centred := plain.Sub(g.moments(theta), plain.Mul(plain.Ones(periods, 1), g.mean(theta).T()))
	return plain.Scale(float64(periods), plain.Inv(plain.Mul(centred.T(), plain.Bartlett(periods, g.lags), centred)))
}

func (g denseGMM) jacobian(theta []float64) *mat.Dense {
	_, n := g.returns.Dims()
	d := mat.NewDense(2*n+1, len(theta), nil)
	for j := range theta {
		moved := slices.Clone(theta)
		moved[j]++ // in which the moments are linear
		d.SetCol(j, plain.Flat(plain.Sub(g.mean(moved), g.mean(theta))))
	}
	return d
}

func (g denseGMM) minimise(theta []float64, weights *mat.Dense) []float64 {
	theta = slices.Clone(theta)
	for range 25 {
		d := g.jacobian(theta)
		floats.Sub(theta, plain.Flat(plain.Mul(plain.Inv(plain.Mul(d.T(), weights, d)), d.T(), weights, g.mean(theta))))
	}
	return theta
}

func (g denseGMM) numbers(theta []float64, weights *mat.Dense) []float64 {
	periods, n := g.returns.Dims()
	d := g.jacobian(theta)
	variance := plain.Inv(plain.Mul(d.T(), g.weights(theta), d))
	numbers := slices.Clone(theta[n : n+3])
	for j := range 3 {
		numbers = append(numbers, math.Sqrt(variance.At(n+j, n+j)/float64(periods)))
	}
	return append(numbers, float64(periods)*plain.Form(g.mean(theta), weights))
}

func TestJointGMMIsThatOfEveryMoment(t *testing.T) {
	const n = 6
	returns, factors := testkit.Portfolios{Assets: n, Periods: 90, Means: []float64{0.012}, Alpha: 0.003}.Draw(t, 1)
	g := denseGMM{returns: testkit.Columns(returns, n), factor: factors.Series(0).Values, lags: 2}
	size := panel.Characteristic{Name: "size", ByAsset: map[string]float64{}}
	for i, name := range returns.Names() {
		g.own = append(g.own, float64(i*i%5))
		size.ByAsset[name] = g.own[i]
	}
	opts := twopass.Options{Lags: &g.lags, Characteristics: []panel.Characteristic{size}}
	fits := fitPanels(t, returns, factors, append([]twopass.Method{twopass.OLS}, furtherMethods[1:]...), opts)
	parameters := func(fit *twopass.Fit, mu float64) (theta []float64) {
		for _, a := range fit.Assets {
			theta = append(theta, a.Betas[0])
		}
		return append(append(theta, testkit.Estimates(fit.Coefficients)...), mu)
	}

	theta := parameters(fits[0], fits[0].FactorMeans[0])
	for step := 1; step <= 15; step++ {
		weights := g.weights(theta)
		theta = g.minimise(theta, weights)
		if step == 2 {
			testkit.Close(t, "two steps", jointNumbers(fits[1]), g.numbers(theta, weights), 1e-7)
			testkit.Close(t, "their betas", parameters(fits[1], theta[n+3]), theta, 1e-7)
		}
	}
	testkit.Close(t, "iterated", jointNumbers(fits[2]), g.numbers(theta, g.weights(theta)), 1e-6)

	// CUE's criterion is flat in every parameter. The fit does not give μ, which is found by Newton's rule.
	slope := func(theta []float64, j int) float64 {
		value := func(move float64) float64 {
			moved := slices.Clone(theta)
			moved[j] += move
			return plain.Form(g.mean(moved), g.weights(moved))
		}
		return (value(1e-6) - value(-1e-6)) / 2e-6
	}
	theta = parameters(fits[3], theta[n+3])
	for range 8 {
		here := slope(theta, n+3)
		theta[n+3] -= here * 1e-5 / (slope(parameters(fits[3], theta[n+3]+1e-5), n+3) - here)
	}
	for j := range theta {
		testkit.Alike(t, fmt.Sprint("CUE's slope ", j), []float64{slope(theta, j)}, []float64{0}, 1e-5)
	}
	testkit.Close(t, "CUE", jointNumbers(fits[3]), g.numbers(theta, g.weights(theta)), 1e-6)
	testkit.Mentions(t, fits[3].Warnings, "13 moments and only 90 periods")
}

func TestTradablePremiaAreThoseOfTheMimickingPortfolios(t *testing.T) {
	returns, factors := testkit.Portfolios{Assets: 5, Periods: 90, Means: []float64{0.01, 0.02}, Alpha: 0.01}.Draw(t, 1)
	data := plain.Beside(testkit.Columns(returns, 5), testkit.Columns(factors, 2))
	premia := func(m plain.Moments) []float64 {
		return plain.Flat(plain.Mul(m.Block(5, 2, 0, 5), plain.Inv(m.Block(0, 5, 0, 5)), plain.Rows(m.Mean, 0, 5)))
	}
	want, lagged := plain.Delta(data, 2, premia)
	_, independent := plain.Delta(data, 0, premia)
	for _, noZeroBeta := range []bool{false, true} {
		opts := twopass.Options{Lags: new(2), NoZeroBeta: noZeroBeta}
		fit := fitPanels(t, returns, factors, furtherMethods[:1], opts)[0]
		testkit.Close(t, "premia", jointNumbers(fit), append(want, lagged...), 1e-6)
		got := []float64{fit.Coefficients[1].SEBy[twopass.Misspecified], math.Sqrt(fit.Covariance.At(1, 1))}
		testkit.Close(t, "errors", got, []float64{independent[1], lagged[1]}, 1e-6)
	}
}

func TestTradablePremiaAndJointGMMOnThe25Portfolios(t *testing.T) {
	returns, factors := realdata.Portfolios.Read(t)
	fits := fitPanels(t, returns, factors, furtherMethods, twopass.Options{NoZeroBeta: true})
	for i, want := range [][]float64{
		{0.478132, 0.278246, 0.427087, 0.208976, 0.158600, 0.159057},
		{0.638262, 0.353968, 0.615892, 0.202673, 0.143330, 0.133995, 75.3672},
		{0.638540, 0.350664, 0.619234, 0.202671, 0.143196, 0.133936, 75.2658},
		{0.681475, 0.364657, 0.663767, 0.201927, 0.141977, 0.133271, 74.5105},
	} {
		floats.Scale(0.01, want[:6])
		testkit.Close(t, fits[i].Method.String(), jointNumbers(fits[i]), want, 5e-6)
	}
}

func TestTradablePremiaAndJointGMMMatchNumPy(t *testing.T) {
	for sample, opts := range map[realdata.Sample]twopass.Options{
		realdata.Portfolios: {Model: realdata.Three, Lags: new(3)},
		realdata.Industries: {Model: realdata.Three[:1], Lags: new(0), NoZeroBeta: true},
	} {
		options := map[string]any{"model": opts.Model, "zero_beta": !opts.NoZeroBeta, "lags": *opts.Lags}
		want := sample.Baseline(t, "premia", options)
		returns, factors := sample.Read(t)
		for _, fit := range fitPanels(t, returns, factors, furtherMethods, opts) {
			got := jointNumbers(fit)
			if fit.Method != twopass.Tradable {
				got = append(got, fit.Assets[0].Betas...)
			}
			testkit.Close(t, fit.Method.String(), got, want[fit.Method.String()], 1e-7)
		}
	}
}

func TestTradablePremiaAndJointGMMSizes(t *testing.T) {
	design := testkit.Portfolios{Assets: 8, Periods: 480, Means: []float64{0.008, 0.004}}
	shares := testkit.Rejections(t, 2000, func(r int) (p []float64, err error) {
		returns, factors := design.Draw(t, r)
		opts := twopass.Options{SkipTests: true, Engine: engine.Options{Threads: 1}}
		for _, fit := range fitPanels(t, returns, factors, furtherMethods, opts) {
			c, _ := fit.Result().Coefficient("A")
			truth := 0.008
			if fit.Method == twopass.Tradable { // the assets span A but for noise of 0.02/√10
				truth *= 0.04 * 0.04 / (0.04*0.04 + 0.02*0.02/10)
			} else {
				p = append(p, fit.Tests[0].P)
			}
			p = append(p, testkit.Miss(c.Estimate, c.SE, truth))
		}
		return p, nil
	})
	testkit.Within(t, "the tradable premium; J and the premium of each GMM", shares, 0.03, 0.08)
}
