package likelihood

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine/internal/work"
)

// A Fit is an estimate by linearised or exact ML. Its variances come from the information matrix.
type Fit struct {
	// Prices is Λ', with a row for each of F̃.
	Prices *mat.Dense
	// PriceCovariance is that of vec Λ less Υ⁻¹ ⊗ Σv/T at the OLS Σv, which is the VAR's share in every estimator.
	PriceCovariance *mat.Dense
	// Betas is B, and WeightedBetas is BΣe⁻¹.
	Betas, WeightedBetas *mat.Dense
	// VARChange is Ψ less its OLS estimate, with a row for each shock and a column for each lag. It is zero
	// unless some lag is no forecaster. VARVariances has the variance of each element of Ψ.
	VARChange, VARVariances *mat.Dense

	regressions *Regressions
	estimate    *point
	information *information
	// These take betas, and vec Λ, from the basis to the states' units.
	betaUnits  mat.Matrix
	priceUnits *mat.Dense
}

// newFit takes an estimate, its change in Ψ and its BΣe⁻¹ from the basis to the states' units.
func (r *Regressions) newFit(estimate *point, psiChange, weightedBetas *mat.Dense, in *information) (*Fit, error) {
	w := r.w
	f := &Fit{
		regressions: r,
		estimate:    estimate,
		information: in,
		betaUnits:   estimate.betaUnits(w),
		priceUnits:  r.priceUnits(estimate.shockRoot),
	}
	f.Prices = f.prices(w)
	f.PriceCovariance = f.priceCovariance(w)
	f.Betas = w.Mul(f.betaUnits, estimate.betas)
	f.WeightedBetas = w.Mul(f.betaUnits, weightedBetas)
	f.VARChange = w.Mul(w.Mul(r.shockRoot, psiChange), r.fromLags)
	f.VARVariances = f.varVariances(w)
	return f, w.Err
}

func (f *Fit) prices(w *work.Scratch) *mat.Dense {
	r := f.regressions
	onBasis := w.View(f.estimate.prices, 0, 0, r.risks, r.forecasters)
	ofShocks := w.Mul(f.estimate.shockRoot, onBasis)
	fromForecasters := w.View(r.fromLags, 0, 0, r.forecasters, r.forecasters)
	return w.Mul(fromForecasters.T(), ofShocks.T())
}

func (f *Fit) priceCovariance(w *work.Scratch) *mat.Dense {
	r := f.regressions
	size := r.forecasters * r.risks
	// On the basis, the VAR's share at the estimate's Σv is the identity.
	onBasis := identityPlus(w.View(f.information.inverse, 0, 0, size, size))
	covariance := w.Sandwich(f.priceUnits, onBasis)
	atOLS := r.priceUnits(r.shockRoot)
	covariance.Sub(covariance, w.Mul(atOLS, atOLS.T()))
	perPeriod(covariance, r.periods)
	return covariance
}

// varVariances is Υ⁻¹ ⊗ Σv/T as for OLS, but on the lags that move no price. The returns speak of those (Theorem 5).
func (f *Fit) varVariances(w *work.Scratch) *mat.Dense {
	r := f.regressions
	first, end := r.forecasters*r.risks, r.lags*r.risks
	onBasis := work.Identity(end)
	if first < end {
		idle := onBasis.Slice(first, end, first, end).(*mat.Dense)
		idle.Copy(f.information.inverse.Slice(first, end, first, end))
	}
	var units mat.Dense
	units.Kronecker(r.fromLags.T(), f.estimate.shockRoot)
	covariance := w.Sandwich(&units, onBasis)
	return work.Build(r.risks, r.lags, func(risk, lag int) float64 {
		at := lag*r.risks + risk
		return covariance.At(at, at) / float64(r.periods)
	})
}

// BetaCovariances returns the covariance of an asset's betas, and theirs with A vec Λ for a given matrix A.
func (f *Fit) BetaCovariances(w *work.Scratch, asset int, a *mat.Dense) (own, cross *mat.Dense) {
	r := f.regressions
	ownOnBasis, crossOnBasis := r.betaCovariances(w, f.information, f.estimate, asset)
	own = w.Sandwich(f.betaUnits, ownOnBasis)
	perPeriod(own, r.periods)

	left := w.Mul(f.betaUnits, crossOnBasis)
	right := w.Mul(a, f.priceUnits)
	cross = w.Mul(left, right.T())
	perPeriod(cross, r.periods)
	return own, cross
}

// Jensen returns an asset's (β'Σvβ + σ²)/2 for log returns, and otherwise zero.
func (f *Fit) Jensen(asset int) float64 {
	if !f.regressions.logReturns {
		return 0
	}
	beta := mat.Col(nil, asset, f.estimate.betas)
	return (floats.Dot(beta, beta) + f.estimate.variances[asset]) / 2
}
