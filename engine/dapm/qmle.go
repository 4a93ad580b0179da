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

// fitQMLE finds the prices of equation 10, and gives them the variance of OLS.
func (m *model) fitQMLE(ctx context.Context, fit *Fit, source *constantBetas) error {
	prices, err := m.quasiML(ctx, source)
	if err != nil {
		return err
	}
	payoffs := m.payoffs(prices)
	// The variance is taken at QMLE's own betas as in the paper, or on single stocks at corrected OLS ones.
	source.withNoise = !m.market.Balanced
	if m.market.Balanced {
		source.payoffs = payoffs
	}
	if _, err := m.solveConstant(ctx, fit, source, prices); err != nil {
		return err
	}
	source.payoffs = payoffs // the betas that a fit reports are always its own
	m.influences = m.newInfluences(source)
	return nil
}

// quasiML returns the Λ' that minimises Σ (R - β'(ΛF̃ + û))² together with the
// betas (equation 10). The noise in an asset's betas adds the same to that sum
// whatever Λ is, so it causes no bias.
func (m *model) quasiML(ctx context.Context, source *constantBetas) (*mat.Dense, error) {
	// A column for each asset, with its Z'Z and Z'R for z = (F̃, û).
	q := m.forecastRows() + m.numRisks()
	zz := mat.NewDense(blas.Packed(q, 0), m.numAssets(), nil)
	zy := mat.NewDense(q, m.numAssets(), nil)
	err := m.market.EachAsset(ctx, m.run, func(w *work.Scratch, _, i int) {
		own := source.pricedMoments(w, i)
		if own == nil {
			return
		}
		for row := range q {
			zy.Set(row, i, own.At(row, q))
			for col := range row + 1 {
				zz.Set(blas.Packed(row, col), i, own.At(row, col))
			}
		}
	})
	if err != nil {
		return nil, err
	}
	if m.market.Balanced {
		return m.reducedRank(firstOfBatch(zz, q), zy)
	}
	return m.alternate(ctx, zz, zy)
}

// pricedMoments returns [Z'Z Z'R] for z = (F̃, û), or nil for an asset that has no betas.
func (c *constantBetas) pricedMoments(w *work.Scratch, i int) *mat.Dense {
	own := c.moments(w, i)
	if _, err := w.Inverse(own.zz); err != nil {
		return nil
	}
	p := len(own.zy)
	all := w.Matrix(p, p+1)
	all.Copy(own.zz)
	all.SetCol(p, own.zy)
	// With Appendix C, the other lags have free coefficients and are partialled out.
	for control := c.forecastRows(); control < c.pricingRows(); control++ {
		partialOut(all, control)
	}

	// Drop the rows and columns between F̃ and û.
	forecasters := c.forecastRows()
	k := c.numRisks()
	dropped := p - forecasters - k
	priced := w.Matrix(forecasters+k, forecasters+k+1)
	for row := range forecasters + k {
		from := all.RawRowView(row)
		if row >= forecasters {
			from = all.RawRowView(row + dropped)
		}
		to := priced.RawRowView(row)
		copy(to, from[:forecasters])
		copy(to[forecasters:], from[forecasters+dropped:])
	}
	return priced
}

// partialOut eliminates one regressor from the other rows of some moments.
func partialOut(dst *mat.Dense, control int) {
	for row := range dst.RawMatrix().Rows {
		if row != control {
			slope := dst.At(row, control) / dst.At(control, control)
			floats.AddScaled(dst.RawRowView(row), -slope, dst.RawRowView(control))
		}
	}
}

// reducedRank is the closed form of Appendix A.1. The eigenvectors of the N x N
// matrix A Z'Z A' follow from those of a small one: with W = (Z'Z)^(-1/2), the
// rows of [Λ I] span V'W for the leading eigenvectors V of W Z'R R'Z W.
func (s *sample) reducedRank(zz, zy *mat.Dense) (*mat.Dense, error) {
	w := work.New(s.run.Backend)
	forecasters := s.forecastRows()
	k := s.numRisks()
	q := forecasters + k

	var cholesky mat.Cholesky
	if !cholesky.Factorize(mat.NewSymDense(q, zz.RawMatrix().Data)) {
		return nil, s.notIdentified(blas.ErrSingular)
	}
	var whiten mat.TriDense
	cholesky.UTo(&whiten)
	_ = whiten.InverseTri(&whiten) // its error is about scale, which the states' units set
	white := w.Mul(whiten.T(), zy)
	_, vectors, err := w.Eigen(w.Mul(white, white.T()))
	if err != nil {
		return nil, s.notIdentified(err)
	}
	leading := w.View(vectors, 0, q-k, q, k)
	span := w.Mul(&whiten, leading) // [Λ I]' times some k x k matrix

	// Divide that matrix out, in units of the shocks' spreads, so that the test for singularity ignores scale.
	onForecasters := mat.DenseCopyOf(w.Rows(span, 0, forecasters).T())
	onShocks := mat.DenseCopyOf(w.Rows(span, forecasters, k).T())
	spreads := make([]float64, k)
	for risk := range spreads {
		spreads[risk] = math.Sqrt(zz.At(forecasters+risk, forecasters+risk))
	}
	standardised := mat.NewDense(k, forecasters, nil)
	if err := w.Backend.Solve(standardised, w.ScaleColumns(onShocks, spreads), onForecasters); err != nil {
		return nil, s.notIdentified(err)
	}
	return w.ScaleColumns(mat.DenseCopyOf(standardised.T()), spreads), w.Err
}

// alternate minimises the same sum on an unbalanced panel, where there is no
// closed form, by least squares for the betas and for Λ in turn. This is ours.
func (s *sample) alternate(ctx context.Context, zz, zy *mat.Dense) (*mat.Dense, error) {
	const (
		maxRounds = 2000
		tolerance = 1e-24 // on the squared step, relative to the fit
	)
	w := work.New(s.run.Backend)
	forecasters := s.forecastRows()
	k := s.numRisks()
	prices := mat.NewDense(forecasters, k, nil)
	for range maxRounds {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		w.Reset()
		// With D = [Λ I], each asset's betas are (D Z'Z D')⁻¹ D Z'R.
		toPayoffs := besideIdentity(prices)
		withReturns := w.Mul(toPayoffs, zy)
		beta := mat.DenseCopyOf(withReturns)
		w.SolveBatch(beta, w.Mul(packedSandwich(w, toPayoffs), zz))

		// The step in vec Λ solves (Σ F̃F̃' ⊗ ββ') step = Σ F̃ ⊗ βe, where Z'e = Z'R - Z'Z D'β.
		withErrors := w.MulBatch(zz, w.Mul(toPayoffs.T(), beta))
		withErrors.Sub(zy, withErrors)
		gradient := w.Mul(w.Rows(withErrors, 0, forecasters), beta.T()).RawMatrix().Data
		forecasterMoments := w.Rows(zz, 0, blas.Packed(forecasters, 0))
		normal := w.Matrix(forecasters*k, forecasters*k)
		w.Check(w.Backend.KronSum(normal, forecasterMoments, w.Squares(beta)))
		solved, err := w.Solve(normal, w.Column(gradient))
		if err != nil {
			return nil, s.notIdentified(err)
		}
		step := solved.RawMatrix().Data
		floats.Add(prices.RawMatrix().Data, step)

		explained := floats.Sum(w.Dots(beta, withReturns))
		if floats.Dot(step, gradient) <= tolerance*explained {
			return prices, w.Err
		}
	}
	return nil, fmt.Errorf("%w: QMLE did not converge in %d rounds, "+
		"which happens when a factor's betas are mostly noise", engine.ErrNotIdentified, maxRounds)
}

// besideIdentity returns [Λ I], given Λ'.
func besideIdentity(prices *mat.Dense) *mat.Dense {
	forecasters, k := prices.Dims()
	return work.Build(k, forecasters+k, func(risk, j int) float64 {
		if j < forecasters {
			return prices.At(j, risk)
		}
		return work.Indicator(j-forecasters == risk)
	})
}

// packedSandwich returns the linear map from a packed symmetric M to the packed D M D'.
// One product then serves a whole batch.
func packedSandwich(w *work.Scratch, d *mat.Dense) *mat.Dense {
	rows, cols := d.Dims()
	linear := w.ZeroMatrix(blas.Packed(rows, 0), blas.Packed(cols, 0))
	for row := range rows {
		for col := range row + 1 {
			weights := element(linear, row, col)
			for a := range cols {
				for b := range cols {
					weights[blas.Packed(a, b)] += d.At(row, a) * d.At(col, b)
				}
			}
		}
	}
	return linear
}
