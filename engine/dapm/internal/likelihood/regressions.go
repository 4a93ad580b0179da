package likelihood

import (
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine/internal/work"
)

// ExactFit is the share of an asset's second moment below which its residual variance is rounding error.
const ExactFit = 1e-13

// A Design is what the returns are regressed on.
type Design struct {
	// Lags has a row of ones, and then the lagged states. Centred is the same, with each state less its mean.
	Lags, Centred *mat.Dense
	// Forecasters is the length of F̃: so many rows of Lags, the ones among them, move the prices of risk.
	Forecasters int
	// Shocks is û, the residuals of the VAR for the priced states. They are orthogonal to the lags.
	Shocks *mat.Dense
	// LogReturns selects the exponentially affine model.
	LogReturns bool
}

// Regressions are every asset's unrestricted regression on the lags and the shocks, which is all that the paper's
// formulas need. They are on an orthonormal basis, where the lags' second moments Υ and the shocks' Σv are identities.
type Regressions struct {
	w          *work.Scratch
	logReturns bool

	periods     int
	lags        int // the rows of the basis that come first
	forecasters int // the first of the lags, which are F̃
	risks       int // the rows of the basis that come last, which are the shocks

	basis     *mat.Dense
	fromLags  *mat.Dense // takes (1, X) to its part of the basis
	shockRoot *mat.Dense // takes the other part to û

	coefficients *mat.Dense // Θ
	variances    []float64  // of the residuals, and zero for an exact fit
}

// NewRegressions makes room for so many assets, each of which must then be given to [Regressions.Add].
func NewRegressions(backend blas.Backend, design Design, assets int) (*Regressions, error) {
	w := work.New(backend)
	lags, periods := design.Lags.Dims()
	risks, _ := design.Shocks.Dims()

	_, whitenLags, err := work.Roots(secondMoments(w, design.Centred))
	if err != nil {
		return nil, unidentified(err)
	}
	shockRoot, whitenShocks, err := work.Roots(secondMoments(w, design.Shocks))
	if err != nil {
		return nil, unidentified(err)
	}
	// centre takes the lags to the centred ones: its first column holds minus their means.
	centre := work.Identity(lags)
	for j := 1; j < lags; j++ {
		centre.Set(j, 0, design.Centred.At(j, 0)-design.Lags.At(j, 0))
	}
	whiteLags := w.Mul(whitenLags, design.Centred)
	whiteShocks := w.Mul(whitenShocks, design.Shocks)
	return &Regressions{
		w:            w,
		logReturns:   design.LogReturns,
		periods:      periods,
		lags:         lags,
		forecasters:  design.Forecasters,
		risks:        risks,
		basis:        work.Stack(whiteLags, whiteShocks),
		fromLags:     w.Mul(whitenLags, centre),
		shockRoot:    shockRoot,
		coefficients: mat.NewDense(lags+risks, assets, nil),
		variances:    make([]float64, assets),
	}, nil
}

// Add regresses one asset's returns. Calls for different assets may run at the same time.
func (r *Regressions) Add(asset int, returns []float64) {
	periods := float64(r.periods)
	total := floats.Dot(returns, returns) / periods
	unexplained := total
	for j := range r.lags + r.risks {
		coefficient := floats.Dot(returns, r.basis.RawRowView(j)) / periods
		r.coefficients.Set(j, asset, coefficient)
		unexplained -= coefficient * coefficient
	}
	exact := unexplained <= ExactFit*total
	if !exact {
		r.variances[asset] = unexplained
	}
}

// Fitted returns the fitted values over time of some portfolios, each a row of weights on the assets.
func (r *Regressions) Fitted(w *work.Scratch, portfolios *mat.Dense) *mat.Dense {
	coefficients := w.Mul(portfolios, r.coefficients.T())
	return w.Mul(coefficients, r.basis)
}

// checkResiduals requires every asset to have some.
func (r *Regressions) checkResiduals() error {
	if asset := slices.Index(r.variances, 0); asset >= 0 {
		return &ExactFitError{Asset: asset}
	}
	return nil
}

// secondMoments returns xx'/T.
func secondMoments(w *work.Scratch, x *mat.Dense) *mat.Dense {
	_, periods := x.Dims()
	moments := w.Mul(x, x.T())
	perPeriod(moments, periods)
	return moments
}

// perPeriod divides dst by T. It must be a whole matrix, and no view of one.
func perPeriod(dst *mat.Dense, periods int) {
	floats.Scale(1/float64(periods), dst.RawMatrix().Data)
}

// identityPlus returns I + m.
func identityPlus(m *mat.Dense) *mat.Dense {
	sum := work.Identity(m.RawMatrix().Rows)
	sum.Add(sum, m)
	return sum
}

// identityMinus returns I - m.
func identityMinus(m *mat.Dense) *mat.Dense {
	difference := work.Identity(m.RawMatrix().Rows)
	difference.Sub(difference, m)
	return difference
}
