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
func (s *sample) leavesOut() bool { return s.correcting && s.opts.Correction == engine.LeaveOut }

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

// addLeaveOutNoise is the correction for constant betas.
func (c *constantBetas) addLeaveOutNoise(w *work.Scratch, b *assetBetas, r *regression, i int) {
	p, k := len(r.coefficients), c.numRisks()
	life := &r.life
	n := len(life.Y)
	variances := ownVariances(w, life.Y, r.residuals, r.leverages)
	b.noiseY = w.ScaleColumns(r.gain, variances)

	// The betas' rows of N are (Σ v g z')(Z'Z)⁻¹.
	padded := w.Mul(b.noiseY, w.Rows(c.byPeriod, life.Start, n))
	noise := w.Mul(w.View(padded, 0, 0, k, p), r.inverse)
	scaleRows(noise, c.noiseScale(i, p, float64(p)))
	b.noise = w.Matrix(blas.Packed(k, 0), n)
	for row := range k {
		for col := range row + 1 {
			floats.ScaleTo(element(b.noise, row, col), noise.At(row, p-k+col), life.Seen)
		}
	}

	// The covariance with the residual is v g - N z.
	scaleRows(noise, -1)
	withResidual := w.MulAligned(noise, r.z)
	for row := range k {
		floats.Add(withResidual.RawRowView(row), b.noiseY.RawRowView(row))
	}
	scale := fullSize(w, r.leverages, life.Seen)
	b.other = w.Zeros(n)
	w.AddProducts(b.other, r.residuals, scale)
	b.noiseOther = w.ScaleColumns(withResidual, scale)
}

// addLeaveOutNoise is the correction for kernel betas, where N = M⁻¹ (Σ w² v zz') M⁻¹. It spends the series'
// products, and reports false if the fit leaves under one degree of freedom.
func (kb *kernelBetas) addLeaveOutNoise(w *work.Scratch, b *assetBetas, s localSeries, f localFit, i int) bool {
	spent := floats.Sum(f.leverages)
	if floats.Sum(f.used)-spent < 1 {
		return false
	}
	p, k := kb.design.p, kb.numRisks()
	n := len(f.used)
	variances := ownVariances(w, b.y, f.residuals, f.leverages)
	scale := kb.noiseScale(i, p, spent)
	width := work.Padded(kb.design.pairs)
	for t, v := range variances {
		floats.Scale(scale*v, s.products.RawRowView(t)[:width])
	}
	middle := kb.design.squaredMoments(w, s.products, f.bandwidth) // Σ w² v zz'
	gain := w.Rows(f.gains, 0, p)                                  // M⁻¹z
	inverse := w.Rows(f.gains, p, k*p)                             // the columns of M⁻¹ for the betas
	weighted := w.MulBatch(middle, inverse)

	b.noise = w.ZeroMatrix(blas.Packed(k, 0), n)
	b.noiseY = w.ScaleColumns(w.Rows(gain, p-k, k), variances)
	b.noiseOther = w.ZeroMatrix(k, n)
	for row := range k {
		own := w.Rows(weighted, row*p, p)
		for col := range row + 1 {
			noise := w.Dots(own, w.Rows(inverse, col*p, p))
			w.AddProducts(element(b.noise, row, col), noise, f.used)
		}
		// The covariance with the residual is v g - N z.
		withFitted := w.Dots(own, gain)
		withResidual := floats.AddScaledTo(withFitted, b.noiseY.RawRowView(row), -1, withFitted)
		w.AddProducts(b.noiseOther.RawRowView(row), withResidual, f.fullSize)
	}
	return true
}

// addLeaveOutNoise is the correction for rolling betas. The next return is outside the window, so only the intercept
// shares the betas' error. v is that of a regression over the whole life, and so serves every window. It reports
// false if there is no such regression.
func (r *windows) addLeaveOutNoise(w *work.Scratch, b *assetBetas, f windowFit, i int) bool {
	whole := r.whole.regress(w, i)
	if whole == nil {
		return false
	}
	variances := w.Zeros(len(f.life.Y))
	overLife := ownVariances(w, whole.life.Y, whole.residuals, whole.leverages)
	copy(variances[whole.life.Start-f.life.Start:], overLife)
	if !f.partial && r.sharedLags() > 0 {
		b.variances = variances // for addSharedNoise
		return true
	}
	moments := r.weightedMoments(w, f.life.Start, variances)
	b.noise, b.noiseOther = r.sandwich(w, moments, f.inverse, b.used)
	return true
}

// sandwich returns the noise in the betas, and their covariance with the intercept, from each window's Σ v zz'.
func (r *windows) sandwich(
	w *work.Scratch, moments *mat.Dense, inverse windowInverses, used []float64,
) (noise, withIntercept *mat.Dense) {
	p, k := r.p, r.numRisks()
	weighted := w.MulBatch(moments, inverse.betas)
	noise = w.ZeroMatrix(blas.Packed(k, 0), len(used))
	withIntercept = w.ZeroMatrix(k, len(used))
	for row := range k {
		own := w.Rows(weighted, row*p, p)
		w.AddProducts(withIntercept.RawRowView(row), used, w.Dots(own, inverse.intercept))
		for col := range row + 1 {
			other := w.Rows(inverse.betas, col*p, p)
			w.AddProducts(element(noise, row, col), used, w.Dots(own, other))
		}
	}
	return noise, withIntercept
}
