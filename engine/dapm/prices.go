package dapm

import (
	"fmt"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine/internal/work"
)

// A system is the normal equations of the prices of risk, which every estimator here has in the form
//
//	(Σ_t F̃F̃' ⊗ S_t + ρI) vec Λ = Σ_t F̃ ⊗ g_t,   F̃ = (1, F_{t-1})
//
// For equation 24, S_t = B'B and g_t = B'(R - Bû). With constant betas on a balanced panel that is equation 9.
type system struct {
	*model
	w *work.Scratch
	// forecasters is F̃, zero in the periods that are left out.
	forecasters *mat.Dense
	weights     *mat.Dense // the batch S_t
	inverse     *mat.Dense
	prices      *mat.Dense // Λ' : a row for each of F̃, so that its data are vec Λ
}

// pricingRows is the length of F̃. Appendix C estimates, and then drops, slopes on every lagged state.
func (s *sample) pricingRows() int {
	if s.LaggedRisk {
		return 1 + len(s.names)
	}
	return 1 + len(s.Forecast)
}

// newSystem solves for the prices. A period is left out where keep is zero.
func (m *model) newSystem(w *work.Scratch, keep []float64, weights, targets *mat.Dense, ridge float64) (*system, error) {
	s := &system{model: m, w: w, weights: weights, forecasters: w.ScaleColumns(w.Rows(m.states.lags, 0, m.pricingRows()), keep)}
	rows, k := m.pricingRows(), len(m.risk)
	normal := w.Matrix(rows*k, rows*k)
	w.Check(w.Backend.KronSum(normal, w.Squares(s.forecasters), weights))
	var err error
	if s.inverse, err = w.Inverse(normal); err == nil && ridge > 0 { // the ridge must not hide a singular system
		for i := range rows * k {
			normal.Set(i, i, normal.At(i, i)+ridge)
		}
		s.inverse, err = w.Inverse(normal)
	}
	if err != nil {
		return nil, m.notIdentified(err)
	}
	rhs := w.Mul(s.forecasters, targets.T())
	if m.Betas == Constant && m.Balanced && !m.correct && !m.hasWeights() {
		// S_t is constant, so the system is one Kronecker product.
		s.prices = w.Matrix(rows, k)
		err = w.Backend.KronSolve(s.prices, work.Build(k, k, func(i, j int) float64 { return weights.At(blas.Packed(i, j), 0) }),
			w.Mul(s.forecasters, s.forecasters.T()), rhs)
	} else {
		var solved *mat.Dense
		solved, err = w.Solve(normal, w.Wrap(rhs.RawMatrix().Data, rows*k, 1, 1))
		s.prices = w.Wrap(solved.RawMatrix().Data, rows, k, k)
	}
	if err != nil {
		return nil, m.notIdentified(err)
	}
	return s, w.Err
}

// regressionSystem is equation 24. Each period's weights have a mean of one.
func (m *model) regressionSystem(raw *sums, keep []float64, ridge float64) (*system, corrected, error) {
	total, err := m.takeOutNoise(raw, raw.count, keep)
	if err != nil {
		return nil, total, err
	}
	s, err := m.solveReturns(work.New(m.run.Backend), total, keep, ridge)
	return s, total, err
}

func (m *model) solveReturns(w *work.Scratch, total corrected, keep []float64, ridge float64) (*system, error) {
	targets := mat.DenseCopyOf(total.betaY)
	targets.Sub(targets, w.MulBatch(total.betaBeta, m.states.shocks))
	return m.newSystem(w, keep, total.betaBeta, targets, ridge)
}

// fitted returns λ_t, in every period.
func (s *system) fitted() *mat.Dense {
	return s.w.Mul(s.prices.T(), s.w.Rows(s.states.lags, 0, s.pricingRows()))
}

// errorScores returns each period's effect on the right-hand side through the pricing errors:
//
//	(F̃_t - E[F̃λ'] Σu⁻¹ û_t) ⊗ B_t'ê_t
//
// The second term is their effect on the betas. The outer product of these
// scores is the robust term of Theorems 1 and 3, with no N x N matrix. Means are local, at the given bandwidth.
func (s *system) errorScores(betaResiduals *mat.Dense, bandwidth float64) *mat.Dense {
	w, k := s.w, len(s.risk)
	standardised := mat.DenseCopyOf(s.states.shocks)
	w.SolveBatch(standardised, localMeans(w, w.Squares(s.states.shocks), bandwidth))
	moments, loadings := localMeans(w, w.KronColumns(s.forecasters, s.fitted()), bandwidth), mat.DenseCopyOf(s.forecasters)
	for j := range s.pricingRows() {
		floats.Sub(loadings.RawRowView(j), w.Dots(w.Rows(moments, j*k, k), standardised))
	}
	return w.KronColumns(loadings, betaResiduals)
}

// shockWeights returns the weight of risk k's estimated shock in the right-hand side: F̃_t ⊗ S_t[:,k].
func (s *system) shockWeights(k int) *mat.Dense {
	return s.w.KronColumns(s.forecasters, work.Build(len(s.risk), len(s.Periods), func(i, t int) float64 { return s.weights.At(blas.Packed(i, k), t) }))
}

// throughVAR turns weights on u - û into weights on u. The difference is the
// VAR's own smoother applied to u, so this is exact at any bandwidth; in the limit it changes nothing, as in Theorem 3.
func (s *system) throughVAR(k int) *mat.Dense {
	w, eq, weights := s.w, s.states.equations[s.risk[k]], s.shockWeights(k)
	rows, n := weights.Dims()
	local, own, loadings := newSmoother(w, eq.bandwidth, n), work.New(w.Backend), w.Matrix(rows, n)
	for i := range rows {
		own.Reset()
		loadings.SetRow(i, own.Dots(local.sums(own, own.ScaleColumns(eq.gain, weights.RawRowView(i))), s.states.centred))
	}
	w.Check(own.Err)
	return loadings
}

// checkRidge warns if the ridge, which depends on the states' units, moves the estimate.
func (s *system) checkRidge(ridge float64) []string {
	shrinkage := 0.0
	for i := range s.inverse.RawMatrix().Rows {
		shrinkage = max(shrinkage, ridge*s.inverse.At(i, i))
	}
	if shrinkage > 0.01 {
		return []string{fmt.Sprintf("the ridge of %g shrinks a price of risk by about %.0f%%: lower it, or rescale the states", ridge, 100*shrinkage)}
	}
	return nil
}
