package dapm

import (
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/work"
)

// quasiML returns the Λ' that minimises Σ (R - β'(ΛF̃ + û))² together with the
// betas (equation 10). The noise in an asset's betas adds the same to that sum
// whatever Λ is, so it causes no bias.
func (m *model) quasiML(ctx context.Context, source *constantBetas) (*mat.Dense, error) {
	// A column for each asset, with its Z'Z and Z'R for z = (F̃, û).
	q, n := 1+len(m.Forecast)+len(m.risk), len(m.Assets)
	zz, zy := mat.NewDense(blas.Packed(q, 0), n, nil), mat.NewDense(q, n, nil)
	err := m.EachAsset(ctx, m.run, func(w *work.Scratch, _, i int) {
		if own := m.ownMoments(w, source, i); own != nil {
			for row := range q {
				zy.Set(row, i, own.At(row, q))
				for col := range row + 1 {
					zz.Set(blas.Packed(row, col), i, own.At(row, col))
				}
			}
		}
	})
	if err != nil {
		return nil, err
	}
	if m.Balanced {
		return m.reducedRank(zz, zy)
	}
	return m.alternate(ctx, zz, zy)
}

// ownMoments returns [Z'Z Z'R], or nil for an asset that has no betas. With
// Appendix C, the other lags have free coefficients and are partialled out.
func (m *model) ownMoments(w *work.Scratch, source *constantBetas, i int) *mat.Dense {
	_, _, zz, zy := source.moments(w, i)
	if _, err := w.Inverse(zz); err != nil {
		return nil
	}
	p, f, k := len(zy), 1+len(m.Forecast), len(m.risk)
	all := w.Matrix(p, p+1)
	all.Copy(zz)
	all.SetCol(p, zy)
	for control := f; control < m.pricingRows(); control++ {
		for row := range p {
			if row != control {
				floats.AddScaled(all.RawRowView(row), -all.At(row, control)/all.At(control, control), all.RawRowView(control))
			}
		}
	}
	own := w.Matrix(f+k, f+k+1)
	for row := range f + k {
		from := all.RawRowView(row)
		if row >= f {
			from = all.RawRowView(row - f + p - k)
		}
		copy(own.RawRowView(row), from[:f])
		copy(own.RawRowView(row)[f:], from[p-k:])
	}
	return own
}

// reducedRank is the closed form of Appendix A.1. The eigenvectors of the N x N
// matrix A Z'Z A' follow from those of a small one: with W = (Z'Z)^(-1/2), the
// rows of [Λ I] span V'W for the leading eigenvectors V of W Z'R R'Z W.
func (m *model) reducedRank(batch, zy *mat.Dense) (*mat.Dense, error) {
	w, k := work.New(m.run.Backend), len(m.risk)
	q, _ := zy.Dims()
	zz := mat.NewSymDense(q, work.Build(q, q, func(i, j int) float64 { return batch.At(blas.Packed(i, j), 0) }).RawMatrix().Data)
	var root mat.Cholesky
	var whiten mat.TriDense
	if !root.Factorize(zz) {
		return nil, m.notIdentified(blas.ErrSingular)
	}
	root.UTo(&whiten)
	_ = whiten.InverseTri(&whiten) // its error is about scale, which the states' units set
	white := w.Mul(whiten.T(), zy)
	vectors := w.Matrix(q, q)
	if err := w.Backend.EigenSym(make([]float64, q), vectors, w.Mul(white, white.T())); err != nil {
		return nil, m.notIdentified(err)
	}
	span := w.Mul(&whiten, w.View(vectors, 0, q-k, q, k)) // [Λ I]' times some k x k matrix
	square, rhs := mat.DenseCopyOf(w.Rows(span, q-k, k).T()), mat.DenseCopyOf(w.Rows(span, 0, q-k).T())
	scale := make([]float64, k)
	for j := range scale {
		scale[j] = math.Sqrt(zz.At(q-k+j, q-k+j))
	}
	prices := w.Matrix(k, q-k)
	if err := w.Backend.Solve(prices, w.ScaleColumns(square, scale), rhs); err != nil {
		return nil, m.notIdentified(err)
	}
	return w.ScaleColumns(mat.DenseCopyOf(prices.T()), scale), w.Err
}

// alternate minimises the same sum on an unbalanced panel, where there is no
// closed form, by least squares for the betas and for Λ in turn. This is ours.
func (m *model) alternate(ctx context.Context, zz, zy *mat.Dense) (*mat.Dense, error) {
	const maxRounds, tolerance = 2000, 1e-24 // on the squared step, relative to the fit
	w, k, f := work.New(m.run.Backend), len(m.risk), 1+len(m.Forecast)
	q, n := zy.Dims()
	prices := mat.NewDense(f, k, nil)
	for range maxRounds {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		w.Reset()
		d := work.Build(k, q, func(i, j int) float64 { // [Λ I]
			if j < f {
				return prices.At(j, i)
			}
			return work.Indicator(j-f == i)
		})
		// Each asset's D Z'Z D' is one linear map of its packed Z'Z.
		square := w.ZeroMatrix(blas.Packed(k, 0), blas.Packed(q, 0))
		for i := range k {
			for j := range i + 1 {
				for cell := range q * q {
					square.RawRowView(blas.Packed(i, j))[blas.Packed(cell/q, cell%q)] += d.At(i, cell/q) * d.At(j, cell%q)
				}
			}
		}
		beta := w.Mul(d, zy)
		explained := mat.DenseCopyOf(beta)
		w.SolveBatch(beta, w.Mul(square, zz))

		unexplained := w.MulBatch(zz, w.Mul(d.T(), beta))
		unexplained.Sub(zy, unexplained)
		gradient, normal := w.Mul(w.Rows(unexplained, 0, f), beta.T()), w.Matrix(f*k, f*k)
		w.Check(w.Backend.KronSum(normal, w.View(zz, 0, 0, blas.Packed(f, 0), n), w.Squares(beta)))
		step, err := w.Solve(normal, w.Wrap(gradient.RawMatrix().Data, f*k, 1, 1))
		if err != nil {
			return nil, m.notIdentified(err)
		}
		floats.Add(prices.RawMatrix().Data, step.RawMatrix().Data)
		if floats.Dot(step.RawMatrix().Data, gradient.RawMatrix().Data) <= tolerance*floats.Sum(w.Dots(beta, explained)) {
			return prices, w.Err
		}
	}
	return nil, fmt.Errorf("%w: QMLE did not converge in %d rounds, which happens when a factor's betas are mostly noise", engine.ErrNotIdentified, maxRounds)
}
