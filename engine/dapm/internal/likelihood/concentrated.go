package likelihood

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/work"
)

// concentrated is the likelihood with B, Σe and Σv solved out. It is a function of P = [Λ - dΨ, I], which takes the
// basis to the payoffs ΛF̃ + u. With Θ the unrestricted coefficients and Σ their residuals' covariance, it sees the
// returns only through the small matrix S = ΘΣ⁻¹Θ'.
type concentrated struct {
	w *work.Scratch
	// The shape of the basis, as in Regressions.
	lags, forecasters, risks int

	moments *mat.Dense // S
	shrunk  *mat.Dense // (I + S)⁻¹
}

func (r *Regressions) concentrate(residualCovariance *mat.Dense) (*concentrated, error) {
	w := r.w
	solved, err := w.Solve(residualCovariance, r.coefficients.T())
	if err != nil {
		return nil, fmt.Errorf("%w: exact ML needs the inverse of the errors' covariance, "+
			"and a portfolio of the assets has no error; use lml (%w)", engine.ErrNotIdentified, err)
	}
	moments := w.Mul(r.coefficients, solved)
	shrunk, err := w.Inverse(identityPlus(moments))
	if err != nil {
		return nil, unidentified(err)
	}
	return &concentrated{
		w:           w,
		lags:        r.lags,
		forecasters: r.forecasters,
		risks:       r.risks,
		moments:     moments,
		shrunk:      shrunk,
	}, nil
}

// maximise returns the best P. That has a closed form where the prices move with every lag, since then OLS is ML for
// the VAR. With constant prices the returns speak of the VAR too. That case is ours: it climbs from the closed forms
// with and without the lags, and fails only if both climbs do.
func (c *concentrated) maximise(ctx context.Context) (*mat.Dense, error) {
	everyRow := work.Count(c.lags + c.risks)
	if c.forecasters == c.lags {
		return c.reducedRank(everyRow)
	}
	withoutIdleLags := slices.Concat(everyRow[:c.forecasters], everyRow[c.lags:])

	var best *mat.Dense
	leastLoss := math.Inf(1)
	failure := unidentified(blas.ErrNotFinite) // unless a climb says more
	for _, rows := range [][]int{everyRow, withoutIdleLags} {
		payoffs, err := c.climbFrom(ctx, rows)
		if err != nil {
			failure = err
			continue
		}
		if loss := c.loss(payoffs); loss < leastLoss {
			best, leastLoss = payoffs, loss
		}
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	if best == nil {
		return nil, failure
	}
	return best, nil
}

// reducedRank returns the P that is best for the returns alone, using only some rows of the basis, which end with
// the shocks. Its rows span the leading eigenvectors of S.
func (c *concentrated) reducedRank(rows []int) (*mat.Dense, error) {
	w := c.w
	_, vectors, err := w.Eigen(work.Pick(c.moments, rows, rows))
	if err != nil {
		return nil, unidentified(err)
	}
	n := len(rows)
	span := mat.DenseCopyOf(vectors.Slice(0, n, n-c.risks, n).T())
	// Combine them so that the block for the shocks is the identity.
	onShocks := w.View(span, 0, n-c.risks, c.risks, c.risks)
	combined := mat.NewDense(c.risks, n, nil)
	if err := w.Backend.Solve(combined, onShocks, span); err != nil {
		return nil, unidentified(err)
	}
	payoffs := mat.NewDense(c.risks, c.lags+c.risks, nil)
	for j, row := range rows {
		payoffs.SetCol(row, mat.Col(nil, j, combined))
	}
	return payoffs, nil
}

// loss is -2/T times the log-likelihood, up to a constant:
//
//	log|P(I + S)⁻¹P'| - log|PP'| + log|I + dΨdΨ'|
func (c *concentrated) loss(payoffs *mat.Dense) float64 {
	w := c.w
	ofErrors, _ := mat.LogDet(w.Sandwich(payoffs, c.shrunk))
	ofPayoffs, _ := mat.LogDet(w.Mul(payoffs, payoffs.T()))
	ofShocks, _ := mat.LogDet(c.shockVariance(w, payoffs))
	return ofErrors - ofPayoffs + ofShocks
}

// shockVariance returns Σv = I + dΨdΨ', from the columns of P after those of Λ.
func (c *concentrated) shockVariance(w *work.Scratch, payoffs *mat.Dense) *mat.Dense {
	shocks := w.View(payoffs, 0, c.forecasters, c.risks, c.lags+c.risks-c.forecasters)
	return w.Mul(shocks, shocks.T())
}

// climbFrom starts at the closed form for some rows of the basis, and improves P until it stands still.
func (c *concentrated) climbFrom(ctx context.Context, rows []int) (*mat.Dense, error) {
	const (
		maxRounds = 20000
		tolerance = 1e-13 // on a step, relative to P; it widens as the rounds go by
	)
	payoffs, err := c.reducedRank(rows)
	if err != nil {
		return nil, err
	}
	w := work.New(c.w.Backend)
	for round := range maxRounds {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		w.Reset()
		before := mat.DenseCopyOf(payoffs)
		if err := c.improve(w, payoffs); err != nil {
			return nil, unidentified(err)
		}
		negligible := tolerance * mat.Norm(before, 2) * math.Sqrt(float64(1+round))
		if mat.EqualApprox(before, payoffs, negligible) {
			return payoffs, nil
		}
	}
	return nil, fmt.Errorf("%w: exact ML did not converge in %d rounds, "+
		"which happens when a factor's betas are mostly noise", engine.ErrNotIdentified, maxRounds)
}

// improve is one round on the P in dst. It finds B, Σe and Σv, and then λ₀ and dΨ by generalised least squares.
// Neither step can lower the likelihood.
func (c *concentrated) improve(w *work.Scratch, dst *mat.Dense) error {
	// B = GΘ, with G = (PP')⁻¹P.
	gain, err := w.Solve(w.Mul(dst, dst.T()), dst)
	if err != nil {
		return err
	}
	// With Q = I - P'G, Σe = Σ + Θ'QΘ, and so ΘΣe⁻¹Θ' = (I + SQ)⁻¹S.
	unfitted := identityMinus(w.Mul(dst.T(), gain))
	inflation := identityPlus(w.Mul(c.moments, unfitted))
	weightedMoments := w.Matrix(c.moments.Dims())
	if err := w.Backend.Solve(weightedMoments, inflation, c.moments); err != nil {
		return err
	}
	targets := w.Mul(gain, weightedMoments) // BΣe⁻¹Θ'
	normal := w.Mul(targets, gain.T())      // BΣe⁻¹B'

	shockPrecision, err := w.Inverse(c.shockVariance(w, dst))
	if err != nil {
		return err
	}
	prices, err := w.Solve(normal, w.View(targets, 0, 0, c.risks, c.forecasters))
	if err != nil {
		return err
	}
	// The VAR pulls dΨ towards zero, with the weight Σv⁻¹.
	idleLags := c.lags - c.forecasters
	normal.Add(normal, shockPrecision)
	slopes, err := w.Solve(normal, w.View(targets, 0, c.forecasters, c.risks, idleLags))
	if err != nil {
		return err
	}
	w.View(dst, 0, 0, c.risks, c.forecasters).Copy(prices)
	w.View(dst, 0, c.forecasters, c.risks, idleLags).Copy(slopes)
	return w.Err
}
