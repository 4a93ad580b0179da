package dapm

import (
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine/internal/work"
)

// A system is the normal equations of the prices of risk, which every estimator here has in the form
//
//	(Σ_t F̃F̃' ⊗ S_t + ρI) vec Λ = Σ_t F̃ ⊗ g_t,   F̃ = (1, F_{t-1})
//
// For equation 24, S_t = B'B and g_t = B'(R - Bû). With constant betas on a balanced panel that is equation 9.
type system struct {
	*sample
	dynamics *dynamics
	w        *work.Scratch

	forecasters *mat.Dense // F̃, zero in the periods that are left out
	weights     *mat.Dense // the batch S_t
	inverse     *mat.Dense // of the left-hand side
	prices      *mat.Dense // Λ', with a row for each of F̃, so that its data are vec Λ
}

// regressionSystem is equation 24, and also returns the corrected sums. Each period's weights have a mean of one.
func (m *model) regressionSystem(raw *sums, keep []float64, ridge float64) (*system, *sums, error) {
	total, err := m.takeOutNoise(raw, raw.count, keep)
	if err != nil {
		return nil, nil, err
	}
	s, err := m.solveReturns(work.New(m.run.Backend), total, keep, ridge)
	return s, total, err
}

// solveReturns returns the system with S_t = B'B and g_t = B'R - B'Bû.
func (m *model) solveReturns(w *work.Scratch, total *sums, keep []float64, ridge float64) (*system, error) {
	targets := w.MulBatch(total.betaBeta, m.dynamics.shocks)
	targets.Sub(total.betaY, targets)
	return m.newSystem(w, keep, total.betaBeta, targets, ridge)
}

// keptForecasters returns F̃, with zeros in the periods where keep is zero.
func (m *model) keptForecasters(w *work.Scratch, keep []float64) *mat.Dense {
	return w.ScaleColumns(w.Rows(m.dynamics.lags, 0, m.pricingRows()), keep)
}

// newSystem solves for the prices, given S_t and g_t. A period is left out where keep is zero.
func (m *model) newSystem(
	w *work.Scratch, keep []float64, weights, targets *mat.Dense, ridge float64,
) (*system, error) {
	s := &system{
		sample:      m.sample,
		dynamics:    m.dynamics,
		w:           w,
		forecasters: m.keptForecasters(w, keep),
		weights:     weights,
	}
	order := m.pricingRows() * m.numRisks()
	normal := mat.NewDense(order, order, nil)
	w.Check(w.Backend.KronSum(normal, w.Squares(s.forecasters), weights))

	// The first inverse is without the ridge, which must not hide a singular system.
	var err error
	s.inverse, err = w.Inverse(normal)
	if err != nil {
		return nil, m.notIdentified(err)
	}
	if ridge > 0 {
		addIdentity(normal, ridge)
		s.inverse, err = w.Inverse(normal)
		if err != nil {
			return nil, m.notIdentified(err)
		}
	}
	s.prices, err = s.solve(normal, w.Mul(s.forecasters, targets.T()))
	if err != nil {
		return nil, m.notIdentified(err)
	}
	return s, w.Err
}

// solve returns Λ', given the left-hand side and the right-hand one in the shape of Λ'.
func (s *system) solve(normal, rhs *mat.Dense) (*mat.Dense, error) {
	w := s.w
	rows, k := rhs.Dims()
	if s.opts.Betas == Constant && s.isPlain() {
		// S_t is constant, so the system is one Kronecker product.
		prices := mat.NewDense(rows, k, nil)
		moments := w.Mul(s.forecasters, s.forecasters.T())
		return prices, w.Backend.KronSolve(prices, firstOfBatch(s.weights, k), moments, rhs)
	}
	vec, err := w.Solve(normal, w.Column(rhs.RawMatrix().Data))
	if err != nil {
		return nil, err
	}
	return mat.NewDense(rows, k, vec.RawMatrix().Data), nil
}

// fitted returns λ_t, in every period.
func (s *system) fitted() *mat.Dense {
	forecasters := s.w.Rows(s.dynamics.lags, 0, s.pricingRows())
	return s.w.Mul(s.prices.T(), forecasters)
}

// ridgeWarnings warns if the ridge, which depends on the states' units, moves the estimate.
func (s *system) ridgeWarnings(ridge float64) []string {
	const noticeable = 0.01
	shrinkage := 0.0
	for j := range s.inverse.RawMatrix().Rows {
		shrinkage = max(shrinkage, ridge*s.inverse.At(j, j))
	}
	if shrinkage > noticeable {
		return []string{fmt.Sprintf("the ridge of %g shrinks a price of risk by about %.0f%%: "+
			"lower it, or rescale the states", ridge, 100*shrinkage)}
	}
	return nil
}
