package twopass

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/engine/internal/work"
)

// balanced has the paper's estimators. OLS and WLS never invert Σ, and their variances are products of residuals that
// have been weighted first. Only the misspecified variance of WLS needs Σ's elements: see diagonalWeightNoise.
type balanced struct {
	*model
	room      *work.Scratch // for the residuals
	x         *mat.Dense    // X', a column for each asset
	means     []float64     // R̄
	residuals *mat.Dense    // a row for each asset
	variances []float64     // the diagonal of Σ, with zero for an asset that the factors fit exactly
	precision *precision    // nil until a method needs Σ⁻¹
}

// firstPass is equation 1. Whitened factors are orthonormal, so each coefficient is one dot product.
func (b *balanced) firstPass(ctx context.Context) error {
	if b.x != nil {
		return ctx.Err()
	}
	n, periods := len(b.Assets), len(b.Periods)
	b.x = mat.NewDense(len(b.names), n, nil)
	b.means = make([]float64, n)
	b.variances = make([]float64, n)
	b.residuals = mat.NewDense(n, periods, b.room.Take(n*periods))
	return b.EachAsset(ctx, b.run, func(w *work.Scratch, _, i int) {
		y := b.residuals.RawRowView(i) // the returns, until their fit is subtracted
		b.Fill(y, i, 0)
		theta := w.Take(1 + b.k) // the mean return, and the betas
		for j := range theta {
			theta[j] = floats.Dot(y, b.z.RawRowView(j)) / float64(periods)
		}
		b.subtractFit(w, y, i, theta)
		variance := floats.Dot(y, y) / float64(periods)
		if !(variance < exactFit*floats.Dot(theta, theta)) {
			b.variances[i] = variance
		}
		b.means[i] = theta[0]
		x := w.Take(len(b.names))
		b.regressors(x, i, theta[1:])
		b.x.SetCol(i, x)
	})
}

func (b *balanced) estimate(ctx context.Context, method Method) (*estimate, error) {
	if err := b.firstPass(ctx); err != nil {
		return nil, err
	}
	if method == Tradable {
		return b.tradable()
	}
	if method.needsCovariance() {
		if err := b.invert(method); err != nil {
			return nil, err
		}
	}
	switch method {
	case ML, TruncatedML:
		return b.likelihood(ctx, method)
	case GMM1:
		return b.gmm1(ctx)
	case GMM2:
		return b.gmm2(ctx)
	case Joint, Iterated, CUE:
		return b.joint(ctx, method)
	}
	return b.twoPass(method)
}

// weighted returns X'W.
func (b *balanced) weighted(method Method) (*mat.Dense, error) {
	switch method {
	case OLS:
		return b.x, nil
	case WLS:
		if i := slices.Index(b.variances, 0); i >= 0 {
			return nil, b.noWeight(i)
		}
		weights := make([]float64, len(b.variances))
		for i, variance := range b.variances {
			weights[i] = 1 / variance
		}
		return b.w.ScaleColumns(b.x, weights), nil
	}
	return b.glsWeighted(), nil
}

// A projection is a second pass, equation 8.
type projection struct {
	inverse *mat.Dense // (X'WX)⁻¹
	gain    *mat.Dense // A = (X'WX)⁻¹X'W
}

// project takes X' and X'W.
func (b *balanced) project(x, weighted *mat.Dense) (projection, error) {
	inverse, err := b.w.Inverse(b.w.Mul(weighted, x.T()))
	if err != nil {
		return projection{}, b.notIdentified(false, err)
	}
	return projection{inverse: inverse, gain: b.w.Mul(inverse, weighted)}, nil
}

// pricingErrors returns R̄ - XΓ.
func (b *balanced) pricingErrors(gamma []float64) []float64 {
	errs := slices.Clone(b.means)
	for j, g := range gamma {
		floats.AddScaled(errs, -g, b.x.RawRowView(j))
	}
	return errs
}

// newEstimate has the variances that follow from Γ and Ae, the residuals through the second pass.
func (b *balanced) newEstimate(gamma []float64, projected *mat.Dense) *estimate {
	n := float64(len(b.Periods))
	e := &estimate{gamma: gamma, kept: b.everyPeriod(), use: b.use, assets: make([]fitted, len(b.means))}
	e.use.Assets = len(b.means)
	e.use.Observations = len(b.means) * len(b.Periods)

	// (1 + c)Ω/T of equation 9, for Ω = AΣA'.
	e.shanken = b.scaledSquares(b.shankenFactor(gamma)/n/n, projected)
	// A e_t (1 - γ'f̃_t)/T
	e.scores = b.w.ScaleColumns(projected, b.discount(gamma))
	floats.Scale(1/n, e.scores.RawMatrix().Data)

	for i, pricingError := range b.pricingErrors(gamma) {
		e.assets[i] = fitted{count: len(b.Periods), mean: b.means[i], err: pricingError}
	}
	e.firstPass = func(theta []float64, i int) {
		theta[0] = b.means[i]
		for j := range b.k {
			theta[1+j] = b.x.At(b.first+j, i)
		}
	}
	return e
}

// twoPass is equations 3 to 9.
func (b *balanced) twoPass(method Method) (*estimate, error) {
	weighted, err := b.weighted(method)
	if err != nil {
		return nil, err
	}
	p, err := b.project(b.x, weighted)
	if err != nil {
		return nil, err
	}
	w := b.w
	q := len(b.names)
	gamma := work.Apply(p.gain, b.means)
	errs := b.pricingErrors(gamma)
	weightedErrs := b.weigh(method, gamma, errs)

	// One pass over the residuals gives Ae and η'We.
	multipliers := work.Stack(p.gain, w.Row(weightedErrs))
	both := w.Mul(multipliers, b.residuals)
	projected := w.Rows(both, 0, q)
	priced := both.RawRowView(q)

	e := b.newEstimate(gamma, projected)
	e.series = b.series(gamma, projected)
	ofWeights := b.weightNoise(method, weighted, errs, weightedErrs)
	e.misspecified = b.misspecification(p, gamma, projected, priced, ofWeights)
	e.misspecified.Add(e.misspecified, e.shanken)
	spread := stat.PopVariance(b.means, nil) * float64(len(errs))
	e.r2 = rSquared(floats.Dot(errs, errs), spread)
	return e, w.Err
}

// series returns each period's regression (equation 3), given Ae. AR = Γ + Ae + (0, f̃), since Aβ selects the premia.
func (b *balanced) series(gamma []float64, projected *mat.Dense) *mat.Dense {
	series := b.w.Matrix(projected.Dims())
	series.Copy(projected)
	for j, g := range gamma {
		floats.AddConst(g, series.RawRowView(j))
	}
	for j := range b.k {
		floats.Add(series.RawRowView(b.first+j), b.z.RawRowView(1+j))
	}
	return series
}

// weigh returns Wη.
func (b *balanced) weigh(method Method, gamma, errs []float64) []float64 {
	switch method {
	case OLS:
		return errs
	case WLS:
		return floats.DivTo(make([]float64, len(errs)), errs, b.variances)
	}
	return b.precision.weighErrors(gamma)
}

// rSquared is NaN if there is nothing to explain.
func rSquared(residual, total float64) float64 {
	if !(total > 0) {
		return math.NaN()
	}
	return 1 - residual/total
}
