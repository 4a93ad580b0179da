package dapm

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine/internal/work"
)

// classical has the 2011 paper's variances for OLS or feasible GLS, which take the errors to be uncorrelated and of constant variance.
type classical struct {
	*unrestricted
	*point
	noise *mat.Dense // AΣA', for the gain A
}

// addClassical adds those of the prices: Theorems 1, 3 and 6, and section 3.3.
func (m *model) addClassical(ctx context.Context, s *system, total *sums) error {
	u, err := m.newUnrestricted(ctx, m.pricingRows())
	if err != nil {
		return err
	}
	p, err := u.pilot()
	var weights []float64
	if err == nil && m.Method == FGLS {
		weights, err = u.weights(p)
	}
	if err != nil {
		return err
	}
	gain, err := u.gain(p.betas, weights)
	if err != nil {
		return err
	}
	w, size, n := u.w, u.f*u.k, float64(len(m.Periods))
	p.prices.Add(p.prices, w.Mul(gain, u.gaps(&point{p.betas, p.prices, u.variances, nil}).T()))
	m.classical = &classical{u, p, w.Mul(w.ScaleColumns(gain, p.variances), gain.T())}

	covariance := w.Matrix(size, size)
	w.Check(w.Backend.KronSum(covariance, w.ScaleColumns(u.spreads(p), p.variances), w.Squares(gain)))
	if m.LogReturns { // the error in Σv, which all the Jensen terms share
		shared := w.Mul(gain, halfSquares(w, p.betas).T())
		w.Check(w.Backend.AddMul(w.View(covariance, 0, 0, u.k, u.k), shared, shared.T()))
	}
	covariance = work.Scaled(1/n, w.Sandwich(u.toUnits(p), covariance))
	m.prices.add(w, Homoskedastic, covariance)
	if !m.LogReturns {
		cross := s.crossMoments(total.betaOther)
		m.prices.add(w, CrossMoments, work.Sum(covariance, work.Sum(cross, cross.T())))
	}
	return w.Err
}

// crossMoments returns C of section 3.3, with Π₁ and Π₂ at their sample values: the
// covariance of the effect of the error in the betas with those of the pricing errors and of the shocks.
func (s *system) crossMoments(betaResiduals *mat.Dense) *mat.Dense {
	w := s.w
	direct, throughBetas := w.KronColumns(s.forecasters, betaResiduals), s.errorScores(betaResiduals, math.Inf(1))
	throughBetas.Sub(throughBetas, direct)
	direct.Add(direct, w.KronColumns(s.forecasters, w.MulBatch(s.weights, s.states.shocks)))
	return w.Sandwich(s.inverse, w.Mul(direct, throughBetas.T()))
}

// betaVariance returns that of asset i's OLS betas (Theorem 1), or of its four-stage ones (Theorems 2 and 3).
func (c *classical) betaVariance(w *work.Scratch, i int, fourthStep bool) *mat.Dense {
	covariance := work.Scaled(c.point.variances[i], work.Identity(c.k))
	if fourthStep {
		prices, beta := c.prices, mat.Col(nil, i, c.point.betas)
		inverse, err := w.Inverse(work.Sum(work.Identity(c.k), w.Mul(prices, prices.T())))
		w.Check(err)
		priced := floats.Dot(beta, work.Apply(c.noise, beta))
		covariance = work.Sum(work.Scaled(c.point.variances[i]-priced, inverse), work.Scaled(priced, work.Identity(c.k)))
	}
	return work.Scaled(1/float64(len(c.Periods)), w.Sandwich(c.betaUnits(w), covariance))
}

// betaUnits takes betas on shocks of unit variance to those on the states.
func (p *point) betaUnits(w *work.Scratch) mat.Matrix {
	_, inverse, err := work.Roots(w.Mul(p.root, p.root.T()))
	w.Check(err)
	return inverse.T()
}
