package dapm_test

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/dapm"
	"github.com/apm/apm/internal/testkit"
	. "github.com/apm/apm/internal/testkit/plain"
)

// kernelWeights is a diagonal matrix of those around a period, which sum to one.
func kernelWeights(n, at int, h float64) *mat.Dense {
	weights := Build(n, n, func(s, r int) float64 { return Indicator(s == r) * math.Exp(-math.Pow(float64(s-at)/h, 2)/2) })
	return Scale(1/weights.Trace(), weights)
}

// smootherOf returns the matrix that takes values to their local fits, and the degrees of freedom that it leaves.
func smootherOf(z *mat.Dense, periods []int, h float64) (hat *mat.Dense, freedom float64) {
	hat = mat.NewDense(len(periods), len(periods), nil)
	for s, at := range periods {
		hat.SetRow(s, Flat(Mul(z.ColView(s).T(), localGain(z, periods, at, h))))
	}
	return hat, float64(len(periods)) - 2*hat.Trace() + Mul(hat.T(), hat).Trace()
}

// homoskedasticTerms have one variance for each asset, or no correction. A kernel's residuals are taken at their full size.
func homoskedasticTerms(d data, h float64, minObs int, correct bool) (terms []term) {
	for i := range d.n {
		seen := d.seen(i, 0, d.t)
		if len(seen) < minObs {
			continue
		}
		z, y := columns(Above(d.lags, d.c), seen...), columns(Rows(d.r, i, 1), seen...)
		hat, freedom := smootherOf(z, seen, h)
		residuals := Sub(y.T(), Mul(hat, y.T()))
		variance := Indicator(correct) * Form(residuals, Eye(len(seen))) / freedom
		for s, at := range seen {
			gain, e := Rows(localGain(z, seen, at, h), 4, 2), residuals.At(s, 0)
			if !math.IsInf(h, 1) {
				e /= math.Sqrt(1 - hat.At(s, s))
			}
			beta := Mul(gain, y.T())
			terms = append(terms, term{
				at, i, 1,
				[3]*mat.Dense{Mul(beta, beta.T()), Scale(y.At(0, s), beta), Scale(e, beta)},
				[3]*mat.Dense{Scale(variance, Mul(gain, gain.T())), Scale(variance, gain.ColView(s)), mat.NewDense(2, 1, nil)},
			})
		}
	}
	return terms
}

func TestErrorsOnStocksWithOneVarianceOrNoCorrection(t *testing.T) {
	c := stocks(11, 14, 80)
	c.GapRate, c.ResidualMedian = 0.02, 0.02
	market := simulate(t, c)
	d := notation(market)
	all := data{r: Ones(1, d.t)}.seen(0, 0, d.t)
	for _, bandwidths := range [][2]float64{{math.Inf(1), math.Inf(1)}, {30, 22}} {
		h, stateH := bandwidths[0], bandwidths[1]
		hat, freedom := smootherOf(d.lags, all, stateH)
		u, inflate := Sub(d.c, Mul(d.c, hat.T())), 1.0
		for _, correct := range []bool{false, true} {
			opts := dapm.Options{MinObs: 40, BiasCorrection: &correct, Correction: engine.Homoskedastic}
			if !math.IsInf(h, 1) {
				opts.Betas, opts.Bandwidth, opts.StateBandwidth, opts.Trim, opts.Ridge = dapm.Kernel, h, stateH, new(0), new(0.0)
				inflate = float64(d.t) / freedom
			}
			sums := sumTerms(d, homoskedasticTerms(d, h, 40, correct), opts, 0, false)
			prices, inverse := solveSums(d.f, u, sums)
			middle := mat.NewDense(6, 6, nil)
			for at := range d.t {
				local := kernelWeights(d.t, at, h)
				onBetas := Mul(d.f, local, Mul(prices, d.f).T(), Inv(Mul(u, local, u.T())), u.ColView(at))
				score, weight := Kron(Sub(d.f.ColView(at), onBetas), sums[2][at]), mat.NewDense(6, 2, nil)
				for s := range d.t {
					weight.Add(weight, Scale(hat.At(s, at), Kron(d.f.ColView(s), sums[0][s])))
				}
				shocks := Scale(inflate, Mul(u, kernelWeights(d.t, at, stateH), u.T()))
				middle = Add(middle, Add(Mul(score, score.T()), Mul(weight, shocks, weight.T())))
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

func TestRobustErrorsOfLogReturnsAndOfLinearisedML(t *testing.T) {
	for _, method := range []dapm.Method{dapm.OLS, dapm.LML} {
		w := newWorld(t, 1, 7, 90, method == dapm.OLS, true)
		fit := estimate(t, w.market, w.options(method))
		got, _ := estimated(t, fit)
		regressors := Above(w.z, w.x)
		e, surprises := Sub(w.r, Mul(regress(w.r, regressors), regressors)), Sub(w.r, Mul(regress(w.r, w.z), w.z))
		variances, weighted := diagonal(w.second(surprises)), got.b
		ofJensen := Build(w.n, w.t, func(i, at int) float64 {
			return Indicator(w.logs) * (math.Pow(surprises.At(i, at), 2) - variances[i]) / float64(2*w.t)
		})
		if method == dapm.LML {
			pilot, _ := w.threeStages(dapm.FGLS)
			weighted = Mul(got.b, Inv(diag(pilot.variances)))
		}
		testkit.Close(t, method.String(), Flat(lambda(fit, byKind(dapm.Robust))), w.robustErrors(got.lambda, got.b, weighted, e, ofJensen), 1e-8)
	}
}
