package twopass

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine/internal/work"
)

// misspecification returns (Υ₁ + Υ₁' + Υ₂)/T of Proposition 1: what pricing errors η add to Shanken's variance.
// It takes Ae and η'We in each period, and overwrites middle, which comes with the weights' share of Υ₂.
func (b *balanced) misspecification(
	p projection, gamma []float64, projected *mat.Dense, priced []float64, middle *mat.Dense,
) *mat.Dense {
	w := b.w
	n := float64(len(b.Periods))

	// Equation 16, with H = (X'WX)⁻¹: Υ₂ = H (the weights' share + η'WΣWη in the places of the premia) H.
	pricedVariance := floats.Dot(priced, priced) / n
	for j := b.first; j < b.first+b.k; j++ {
		middle.Set(j, j, middle.At(j, j)+pricedVariance)
	}
	half := w.Mul(p.inverse, middle)
	total := w.Mul(half, p.inverse)

	// Equation 15: Υ₁ = -H (0, γ) (AΣWη)'.
	onPremia := w.View(p.inverse, 0, b.first, len(gamma), b.k)
	left := work.Apply(onPremia, b.premia(gamma))
	right := work.Apply(projected, priced) // times T
	total.Apply(func(i, j int, second float64) float64 {
		first := (left[i]*right[j] + left[j]*right[i]) / n
		return (second - first) / n
	}, total)
	return total
}

// weightNoise returns (η'⊗X') V (η⊗X), the effect of the error in the weights, given X'W, η and Wη.
// V is that of equations 17 and 18.
func (b *balanced) weightNoise(method Method, weighted *mat.Dense, errs, weightedErrs []float64) *mat.Dense {
	switch method {
	case WLS:
		return b.diagonalWeightNoise(b.w.ScaleColumns(weighted, weightedErrs))
	case GLS: // (η'Wη) X'WX
		noise := b.w.Mul(weighted, b.x.T())
		floats.Scale(floats.Dot(errs, weightedErrs), noise.RawMatrix().Data)
		return noise
	}
	return b.w.ZeroMatrix(len(b.names), len(b.names))
}

// diagonalWeightNoise is that of WLS: 2y(Σ∘Σ)y', for y = X'W diag(Wη). It works on the smaller side of the
// residuals: it forms the N x N matrix Σ∘Σ if N ≤ T, and otherwise a T x T matrix for each coefficient.
func (b *balanced) diagonalWeightNoise(y *mat.Dense) *mat.Dense {
	w := b.w
	assets, periods := b.residuals.Dims()
	scale := 2 / float64(periods) / float64(periods)
	if assets > periods {
		return b.scaledSquares(scale, b.weightedSquares(y))
	}
	squares := w.Mul(b.residuals, b.residuals.T())
	squares.MulElem(squares, squares)
	noise := w.Sandwich(y, squares)
	floats.Scale(scale, noise.RawMatrix().Data)
	return noise
}

// weightedSquares returns Σ_i y_ai e_i e_i' in row a, for each asset's residuals e_i.
// The inner products of those rows are T² y(Σ∘Σ)y'.
func (b *balanced) weightedSquares(y *mat.Dense) *mat.Dense {
	const batch = 512
	assets, periods := b.residuals.Dims()
	sums := b.w.ZeroMatrix(len(b.names), periods*periods)
	own := work.New(b.w.Backend)
	for first := 0; first < assets; first += batch {
		n := min(batch, assets-first)
		rows := b.w.Rows(b.residuals, first, n)
		for a := range b.names {
			own.Reset()
			scaled := own.Matrix(n, periods)
			for i := range n {
				floats.ScaleTo(scaled.RawRowView(i), y.At(a, first+i), rows.RawRowView(i))
			}
			squares := own.Mul(scaled.T(), rows)
			floats.Add(sums.RawRowView(a), squares.RawMatrix().Data)
		}
	}
	b.w.Check(own.Err)
	return sums
}
