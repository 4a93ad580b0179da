package likelihood

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine/internal/work"
)

// Exact returns ML with any covariance Σe of the pricing errors (Appendix A.2), for the affine model.
// The returns have a row for each asset. It overwrites them with the residuals, which saves a second such matrix.
func (r *Regressions) Exact(ctx context.Context, returns *mat.Dense) (*Fit, error) {
	w := r.w
	if err := r.checkResiduals(); err != nil {
		return nil, err
	}
	covariance := r.residualCovariance(returns) // Σ, until it becomes Σe
	likelihood, err := r.concentrate(covariance)
	if err != nil {
		return nil, err
	}
	payoffs, err := likelihood.maximise(ctx)
	if err != nil {
		return nil, err
	}
	estimate, psiChange := r.pointAt(payoffs)

	// Σe = Σ + M'M, for the part M = Θ - P'B of the coefficients that the model does not fit.
	misfit := w.Mul(payoffs.T(), estimate.betas)
	misfit.Sub(r.coefficients, misfit)
	covariance.Add(covariance, w.Mul(misfit.T(), misfit))
	for i := range estimate.variances {
		estimate.variances[i] = covariance.At(i, i)
	}
	// Σv = I + dΨdΨ'.
	shockVariance := identityPlus(w.Mul(psiChange, psiChange.T()))
	if err := estimate.rescale(w, shockVariance); err != nil {
		return nil, unidentified(err)
	}

	solved, err := w.Solve(covariance, estimate.betas.T())
	if err != nil {
		return nil, err
	}
	weightedBetas := mat.DenseCopyOf(solved.T())
	in, err := r.correlatedInformation(estimate, weightedBetas)
	if err != nil {
		return nil, err
	}
	return r.newFit(estimate, psiChange, weightedBetas, in)
}

// residualCovariance returns Σ, that of the unrestricted regressions. It turns the returns in dst into their residuals.
func (r *Regressions) residualCovariance(dst *mat.Dense) *mat.Dense {
	var minusBasis mat.Dense
	minusBasis.Scale(-1, r.basis)
	r.w.Check(r.w.Backend.AddMul(dst, r.coefficients.T(), &minusBasis))
	return secondMoments(r.w, dst)
}

// pointAt returns the point that P = [Λ - dΨ, I] implies, with its σ² still zero, and dΨ.
func (r *Regressions) pointAt(payoffs *mat.Dense) (p *point, psiChange *mat.Dense) {
	w := r.w
	// B = (PP')⁻¹PΘ. P holds an identity, so PP' is not singular.
	gain, _ := w.Solve(w.Mul(payoffs, payoffs.T()), payoffs)
	p = &point{
		betas:     w.Mul(gain, r.coefficients),
		prices:    mat.NewDense(r.risks, r.lags, nil),
		variances: make([]float64, len(r.variances)),
		shockRoot: r.shockRoot,
	}
	p.prices.Copy(payoffs.Slice(0, r.risks, 0, r.forecasters))
	psiChange = new(mat.Dense)
	psiChange.Sub(p.prices, payoffs.Slice(0, r.risks, 0, r.lags))
	return p, psiChange
}

// correlatedInformation returns the information for any Σe, given BΣe⁻¹. It depends on the assets only through
// BΣe⁻¹B', so K independent ones of unit variance can stand in for them.
func (r *Regressions) correlatedInformation(p *point, weightedBetas *mat.Dense) (*information, error) {
	standIns, _, err := work.Roots(r.w.Mul(weightedBetas, p.betas.T()))
	if err != nil {
		return nil, unidentified(err)
	}
	ones := slices.Repeat([]float64{1}, r.risks)
	return r.newInformation(&point{betas: standIns, prices: p.prices, variances: ones}, ones)
}
