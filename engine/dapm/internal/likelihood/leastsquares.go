package likelihood

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine/internal/work"
)

// LeastSquares has the paper's variances for OLS or feasible GLS, which take the pricing errors to be uncorrelated
// and of constant variance.
type LeastSquares struct {
	// PriceCovariance is what the pricing errors cause in vec Λ (Theorems 1, 3 and 6). The VAR adds Υ⁻¹ ⊗ Σv/T.
	PriceCovariance *mat.Dense

	periods  int
	estimate *point
	noise    *mat.Dense // AΣeA', for the gain A of the cross-section
}

// LeastSquares returns the variances of OLS or, if weighted, of feasible GLS. Every lag must be a forecaster.
func (r *Regressions) LeastSquares(weighted bool) (*LeastSquares, error) {
	w := r.w
	p, err := r.pilot()
	if err != nil {
		return nil, err
	}
	weightedBetas := p.betas
	if weighted {
		precisions, err := r.precisions(p)
		if err != nil {
			return nil, err
		}
		weightedBetas = w.ScaleColumns(p.betas, precisions)
	}
	gain, err := r.crossSectionGain(p.betas, weightedBetas)
	if err != nil {
		return nil, err
	}
	// Move the prices from OLS to this method. The Jensen terms keep the variances that OLS gave them.
	gaps := r.gaps(&point{betas: p.betas, prices: p.prices, variances: r.variances})
	p.prices.Add(p.prices, w.Mul(gain, gaps.T()))

	variances := &LeastSquares{
		PriceCovariance: r.leastSquaresCovariance(p, gain),
		periods:         r.periods,
		estimate:        p,
		noise:           w.Mul(w.ScaleColumns(gain, p.variances), gain.T()),
	}
	return variances, w.Err
}

// leastSquaresCovariance returns Σ σ²S ⊗ aa'/T in the states' units, over the assets and their columns a of the gain.
func (r *Regressions) leastSquaresCovariance(p *point, gain *mat.Dense) *mat.Dense {
	w := r.w
	size := r.forecasters * r.risks
	ofGaps := w.ScaleColumns(r.spreads(p), p.variances)
	onBasis := mat.NewDense(size, size, nil)
	w.Check(w.Backend.KronSum(onBasis, ofGaps, w.Squares(gain)))
	if r.logReturns {
		// All the Jensen terms share the error in Σv, which moves λ₀.
		shared := w.Mul(gain, halfSquares(w, p.betas).T())
		ofConstants := w.View(onBasis, 0, 0, r.risks, r.risks)
		w.Check(w.Backend.AddMul(ofConstants, shared, shared.T()))
	}
	covariance := w.Sandwich(r.priceUnits(p.shockRoot), onBasis)
	perPeriod(covariance, r.periods)
	return covariance
}

// BetaCovariance returns that of an asset's OLS betas, which is σ²Σv⁻¹/T (Theorem 1).
func (l *LeastSquares) BetaCovariance(w *work.Scratch, asset int) *mat.Dense {
	risks, _ := l.noise.Dims()
	onBasis := w.ZeroMatrix(risks, risks)
	addToDiagonal(onBasis, l.estimate.variances[asset])
	return l.inUnits(w, onBasis)
}

// FourthStepCovariance returns that of an asset's four-stage betas (Theorems 2 and 3). On the basis it is
//
//	((σ² - q)(I + ΛΛ')⁻¹ + qI)/T,   q = β'AΣeA'β
func (l *LeastSquares) FourthStepCovariance(w *work.Scratch, asset int) *mat.Dense {
	p := l.estimate
	beta := mat.Col(nil, asset, p.betas)
	throughPrices := floats.Dot(beta, work.Apply(l.noise, beta)) // q

	payoffMoments := identityPlus(w.Mul(p.prices, p.prices.T()))
	onBasis, err := w.Inverse(payoffMoments)
	w.Check(err)
	floats.Scale(p.variances[asset]-throughPrices, onBasis.RawMatrix().Data)
	addToDiagonal(onBasis, throughPrices)
	return l.inUnits(w, onBasis)
}

// inUnits takes T times a covariance of betas on the basis to that covariance in the states' units.
func (l *LeastSquares) inUnits(w *work.Scratch, onBasis *mat.Dense) *mat.Dense {
	covariance := w.Sandwich(l.estimate.betaUnits(w), onBasis)
	perPeriod(covariance, l.periods)
	return covariance
}

func addToDiagonal(dst *mat.Dense, x float64) {
	for j := range dst.RawMatrix().Rows {
		dst.Set(j, j, dst.At(j, j)+x)
	}
}
