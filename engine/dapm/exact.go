package dapm

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/internal/bigmem"
)

// exact is ML with Σe unrestricted (Appendix A.2). The payoffs are P times the basis, for P = [Λ - dΨ, I]. With Θ the unrestricted
// coefficients and Σ their residuals' covariance, the likelihood sees the returns only through the small matrix S = ΘΣ⁻¹Θ'.
type exact struct {
	*unrestricted
	moments *mat.Dense // S
	// shrunk is (I + S)⁻¹.
	shrunk *mat.Dense
}

// exactML returns the estimate, the change in Ψ on the basis, and BΣe⁻¹.
func (u *unrestricted) exactML(ctx context.Context) (p *point, psi, weighted *mat.Dense, err error) {
	w, n, periods := u.w, len(u.Assets), len(u.Periods)
	if i := slices.Index(u.variances, 0); i >= 0 {
		return nil, nil, nil, u.noVariance(i)
	}
	residuals := mat.NewDense(n, periods, bigmem.Floats(n*periods))
	for i := range n {
		u.Fill(residuals.RawRowView(i), i, 0)
	}
	w.Check(w.Backend.AddMul(residuals, u.coefficients.T(), work.Scaled(-1, mat.DenseCopyOf(u.basis))))
	sigma := work.Scaled(1/float64(periods), w.Mul(residuals, residuals.T()))
	solved, err := w.Solve(sigma, u.coefficients.T())
	if err != nil {
		return nil, nil, nil, fmt.Errorf("%w: exact ML needs the inverse of the errors' covariance, and a portfolio of the assets has no error; use lml (%w)", engine.ErrNotIdentified, err)
	}
	e := &exact{unrestricted: u, moments: w.Mul(u.coefficients, solved)}
	if e.shrunk, err = w.Inverse(work.Sum(work.Identity(u.lags+u.k), e.moments)); err != nil {
		return nil, nil, nil, u.notIdentified(err)
	}
	payoffs, err := e.maximise(ctx)
	if err != nil {
		return nil, nil, nil, err
	}
	gain, _ := w.Solve(w.Mul(payoffs, payoffs.T()), payoffs) // P holds an identity
	p = &point{betas: w.Mul(gain, u.coefficients), prices: w.ZeroMatrix(u.k, u.lags), variances: make([]float64, n), root: u.shockRoot}
	p.prices.Copy(w.View(payoffs, 0, 0, u.k, u.f))
	psi = work.Sum(p.prices, work.Scaled(-1, mat.DenseCopyOf(w.View(payoffs, 0, 0, u.k, u.lags))))
	misfit := work.Sum(u.coefficients, work.Scaled(-1, w.Mul(payoffs.T(), p.betas)))
	sigma.Add(sigma, w.Mul(misfit.T(), misfit))
	for i := range n {
		p.variances[i] = sigma.At(i, i)
	}
	if err := p.rescale(w, work.Sum(work.Identity(u.k), w.Mul(psi, psi.T()))); err != nil {
		return nil, nil, nil, u.notIdentified(err)
	}
	solved, err = w.Solve(sigma, p.betas.T())
	return p, psi, mat.DenseCopyOf(solved.T()), cmp.Or(err, w.Err)
}

// reducedRank returns the P that is best for the returns alone, using only some rows of the basis, which end with the shocks.
func (e *exact) reducedRank(rows []int) (*mat.Dense, error) {
	w, n := e.w, len(rows)
	_, vectors, err := w.Eigen(work.Pick(e.moments, rows, rows))
	if err != nil {
		return nil, e.notIdentified(err)
	}
	span, scaled := mat.DenseCopyOf(w.View(vectors, 0, n-e.k, n, e.k).T()), w.Matrix(e.k, n)
	if err := w.Backend.Solve(scaled, w.View(span, 0, n-e.k, e.k, e.k), span); err != nil {
		return nil, e.notIdentified(err)
	}
	payoffs := w.ZeroMatrix(e.k, e.lags+e.k)
	for j, row := range rows {
		payoffs.SetCol(row, mat.Col(nil, j, scaled))
	}
	return payoffs, nil
}

// maximise has a closed form where the prices move with every lag, since then OLS is ML for the VAR. With constant
// prices the returns speak of the VAR too. That case is ours: it climbs from the closed forms with and without the lags.
func (e *exact) maximise(ctx context.Context) (best *mat.Dense, err error) {
	all := work.Count(e.lags + e.k)
	if e.f == e.lags {
		return e.reducedRank(all)
	}
	least := math.Inf(1)
	for _, rows := range [][]int{all, slices.Concat(all[:e.f], all[e.lags:])} {
		payoffs, failure := e.reducedRank(rows)
		if failure == nil {
			failure = e.climb(ctx, payoffs)
		}
		if failure != nil {
			err = failure
		} else if loss := e.loss(payoffs); loss < least {
			best, least = payoffs, loss
		}
	}
	if best == nil || ctx.Err() != nil {
		return nil, cmp.Or(ctx.Err(), err, e.notIdentified(blas.ErrNotFinite))
	}
	return best, nil
}

// loss is -2/T times the log-likelihood with B, Σe and Σv solved out, up to a constant: log|P(I + S)⁻¹P'| - log|PP'| + log|I + dΨdΨ'|.
func (e *exact) loss(payoffs *mat.Dense) float64 {
	logDet := func(m *mat.Dense) float64 { value, _ := mat.LogDet(m); return value }
	rest := e.w.View(payoffs, 0, e.f, e.k, e.lags+e.k-e.f)
	return logDet(e.w.Sandwich(payoffs, e.shrunk)) - logDet(e.w.Mul(payoffs, payoffs.T())) + logDet(e.w.Mul(rest, rest.T()))
}

// climb alternates between B, Σe and Σv, and generalised least squares for λ₀ and dΨ. Neither step can lower the likelihood.
func (e *exact) climb(ctx context.Context, payoffs *mat.Dense) error {
	const maxRounds, tolerance = 20000, 1e-13
	w, size, idle := work.New(e.w.Backend), e.lags+e.k, e.lags-e.f
	for round := 0; round < maxRounds && ctx.Err() == nil; round++ {
		w.Reset()
		// With B = GΘ and Q = I - P'G, Σe = Σ + Θ'QΘ, and so ΘΣe⁻¹Θ' = (I + SQ)⁻¹S.
		gain, singular := w.Solve(w.Mul(payoffs, payoffs.T()), payoffs)
		free, moments := work.Sum(work.Identity(size), work.Scaled(-1, w.Mul(payoffs.T(), gain))), w.Matrix(size, size)
		failed := w.Backend.Solve(moments, work.Sum(work.Identity(size), w.Mul(e.moments, free)), e.moments)
		target, rest := w.Mul(gain, moments), w.View(payoffs, 0, e.f, e.k, idle+e.k)
		weights := w.Mul(target, gain.T())
		prior, noPrior := w.Inverse(w.Mul(rest, rest.T()))
		prices, noPrices := w.Solve(weights, w.View(target, 0, 0, e.k, e.f))
		slopes, noSlopes := w.Solve(work.Sum(weights, prior), w.View(target, 0, e.f, e.k, idle))
		if err := cmp.Or(singular, failed, noPrior, noPrices, noSlopes, w.Err); err != nil {
			return e.notIdentified(err)
		}
		before := mat.DenseCopyOf(payoffs)
		payoffs.Copy(prices)
		w.View(payoffs, 0, e.f, e.k, idle).Copy(slopes)
		if mat.EqualApprox(before, payoffs, tolerance*mat.Norm(before, 2)*math.Sqrt(float64(1+round))) {
			return nil
		}
	}
	return fmt.Errorf("%w: exact ML did not converge in %d rounds, which happens when a factor's betas are mostly noise", engine.ErrNotIdentified, maxRounds)
}
