package dapm_test

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/dapm"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/internal/testkit"
	. "github.com/apm/apm/internal/testkit/plain"
)

// homoskedasticTerms have one variance for each asset, or no correction. A kernel's residuals are taken at their
// full size.
func homoskedasticTerms(d data, h float64, minObs int, correct bool) (terms []term) {
	for i := range d.n {
		seen := d.seen(i, 0, d.t)
		if len(seen) < minObs {
			continue
		}
		z, y := d.own(i, seen)
		hat, freedom := smootherOf(z, seen, h)
		errs := Sub(y.T(), Mul(hat, y.T()))
		variance := Indicator(correct) * sumOfSquares(errs) / freedom
		for s, at := range seen {
			gain := Rows(localGain(z, seen, at, h), 4, 2)
			e := errs.At(s, 0)
			if !math.IsInf(h, 1) {
				e /= math.Sqrt(1 - hat.At(s, s))
			}
			terms = append(terms, term{
				at:        at,
				asset:     i,
				precision: 1,
				raw:       momentsOf(Mul(gain, y.T()), y.At(0, s), e),
				noise: moments{
					bb: Scale(variance, outer(gain)),
					br: Scale(variance, gain.ColView(s)),
					be: mat.NewDense(2, 1, nil),
				},
			})
		}
	}
	return terms
}

// fewStocks is a market small enough for the formulas above, in which some stocks have 40 returns.
func fewStocks(t *testing.T) *economy.Market {
	c := stocks(11, 14, 80)
	c.GapRate = 0.02
	c.ResidualMedian = 0.02
	return simulate(t, c)
}

// constantErrors returns the standard errors of Λ with constant betas, at given prices.
func constantErrors(d data, sums []moments, prices *mat.Dense) []float64 {
	_, inverse := solveSums(d.f, d.u, sums)
	var scores, weights []*mat.Dense
	for at, sum := range sums {
		scores = append(scores, Add(errorScore(d.f, d.u, prices, sum.be, at, math.Inf(1)), sum.jensen))
		weights = append(weights, Kron(d.f.ColView(at), sum.bb))
	}
	return plainErrors(d.u, inverse, scores, throughVAR(d.lags, weights))
}

func TestQMLEOnStocksHasTheErrorsOfCorrectedOLS(t *testing.T) {
	market := fewStocks(t)
	d := notation(market)
	opts := dapm.Options{Method: dapm.QMLE, MinObs: 40}
	fit := estimate(t, market, opts)
	sums := sumTerms(d, homoskedasticTerms(d, math.Inf(1), 40, true), opts, 0, false)
	testkit.Close(t, "errors", lambdaErrors(fit), constantErrors(d, sums, lambda(fit, testkit.Estimates)), 1e-8)
}

func TestErrorsOnStocksWithOneVarianceOrNoCorrection(t *testing.T) {
	market := fewStocks(t)
	d := notation(market)
	for _, bandwidths := range [][2]float64{{math.Inf(1), math.Inf(1)}, {30, 22}} {
		h, stateH := bandwidths[0], bandwidths[1]
		hat, freedom := smootherOf(d.lags, upTo(d.t), stateH)
		u := Sub(d.c, Mul(d.c, hat.T()))
		for _, correct := range []bool{false, true} {
			opts := dapm.Options{MinObs: 40, BiasCorrection: &correct, Correction: engine.Homoskedastic}
			inflate := 1.0
			if !math.IsInf(h, 1) {
				opts = wholeKernel(opts, h, stateH)
				inflate = float64(d.t) / freedom
			}
			sums := sumTerms(d, homoskedasticTerms(d, h, 40, correct), opts, 0, false)
			prices, inverse := solveSums(d.f, u, sums)
			middle := mat.NewDense(6, 6, nil)
			for at := range d.t {
				score := errorScore(d.f, u, prices, sums[at].be, at, h)
				weight := mat.NewDense(6, 2, nil)
				for s := range d.t {
					weight.Add(weight, Scale(hat.At(s, at), Kron(d.f.ColView(s), sums[s].bb)))
				}
				shocks := Scale(inflate, Mul(u, kernelWeights(d.t, at, stateH), u.T()))
				middle = Add(middle, Add(outer(score), Mul(weight, shocks, weight.T())))
			}
			got := lambda(estimate(t, market, opts), testkit.SEs)
			testkit.Close(t, fmt.Sprint(opts.Betas, correct), Flat(got.T()), roots(Mul(inverse, middle, inverse)), 1e-8)
		}
	}
}

// robustErrors are those of Λ in the 2011 paper's model, for betas B that are weighted as in weighted, and residuals e.
// ofJensen is each period's effect on the assets' Jensen terms.
func (w *world) robustErrors(prices, b, weighted, e, ofJensen *mat.Dense) []float64 {
	f, v := w.f(), Sub(w.x, Mul(regress(w.x, w.z), w.z))
	normal := Mul(weighted, b.T())
	onBetas := Mul(f, Mul(prices, f).T(), Inv(Mul(v, v.T())), v)
	var scores, weights []*mat.Dense
	for at := range w.t {
		score := Kron(Sub(f.ColView(at), onBetas.ColView(at)), Mul(weighted, e.ColView(at)))
		scores = append(scores, Add(score, Kron(Mul(f, Ones(w.t, 1)), Mul(weighted, ofJensen.ColView(at)))))
		weights = append(weights, Kron(f.ColView(at), normal))
	}
	return plainErrors(v, Inv(Kron(Mul(f, f.T()), normal)), scores, throughVAR(w.z, weights))
}

func TestRobustErrorsOfLogReturnsAndOfML(t *testing.T) {
	for _, method := range []dapm.Method{dapm.OLS, dapm.LML, dapm.MLE} {
		w := newWorld(t, 1, 7, 90, method == dapm.OLS, true)
		fit := estimate(t, w.market, w.options(method))
		got, _ := estimated(t, fit)
		e := residuals(w.r, Above(w.z, w.x))
		surprises := residuals(w.r, w.z)
		variances := diagonal(w.second(surprises))
		ofJensen := Build(w.n, w.t, func(i, at int) float64 {
			return Indicator(w.logs) * (math.Pow(surprises.At(i, at), 2) - variances[i]) / float64(2*w.t)
		})
		weighted := got.b
		switch method {
		case dapm.LML:
			pilot, _ := w.threeStages(dapm.FGLS)
			weighted = Mul(got.b, Inv(diag(pilot.variances)))
		case dapm.MLE:
			_, pricingErrors := w.errors(got)
			weighted = Mul(got.b, Inv(w.second(pricingErrors)))
		}
		want := w.robustErrors(got.lambda, got.b, weighted, e, ofJensen)
		testkit.Close(t, method.String(), Flat(lambda(fit, byKind(dapm.Robust))), want, 1e-8)
	}
}
