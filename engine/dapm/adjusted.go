package dapm

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/dapm/internal/likelihood"
	"github.com/apm/apm/engine/internal/work"
)

// adjusted is constant betas as the cross-section of the 2011 paper sees them: with
// the Jensen terms added to log returns, and for feasible GLS divided by each asset's σ.
type adjusted struct {
	*sample
	source   *constantBetas
	dynamics *dynamics
	// pilot is ΛF̃ + û at the OLS estimate, and nil for equal weights.
	pilot *mat.Dense
}

func (a adjusted) betas(w *work.Scratch, i int) *assetBetas {
	r := a.source.regress(w, i)
	b := a.source.describe(w, i, r)
	if r == nil {
		return b
	}
	if a.opts.LogReturns {
		a.addJensen(w, b, r, i)
	}
	if a.pilot != nil {
		a.divideBySigma(w, b, r, i)
	}
	return b
}

// centredSum returns y + sign β'x over the asset's life, less its mean, and zero in the gaps.
func (r *regression) centredSum(w *work.Scratch, y []float64, sign float64, x *mat.Dense) []float64 {
	beta := r.beta()
	seen := r.life.Seen
	sum := w.Zeros(len(y))
	exposure := w.Mul(w.Row(beta), r.overLife(w, x, len(beta)))
	w.AddProducts(sum, exposure.RawRowView(0), seen)
	floats.AddScaledTo(sum, y, sign, sum)
	mean := floats.Sum(sum) / floats.Sum(seen)
	floats.AddScaled(sum, -mean, seen)
	return sum
}

// jensen returns (β'Σβ + σ²)/2 of equation 16. That is half the variance of the asset's surprises β'û + e,
// whose squares it returns too.
func (a adjusted) jensen(w *work.Scratch, r *regression, i int) (term float64, squares []float64) {
	squares = r.centredSum(w, r.residuals, 1, a.dynamics.shocks)
	floats.Mul(squares, squares)
	freedom := a.market.Assets[i].Count
	if a.correcting {
		lags := len(r.coefficients) - a.numRisks()
		freedom -= lags
	}
	return floats.Sum(squares) / float64(2*freedom), squares
}

// addJensen adds the Jensen term to the returns, and records what its sampling error does to the sums.
func (a adjusted) addJensen(w *work.Scratch, b *assetBetas, r *regression, i int) {
	seen := r.life.Seen
	count := float64(a.market.Assets[i].Count)
	term, squares := a.jensen(w, r, i)
	floats.AddScaled(b.y, term, seen)

	// Each period moves the term by half its square about the mean, over the count, in every period of the life.
	// So its effect on Σ F̃ ⊗ βR is that times (Σ F̃) ⊗ β.
	meanSquare := floats.Sum(squares) / count
	floats.AddScaled(squares, -meanSquare, seen)
	halfMeans := work.Apply(r.overLife(w, a.dynamics.lags, a.pricingRows()), seen)
	floats.Scale(0.5/count, halfMeans)
	perSquare := w.KronColumns(w.Column(halfMeans), w.Column(r.beta()))
	b.jensen = w.Mul(perSquare, w.Row(squares))

	if b.noiseY != nil {
		shared := a.sharedWithJensen(w, b, r, count)
		w.AddMul(b.noiseY, 0, 0, w.Column(shared), w.Row(seen))
	}
}

// sharedWithJensen returns the covariance of the betas with the Jensen term. That is s²β/n or, with a variance v
// for each return and its gain g, Σ v g β'u/n.
func (a adjusted) sharedWithJensen(w *work.Scratch, b *assetBetas, r *regression, count float64) []float64 {
	if a.opts.Correction == engine.LeaveOut {
		systematic := r.centredSum(w, w.Zeros(len(r.life.Y)), 1, a.dynamics.shocks)
		shared := work.Apply(b.noiseY, systematic)
		floats.Scale(1/count, shared)
		return shared
	}
	variance := r.squaredResiduals() / (count - float64(len(r.coefficients)))
	return floats.ScaleTo(w.Take(a.numRisks()), variance/count, r.beta())
}

// divideBySigma gives an asset the weight 1/σ² of its OLS pricing errors (Appendix A.1).
func (a adjusted) divideBySigma(w *work.Scratch, b *assetBetas, r *regression, i int) {
	if r.squaredResiduals() <= likelihood.ExactFit*floats.Dot(b.y, b.y) {
		w.Check(a.noVariance(i))
		return
	}
	count := float64(a.market.Assets[i].Count)
	pricingErrors := r.centredSum(w, b.y, -1, a.pilot)
	weight := count / floats.Dot(pricingErrors, pricingErrors)

	root := math.Sqrt(weight)
	scaleRows(b.beta, root)
	floats.Scale(root, b.y)
	floats.Scale(root, b.other)
	if b.jensen != nil {
		scaleRows(b.jensen, weight)
	}
	if b.noise != nil {
		// A weight is too high on average, by the mean of σ²/s².
		freedom := count - float64(a.numRisks()+1)
		noiseWeight := weight * freedom / max(freedom-2, 1)
		scaleRows(b.noise, noiseWeight)
		scaleRows(b.noiseY, noiseWeight)
	}
}
