package dapm

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine/internal/work"
)

// unrestricted is a balanced panel's regressions on an orthonormal basis: the lags, which start with F̃,
// and then the shocks. There Υ and Σv are identities, and these are all that the 2011 paper's formulas need.
// Its matrices have a column for each asset.
type unrestricted struct {
	*model
	w *work.Scratch
	// There are so many lags, of which the first f are F̃, and k shocks.
	lags, f, k   int
	basis        *mat.Dense // a column for each period
	coefficients *mat.Dense
	variances    []float64  // of the residuals
	fromLags     *mat.Dense // takes (1, X) to its part of the basis
	shockRoot    *mat.Dense // takes the other part to û
}

func (m *model) newUnrestricted(ctx context.Context, lags int) (*unrestricted, error) {
	w, d, n := work.New(m.run.Backend), m.states, float64(len(m.Periods))
	u := &unrestricted{model: m, w: w, lags: lags, f: 1 + len(m.Forecast), k: len(m.risk), variances: make([]float64, len(m.Assets))}
	centred := w.Rows(d.centred, 0, lags)
	_, whiten, err := work.Roots(work.Scaled(1/n, w.Mul(centred, centred.T())))
	root, whitenShocks, other := work.Roots(work.Scaled(1/n, w.Mul(d.shocks, d.shocks.T())))
	if err != nil || other != nil {
		return nil, m.notIdentified(blas.ErrSingular)
	}
	centre := work.Identity(lags)
	for j := 1; j < lags; j++ {
		centre.Set(j, 0, centred.At(j, 0)-d.lags.At(j, 0))
	}
	u.basis, u.fromLags, u.shockRoot = work.Stack(w.Mul(whiten, centred), w.Mul(whitenShocks, d.shocks)), w.Mul(whiten, centre), root
	u.coefficients = w.Matrix(lags+u.k, len(m.Assets))
	return u, m.EachAsset(ctx, m.run, func(w *work.Scratch, _, i int) {
		y := w.Take(len(m.Periods))
		m.Fill(y, i, 0)
		total := floats.Dot(y, y) / n
		left := total
		for j := range lags + u.k {
			c := floats.Dot(y, u.basis.RawRowView(j)) / n
			u.coefficients.Set(j, i, c)
			left -= c * c
		}
		if !(left <= exactFit*total) {
			u.variances[i] = left
		}
	})
}

// A point is a value of the parameters, for shocks of unit variance.
type point struct {
	betas     *mat.Dense
	prices    *mat.Dense // Λ on the basis of lags, zero beyond F̃
	variances []float64  // σ²
	root      *mat.Dense // of Σv
}

func (u *unrestricted) betas() *mat.Dense { return u.w.Rows(u.coefficients, u.lags, u.k) }

// gaps returns the coefficients on the lags less those that a point implies, Λ'β and for log returns minus the Jensen term.
func (u *unrestricted) gaps(p *point) *mat.Dense {
	gaps := u.w.Mul(p.prices.T(), p.betas)
	gaps.Sub(u.w.Rows(u.coefficients, 0, u.lags), gaps)
	if u.LogReturns {
		floats.AddScaled(gaps.RawRowView(0), 0.5, u.w.Dots(p.betas, p.betas))
		floats.AddScaled(gaps.RawRowView(0), 0.5, p.variances)
	}
	return gaps
}

// gain returns (BWB')⁻¹BW, with equal weights if they are nil.
func (u *unrestricted) gain(betas *mat.Dense, weights []float64) (*mat.Dense, error) {
	weighted := betas
	if weights != nil {
		weighted = u.w.ScaleColumns(betas, weights)
	}
	gain, err := u.w.Solve(u.w.Mul(weighted, betas.T()), weighted)
	if err != nil {
		return nil, u.notIdentified(err)
	}
	return gain, nil
}

// pilot is the OLS estimate of Theorem 1, 3 or 6, with the variances of Appendix A.1.
func (u *unrestricted) pilot() (*point, error) {
	w := u.w
	p := &point{betas: u.betas(), prices: w.ZeroMatrix(u.k, u.lags), variances: slices.Clone(u.variances), root: u.shockRoot}
	// With constant prices the lags are no part of the return regression, and so are part of its residual.
	if u.lags > u.f {
		idle := w.Rows(u.coefficients, u.f, u.lags-u.f)
		floats.Add(p.variances, w.Dots(idle, idle))
	}
	gain, err := u.gain(p.betas, nil)
	if err != nil {
		return nil, err
	}
	p.prices.Copy(w.Mul(gain, w.Rows(u.gaps(p), 0, u.f).T()))
	if u.f > 1 {
		slopes := w.Rows(u.gaps(p), 1, u.f-1)
		floats.Add(p.variances, w.Dots(slopes, slopes))
	}
	return p, w.Err
}

// weights returns 1/σ².
func (u *unrestricted) weights(p *point) ([]float64, error) {
	if i := slices.Index(u.variances, 0); i >= 0 {
		return nil, u.noVariance(i)
	}
	return floats.DivTo(make([]float64, len(p.variances)), slices.Repeat([]float64{1}, len(p.variances)), p.variances), nil
}

// spreads returns the batch of each asset's S, where σ²S/T is the covariance of its gaps at the OLS betas:
//
//	S = I + L'L + σ²/2 e₀e₀',   L = Λ - βe₀'
//
// for log returns, and otherwise I + Λ'Λ. The second term is the error in the betas, and the third that in σ².
func (u *unrestricted) spreads(p *point) *mat.Dense {
	w := u.w
	batch, common := w.ZeroMatrix(blas.Packed(u.lags, 0), len(p.variances)), w.Mul(p.prices.T(), p.prices)
	for a := range u.lags {
		for b := range a + 1 {
			floats.AddConst(common.At(a, b)+work.Indicator(a == b), batch.RawRowView(blas.Packed(a, b)))
		}
	}
	if u.LogReturns {
		premia := w.Mul(p.prices.T(), p.betas)
		for a := range u.lags {
			floats.AddScaled(batch.RawRowView(blas.Packed(a, 0)), -1-work.Indicator(a == 0), premia.RawRowView(a))
		}
		floats.Add(batch.RawRowView(0), w.Dots(p.betas, p.betas))
		floats.AddScaled(batch.RawRowView(0), 0.5, p.variances)
	}
	return batch
}

// toUnits returns the map from vec Λ on the basis to vec Λ in the states' units.
func (u *unrestricted) toUnits(p *point) *mat.Dense {
	return work.Kronecker(u.fromLags.Slice(0, u.f, 0, u.f).T(), p.root)
}

// unitPrices returns Λ' in the states' units.
func (u *unrestricted) unitPrices(p *point) *mat.Dense {
	return u.w.Mul(u.w.View(u.fromLags, 0, 0, u.f, u.f).T(), u.w.Mul(p.root, u.w.View(p.prices, 0, 0, u.k, u.f)).T())
}

// halfSquares returns the derivatives of β'Σβ/2 in the distinct elements of Σ, each scaled so that its estimate has variance 1/T.
func halfSquares(w *work.Scratch, betas *mat.Dense) *mat.Dense {
	squares := w.Squares(betas)
	for j := range betas.RawMatrix().Rows {
		floats.Scale(math.Sqrt(0.5), squares.RawRowView(blas.Packed(j, j)))
	}
	return squares
}
