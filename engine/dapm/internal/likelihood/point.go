package likelihood

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine/internal/work"
)

// A point is a value of the parameters, for shocks of unit variance.
type point struct {
	betas     *mat.Dense // B
	prices    *mat.Dense // Λ on the basis of lags, zero beyond F̃
	variances []float64  // σ²
	shockRoot *mat.Dense // the lower triangular root of Σv
}

// rescale restates a point whose shocks have some other variance than the identity.
func (p *point) rescale(w *work.Scratch, variance *mat.Dense) error {
	root, whiten, err := work.Roots(variance)
	if err != nil {
		return err
	}
	p.betas = w.Mul(root.T(), p.betas)
	p.prices = w.Mul(whiten, p.prices)
	p.shockRoot = w.Mul(p.shockRoot, root)
	return nil
}

// betaUnits returns the map from betas on shocks of unit variance to those on the states.
func (p *point) betaUnits(w *work.Scratch) mat.Matrix {
	_, whiten, err := work.Roots(w.Mul(p.shockRoot, p.shockRoot.T()))
	w.Check(err)
	return whiten.T()
}

// priceUnits returns the map from vec Λ on the basis to vec Λ in the states' units, given a root of Σv.
func (r *Regressions) priceUnits(shockRoot *mat.Dense) *mat.Dense {
	fromForecasters := r.fromLags.Slice(0, r.forecasters, 0, r.forecasters)
	var units mat.Dense
	units.Kronecker(fromForecasters.T(), shockRoot)
	return &units
}

// pilot is the OLS estimate of Theorem 1, 3 or 6, with the variances of Appendix A.1.
func (r *Regressions) pilot() (*point, error) {
	w := r.w
	p := &point{
		betas:     w.Rows(r.coefficients, r.lags, r.risks),
		prices:    mat.NewDense(r.risks, r.lags, nil),
		variances: slices.Clone(r.variances),
		shockRoot: r.shockRoot,
	}
	// With constant prices the lags are no part of the return regression, and so are part of its residual.
	if r.lags > r.forecasters {
		idle := w.Rows(r.coefficients, r.forecasters, r.lags-r.forecasters)
		floats.Add(p.variances, w.Dots(idle, idle))
	}
	gain, err := r.crossSectionGain(p.betas, p.betas)
	if err != nil {
		return nil, err
	}
	// While the prices are zero, the gaps are the assets' whole premia.
	premia := w.Rows(r.gaps(p), 0, r.forecasters)
	p.prices.Copy(w.Mul(gain, premia.T()))
	// What the prices leave of the slopes on the forecasters is part of the pricing errors too.
	if r.forecasters > 1 {
		slopes := w.Rows(r.gaps(p), 1, r.forecasters-1)
		floats.Add(p.variances, w.Dots(slopes, slopes))
	}
	return p, w.Err
}

// gaps returns the coefficients on the lags less those that a point implies, which are Λ'β, and for log returns
// minus the Jensen term in the constant.
func (r *Regressions) gaps(p *point) *mat.Dense {
	w := r.w
	gaps := w.Mul(p.prices.T(), p.betas)
	gaps.Sub(w.Rows(r.coefficients, 0, r.lags), gaps)
	if r.logReturns {
		constants := gaps.RawRowView(0)
		floats.AddScaled(constants, 0.5, w.Dots(p.betas, p.betas))
		floats.AddScaled(constants, 0.5, p.variances)
	}
	return gaps
}

// crossSectionGain returns A = (BWB')⁻¹BW, given B and BW.
func (r *Regressions) crossSectionGain(betas, weighted *mat.Dense) (*mat.Dense, error) {
	normal := r.w.Mul(weighted, betas.T())
	gain, err := r.w.Solve(normal, weighted)
	if err != nil {
		return nil, unidentified(err)
	}
	return gain, nil
}

// precisions returns each asset's 1/σ².
func (r *Regressions) precisions(p *point) ([]float64, error) {
	if err := r.checkResiduals(); err != nil {
		return nil, err
	}
	precisions := make([]float64, len(p.variances))
	for i, variance := range p.variances {
		precisions[i] = 1 / variance
	}
	return precisions, nil
}

// spreads returns the batch of each asset's S, where σ²S/T is the covariance of its gaps at the OLS betas:
//
//	S = I + L'L + σ²/2 e₀e₀',   L = Λ - βe₀'
//
// for log returns, and otherwise I + Λ'Λ. The second term is the error in the betas, and the third that in σ².
func (r *Regressions) spreads(p *point) *mat.Dense {
	w := r.w
	batch := mat.NewDense(blas.Packed(r.lags, 0), len(p.variances), nil)
	element := func(a, b int) []float64 { return batch.RawRowView(blas.Packed(a, b)) }

	common := identityPlus(w.Mul(p.prices.T(), p.prices))
	for a := range r.lags {
		for b := range a + 1 {
			floats.AddConst(common.At(a, b), element(a, b))
		}
	}
	if !r.logReturns {
		return batch
	}
	// L'L = Λ'Λ - Λ'βe₀' - e₀β'Λ + β'β e₀e₀', so the corner loses the premium twice.
	premia := w.Mul(p.prices.T(), p.betas)
	for a := 1; a < r.lags; a++ {
		floats.Sub(element(a, 0), premia.RawRowView(a))
	}
	corner := element(0, 0)
	floats.AddScaled(corner, -2, premia.RawRowView(0))
	floats.Add(corner, w.Dots(p.betas, p.betas))
	floats.AddScaled(corner, 0.5, p.variances)
	return batch
}

// halfSquares returns the derivatives of β'Σβ/2 in the distinct elements of Σ. Each element is scaled so that its
// estimate has variance 1/T.
func halfSquares(w *work.Scratch, betas *mat.Dense) *mat.Dense {
	squares := w.Squares(betas)
	for j := range betas.RawMatrix().Rows {
		floats.Scale(math.Sqrt(0.5), squares.RawRowView(blas.Packed(j, j)))
	}
	return squares
}
