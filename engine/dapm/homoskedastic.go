package dapm

import (
	"context"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine/internal/work"
)

// addHomoskedastic gives OLS or feasible GLS the 2011 paper's variances, which take the errors to be uncorrelated and
// of constant variance: Theorems 1, 3 and 6, and section 3.3.
func (m *model) addHomoskedastic(ctx context.Context, solved solution) error {
	regressions, err := m.regressAll(ctx, m.forecastRows())
	if err != nil {
		return err
	}
	m.homoskedastic, err = regressions.LeastSquares(m.opts.Method == FGLS)
	if err != nil {
		return m.explain(err)
	}
	w := work.New(m.run.Backend)
	covariance := m.homoskedastic.PriceCovariance
	m.estimate.addKind(w, Homoskedastic, covariance)
	if m.opts.LogReturns {
		return w.Err
	}
	// Section 3.3 adds C + C'.
	cross := solved.system.crossMoments(solved.total.betaOther)
	var withCross mat.Dense
	withCross.Add(cross, cross.T())
	withCross.Add(covariance, &withCross)
	m.estimate.addKind(w, CrossMoments, &withCross)
	return w.Err
}

// crossMoments returns C of section 3.3, with Π₁ and Π₂ at their sample values: the
// covariance of the effect of the error in the betas with those of the pricing errors and of the shocks.
func (s *system) crossMoments(betaResiduals *mat.Dense) *mat.Dense {
	w := s.w
	direct := w.KronColumns(s.forecasters, betaResiduals) // F̃ ⊗ B'e
	throughBetas := s.errorScores(betaResiduals, math.Inf(1))
	throughBetas.Sub(throughBetas, direct)

	ofShocks := w.KronColumns(s.forecasters, w.MulBatch(s.weights, s.dynamics.shocks)) // F̃ ⊗ B'Bû
	direct.Add(direct, ofShocks)
	return w.Sandwich(s.inverse, w.Mul(direct, throughBetas.T()))
}
