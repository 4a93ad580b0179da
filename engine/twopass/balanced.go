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

// balanced has the paper's estimators. OLS and WLS never form Σ: each of
// their variances is a product of residuals that have been weighted first.
type balanced struct {
	*model
	room      *work.Scratch // for the residuals
	x         *mat.Dense    // X', a column for each asset
	means     []float64     // R̄
	residuals *mat.Dense    // a row for each asset
	variances []float64     // the diagonal of Σ
	precision *precision
}

// firstPass is equation 1. Whitened factors are orthonormal, so each coefficient is one dot product.
func (b *balanced) firstPass(ctx context.Context) error {
	if b.x != nil {
		return ctx.Err()
	}
	n, periods := len(b.Assets), len(b.Periods)
	b.x, b.means, b.variances = mat.NewDense(len(b.names), n, nil), make([]float64, n), make([]float64, n)
	b.residuals = mat.NewDense(n, periods, b.room.Take(n*periods))
	return b.EachAsset(ctx, b.run, func(w *work.Scratch, _, i int) {
		e, theta, x := b.residuals.RawRowView(i), w.Take(1+b.k), w.Take(len(b.names))
		b.Fill(e, i, 0)
		for j := range theta {
			theta[j] = floats.Dot(e, b.z.RawRowView(j)) / float64(periods)
		}
		b.subtractFit(w, e, i, theta)
		if variance := floats.Dot(e, e) / float64(periods); !(variance < exactFit*floats.Dot(theta, theta)) {
			b.variances[i] = variance
		}
		b.regressors(x, i, theta[1:])
		b.means[i] = theta[0]
		b.x.SetCol(i, x)
	})
}

func (b *balanced) estimate(ctx context.Context, method Method) (*estimate, error) {
	if err := b.firstPass(ctx); err != nil {
		return nil, err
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
		return b.w.ScaleColumns(b.x, floats.DivTo(make([]float64, len(b.means)), slices.Repeat([]float64{1}, len(b.means)), b.variances)), nil
	}
	return b.w.Rows(b.precision.weighted, 0, len(b.names)), nil
}

// A projection is a second pass, equation 8.
type projection struct {
	inverse *mat.Dense // (X'WX)⁻¹
	gain    *mat.Dense // A = (X'WX)⁻¹X'W
}

func (b *balanced) project(x, weighted *mat.Dense) (projection, error) {
	inverse, err := b.w.Inverse(b.w.Mul(weighted, x.T()))
	if err != nil {
		return projection{}, b.notIdentified(false, err)
	}
	return projection{inverse, b.w.Mul(inverse, weighted)}, nil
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
	w, n, premia := b.w, float64(len(b.Periods)), b.premia(gamma)
	e := &estimate{gamma: gamma, kept: b.z.RawRowView(0), use: b.use, assets: make([]fitted, len(b.means))}
	e.shanken = work.Scaled((1+floats.Dot(premia, premia))/n/n, w.Mul(projected, projected.T())) // (1 + c)Ω of equation 9
	e.scores = work.Scaled(1/n, w.ScaleColumns(projected, b.discount(gamma)))
	e.use.Assets, e.use.Observations = len(b.means), len(b.means)*len(b.Periods)
	for i, err := range b.pricingErrors(gamma) {
		e.assets[i] = fitted{len(b.Periods), b.means[i], err}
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
	w, q, gamma := b.w, len(b.names), work.Apply(p.gain, b.means)
	errs := b.pricingErrors(gamma)
	weightedErrs := b.weigh(method, gamma, errs)
	both := w.Mul(work.Stack(p.gain, w.Row(weightedErrs)), b.residuals) // one pass over the residuals for Ae and η'We
	projected := w.Rows(both, 0, q)

	e := b.newEstimate(gamma, projected)
	e.series = w.Matrix(projected.Dims())
	e.series.Copy(projected) // AR = Γ + Ae + (0, f̃), since Aβ selects the premia
	for j, g := range gamma {
		floats.AddConst(g, e.series.RawRowView(j))
	}
	for j := range b.k {
		floats.Add(e.series.RawRowView(b.first+j), b.z.RawRowView(1+j))
	}
	e.misspecified = b.misspecification(p, gamma, projected, both.RawRowView(q), b.weightNoise(method, weighted, errs, weightedErrs))
	e.misspecified.Add(e.misspecified, e.shanken)
	e.r2 = rSquared(floats.Dot(errs, errs), stat.PopVariance(b.means, nil)*float64(len(errs)))
	return e, w.Err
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

// misspecification returns (Υ₁ + Υ₁' + Υ₂)/T of Proposition 1, given η'We in each period and the weights' share of Υ₂.
func (b *balanced) misspecification(p projection, gamma []float64, projected *mat.Dense, priced []float64, middle *mat.Dense) *mat.Dense {
	w, n := b.w, float64(len(b.Periods))
	for j := b.first; j < b.first+b.k; j++ {
		middle.Set(j, j, middle.At(j, j)+floats.Dot(priced, priced)/n)
	}
	total := w.Mul(w.Mul(p.inverse, middle), p.inverse) // equation 16
	left := work.Apply(w.View(p.inverse, 0, b.first, len(gamma), b.k), b.premia(gamma))
	right := work.Apply(projected, priced)
	total.Apply(func(i, j int, x float64) float64 { return (x - (left[i]*right[j]+left[j]*right[i])/n) / n }, total) // equation 15
	return total
}

// weightNoise returns (η'⊗X') V (η⊗X), the effect of the error in the weights (equations 17 and 18).
func (b *balanced) weightNoise(method Method, weighted *mat.Dense, errs, weightedErrs []float64) *mat.Dense {
	w, q, n, periods := b.w, len(b.names), len(errs), len(b.Periods)
	switch method {
	case OLS:
		return w.ZeroMatrix(q, q)
	case GLS:
		return work.Scaled(floats.Dot(errs, weightedErrs), w.Mul(weighted, b.x.T()))
	}
	// 2y(Σ∘Σ)y', for y = X'W diag(Wη), from the smaller side of the residuals.
	y, scale := w.ScaleColumns(weighted, weightedErrs), 2/float64(periods)/float64(periods)
	if n <= periods {
		squares := w.Mul(b.residuals, b.residuals.T())
		squares.MulElem(squares, squares)
		return work.Scaled(scale, w.Mul(w.Mul(y, squares), y.T()))
	}
	// Element (a, b) is also the inner product of the T x T matrices Σ_i y_ai e_i e_i' and Σ_i y_bi e_i e_i'.
	const batch = 512
	sums, own := w.ZeroMatrix(q, periods*periods), work.New(w.Backend)
	for first := 0; first < n; first += batch {
		rows := w.Rows(b.residuals, first, min(batch, n-first))
		for a := range q {
			own.Reset()
			scaled := own.Matrix(rows.Dims())
			for i := range rows.RawMatrix().Rows {
				floats.ScaleTo(scaled.RawRowView(i), y.At(a, first+i), rows.RawRowView(i))
			}
			floats.Add(sums.RawRowView(a), own.Mul(scaled.T(), rows).RawMatrix().Data)
		}
	}
	w.Check(own.Err)
	return work.Scaled(scale, w.Mul(sums, sums.T()))
}

// rSquared is NaN if there is nothing to explain.
func rSquared(residual, total float64) float64 {
	if !(total > 0) {
		return math.NaN()
	}
	return 1 - residual/total
}
