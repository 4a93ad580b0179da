package dapm_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/dapm"
	"github.com/apm/apm/internal/testkit"
	. "github.com/apm/apm/internal/testkit/plain"
)

// A logStock is one stock's regression over its life, with a column for each of its returns.
type logStock struct {
	seen       []int
	n          float64
	z, y, beta *mat.Dense
	residuals  *mat.Dense
	systematic *mat.Dense // β'û, about its mean
}

func newLogStock(d data, i int) logStock {
	s := logStock{seen: d.seen(i, 0, d.t)}
	s.n = float64(len(s.seen))
	s.z, s.y = d.own(i, s.seen)
	s.beta = Rows(regress(s.y, s.z).T(), 4, 2)
	s.residuals = residuals(s.y, s.z)
	s.systematic = demeaned(Mul(s.beta.T(), columns(d.u, s.seen...)))
	return s
}

func demeaned(x *mat.Dense) *mat.Dense { return residuals(x, Ones(1, x.RawMatrix().Cols)) }

// sharedWithJensen is the covariance of the betas with the Jensen term.
func (s logStock) sharedWithJensen(correction engine.Correction) *mat.Dense {
	if correction == engine.Homoskedastic {
		return Scale(sumOfSquares(s.residuals)/(s.n-6)/s.n, s.beta)
	}
	gain := Rows(Mul(Inv(outer(s.z)), s.z), 4, 2)
	variances := diag(ownVariances(s.z, s.y, s.seen, math.Inf(1)))
	return Scale(1/s.n, Mul(gain, variances, s.systematic.T()))
}

// addJensen adds the Jensen term to the stock's terms, with its noise and its effect on the standard errors.
func (s logStock) addJensen(d data, terms []term, correction engine.Correction) {
	surprises := Add(s.systematic, s.residuals)
	squares := sumOfSquares(surprises)
	jensen := squares / (s.n - 4) / 2 // the intercept and the lags take 4 degrees of freedom
	perJensen := Kron(Mul(columns(d.f, s.seen...), Ones(len(s.seen), 1)), s.beta)
	shared := s.sharedWithJensen(correction)
	for j := range terms {
		terms[j].raw.br = Add(terms[j].raw.br, Scale(jensen, s.beta))
		terms[j].noise.br = Add(terms[j].noise.br, shared)
		square := surprises.At(0, j) * surprises.At(0, j)
		terms[j].raw.jensen = Scale((square-squares/s.n)/(2*s.n), perJensen)
	}
}

// divideByVariance gives the stock's terms the weight of feasible GLS, from its errors at the OLS payoffs.
func (s logStock) divideByVariance(terms []term, payoffs *mat.Dense) {
	errs := demeaned(Sub(s.y, Mul(s.beta.T(), columns(payoffs, s.seen...))))
	weight := s.n / sumOfSquares(errs)
	freedom := s.n - 3
	for j, unweighted := range terms {
		terms[j].raw = zeroMoments()
		terms[j].raw.addScaled(weight, unweighted.raw)
		terms[j].noise = zeroMoments()
		terms[j].noise.addScaled(weight*freedom/(freedom-2), unweighted.noise)
	}
}

// eachStock visits the terms of one stock after another.
func eachStock(d data, terms []term, visit func(logStock, []term)) {
	for len(terms) > 0 {
		s := newLogStock(d, terms[0].asset)
		visit(s, terms[:len(s.seen)])
		terms = terms[len(s.seen):]
	}
}

func TestCorrectedLogReturnsFollowTheFormulas(t *testing.T) {
	const rate, minObs = 0.003, 40
	market := fewStocks(t)
	d := notation(market)
	d.r.Apply(func(_, _ int, excess float64) float64 { return math.Log((1 + rate + excess) / (1 + rate)) }, d.r)
	for name, opts := range map[string]dapm.Options{
		"one variance":            {Correction: engine.Homoskedastic},
		"leave-out, size weights": {Weights: engine.SizeWeights, Sizes: testkit.Sizes(t, market.Returns)},
		"feasible GLS":            {Correction: engine.Homoskedastic, Method: dapm.FGLS},
	} {
		opts.LogReturns = true
		opts.MinObs = minObs
		fit := estimate(t, market, opts)

		terms := homoskedasticTerms(d, math.Inf(1), minObs, true)
		if opts.Correction == engine.LeaveOut {
			terms = localTerms(d, math.Inf(1), opts)
		}
		eachStock(d, terms, func(s logStock, own []term) { s.addJensen(d, own, opts.Correction) })
		if opts.Method == dapm.FGLS {
			ols, _ := solveSums(d.f, d.u, sumTerms(d, terms, opts, 0, false))
			payoffs := Add(Mul(ols, d.f), d.u)
			eachStock(d, terms, func(s logStock, own []term) { s.divideByVariance(own, payoffs) })
		}
		sums := sumTerms(d, terms, opts, 0, false)
		prices, _ := solveSums(d.f, d.u, sums)
		testkit.Close(t, name, lambdaEstimates(fit), Flat(prices), 1e-8)
		testkit.Close(t, name+", errors", lambdaErrors(fit), constantErrors(d, sums, prices), 1e-8)
	}
}
