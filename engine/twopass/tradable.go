package twopass

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine/internal/portfolio"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/internal/list"
)

// centredReturns returns R - R̄, a row for each asset.
func (b *balanced) centredReturns() *mat.Dense {
	centred := b.w.Mul(b.w.Rows(b.x, b.first, b.k).T(), b.w.Rows(b.z, 1, b.k))
	centred.Add(centred, b.residuals)
	return centred
}

// tradable returns Cov(f, R) Cov(R)⁻¹ R̄. Its constant is zero, and is no part of the fit.
func (b *balanced) tradable() (*estimate, error) {
	w := b.w
	centred := b.centredReturns()
	whitener, err := portfolio.Whitener(w, centred, list.Map(work.Count(len(b.Assets)), b.Name))
	if err != nil {
		return nil, err
	}
	white, means := w.Mul(whitener, centred), work.Apply(whitener, b.means)
	factors := w.Rows(b.z, 1, b.k)
	weights := portfolio.Moments(w, factors, white)
	gamma := make([]float64, len(b.names))
	copy(b.premia(gamma), work.Apply(weights, means))

	// A period acts through the mimicking returns, and through their weights: W'R̃ + (f̃ - W'R̃) R̃'Cov(R)⁻¹R̄.
	mimicking := w.Mul(weights, white)
	unspanned := w.Matrix(factors.Dims())
	unspanned.Sub(factors, mimicking)
	whole := w.ZeroMatrix(len(gamma), len(b.Periods))
	w.Rows(whole, b.first, b.k).Add(mimicking, w.ScaleColumns(unspanned, portfolio.Combine(w, means, white)))
	floats.Scale(1/float64(len(b.Periods)), whole.RawMatrix().Data)

	e := b.newEstimate(gamma, whole)
	e.takeWhole(whole)
	return e, w.Err
}
