package dapm

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/work"
)

// The leave-out correction is ours. It gives each return its own variance, v = R e/(1 - h). A regression whose
// coefficients are Σ_s g_s R_s then has the noise N = Σ v_s g_s g_s'. Its betas have the covariance v_t g_t with the
// return of period t, and v_t g_t - N z_t with its residual, which is zero only if the variances are constant.

// leavesOut reports whether the correction is on, and of that kind.
func (s *sample) leavesOut() bool { return s.correct && s.Correction == engine.LeaveOut }

// ownVariances returns v.
func ownVariances(w *work.Scratch, returns, residuals, leverages []float64) []float64 {
	variances := infer.LeftOut(w, residuals, leverages)
	for t, r := range returns[:len(variances)] {
		variances[t] *= r
	}
	return variances
}

// fullSize returns 1/√(1 - h) where there is a return. A fit leans towards each of its returns,
// and the standard errors need the residuals at their full size.
func fullSize(w *work.Scratch, leverages, used []float64) []float64 {
	scale := w.Take(len(leverages))
	for t, h := range leverages {
		scale[t] = used[t] / math.Sqrt(infer.Slack(h))
	}
	return scale
}

// addOwnNoise is the correction for constant betas.
func (c *constantBetas) addOwnNoise(w *work.Scratch, b *assetBetas, r *regression, i int) {
	p, k := len(r.coefficients), len(c.risk)
	b.noiseY = w.ScaleColumns(r.gain, ownVariances(w, r.Y, r.residuals, r.leverages))
	moments := w.Mul(b.noiseY, w.Rows(c.byPeriod, r.Start, len(r.Y)))
	noise := work.Scaled(c.noiseScale(i, p, float64(p)), w.Mul(w.View(moments, 0, 0, k, p), r.inverse))
	b.noise = w.Matrix(blas.Packed(k, 0), len(r.Y))
	for row := range k {
		for col := range row + 1 {
			floats.ScaleTo(b.noise.RawRowView(blas.Packed(row, col)), noise.At(row, p-k+col), r.Seen)
		}
	}
	withResidual := w.MulAligned(work.Scaled(-1, noise), r.z)
	for row := range k {
		floats.Add(withResidual.RawRowView(row), b.noiseY.RawRowView(row))
	}
	scale := fullSize(w, r.leverages, r.Seen)
	b.other, b.noiseOther = w.Zeros(len(scale)), w.ScaleColumns(withResidual, scale)
	w.AddProducts(b.other, r.residuals, scale)
}

// addOwnNoise is the correction for kernel betas, where N = M⁻¹ (Σ w² v zz') M⁻¹. It spends the products, and
// reports false if the fit leaves under one degree of freedom.
func (k *kernelBetas) addOwnNoise(w *work.Scratch, b *assetBetas, f localFit, products *mat.Dense, asset int) bool {
	if floats.Sum(f.used)-floats.Sum(f.leverage) < 1 {
		return false
	}
	p, risks, n := k.design.p, len(k.risk), len(f.used)
	variances := ownVariances(w, b.y, f.residuals, f.leverage)
	scale := k.noiseScale(asset, p, floats.Sum(f.leverage))
	for t, v := range variances {
		floats.Scale(scale*v, products.RawRowView(t)[:work.Padded(k.design.pairs)])
	}
	columns := w.Rows(f.gains, p, risks*p) // of M⁻¹, for the betas
	weighted := w.MulBatch(k.design.squaredMoments(w, products, k.bandwidths[asset]), columns)

	b.noise = w.ZeroMatrix(blas.Packed(risks, 0), n)
	b.noiseY, b.noiseOther = w.ScaleColumns(w.Rows(f.gains, p-risks, risks), variances), w.ZeroMatrix(risks, n)
	for i := range risks {
		own := w.Rows(weighted, i*p, p)
		for j := range i + 1 {
			w.AddProducts(b.noise.RawRowView(blas.Packed(i, j)), w.Dots(own, w.Rows(columns, j*p, p)), f.used)
		}
		withResidual := w.Dots(own, w.Rows(f.gains, 0, p))
		floats.AddScaledTo(withResidual, b.noiseY.RawRowView(i), -1, withResidual)
		w.AddProducts(b.noiseOther.RawRowView(i), withResidual, f.fullSize)
	}
	return true
}

// addOwnNoise is the correction for rolling betas. The next return is outside the window, so only the intercept
// shares the betas' error. v is that of a regression over the whole life, and so serves every window.
func (r *windows) addOwnNoise(w *work.Scratch, b *assetBetas, f windowFit, i int) bool {
	life := r.whole.regress(w, i)
	if life == nil {
		return false
	}
	variances := w.Zeros(len(f.Y))
	copy(variances[life.Start-f.Start:], ownVariances(w, life.Y, life.residuals, life.leverages))
	if !f.partial && r.sharedLags() > 0 {
		b.variances = variances
		return true
	}
	products := w.View(r.products, 0, f.Start, blas.Packed(r.p, 0), len(variances))
	b.noise, b.noiseOther = r.sandwich(w, r.sums(w, w.ScaleColumns(products, variances)), f, b.used)
	return true
}

// sandwich returns the noise in the betas, and their covariance with the intercept, from each window's Σ v zz'.
func (r *windows) sandwich(w *work.Scratch, moments *mat.Dense, f windowFit, used []float64) (noise, withIntercept *mat.Dense) {
	p, k := r.p, len(r.risk)
	weighted := w.MulBatch(moments, f.inverses)
	noise, withIntercept = w.ZeroMatrix(blas.Packed(k, 0), len(used)), w.ZeroMatrix(k, len(used))
	for row := range k {
		own := w.Rows(weighted, row*p, p)
		w.AddProducts(withIntercept.RawRowView(row), used, w.Dots(own, f.firstInverse))
		for col := range row + 1 {
			w.AddProducts(noise.RawRowView(blas.Packed(row, col)), used, w.Dots(own, w.Rows(f.inverses, col*p, p)))
		}
	}
	return noise, withIntercept
}
