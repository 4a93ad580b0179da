package dapm

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/work"
)

// adjusted is constant betas as the cross-section of the 2011 paper sees them: with
// the Jensen terms added to log returns, and for feasible GLS divided by each asset's σ.
type adjusted struct {
	*constantBetas
	states *dynamics
	// pilot is ΛF̃ + û at the OLS estimate, and nil for equal weights.
	pilot *mat.Dense
}

func (a adjusted) betas(w *work.Scratch, i int) *assetBetas {
	r := a.regress(w, i)
	b := a.describe(w, i, r)
	if r != nil && a.LogReturns {
		a.addJensen(w, i, r, b)
	}
	if r != nil && a.pilot != nil {
		a.weigh(w, i, r, b)
	}
	return b
}

// centred returns y + sign β'x over an asset's life, less its mean, and zero in the gaps.
func centred(w *work.Scratch, r *regression, y []float64, sign float64, x *mat.Dense) []float64 {
	sum, beta := w.Zeros(len(y)), r.beta()
	w.AddProducts(sum, w.Mul(w.Row(beta), w.View(x, 0, r.Start, len(beta), len(y))).RawRowView(0), r.Seen)
	floats.AddScaledTo(sum, y, sign, sum)
	floats.AddScaled(sum, -floats.Sum(sum)/floats.Sum(r.Seen), r.Seen)
	return sum
}

// jensen returns (β'Σβ + σ²)/2 of equation 16, which is half the variance of the asset's surprises, and their squares.
func (a adjusted) jensen(w *work.Scratch, i int, r *regression) (term float64, squares []float64) {
	squares = centred(w, r, r.residuals, 1, a.states.shocks)
	floats.Mul(squares, squares)
	freedom := a.Assets[i].Count
	if a.correct {
		freedom -= len(r.coefficients) - len(a.risk)
	}
	return floats.Sum(squares) / float64(2*freedom), squares
}

func (a adjusted) addJensen(w *work.Scratch, i int, r *regression, b *assetBetas) {
	term, squares := a.jensen(w, i, r)
	count, rows := float64(a.Assets[i].Count), a.pricingRows()
	floats.AddScaled(b.y, term, r.Seen)
	// Each period moves the term by half its square, in every period of the life.
	floats.AddScaled(squares, -floats.Sum(squares)/count, r.Seen)
	forecasters := work.Scaled(0.5/count, w.Column(work.Apply(w.View(a.states.lags, 0, r.Start, rows, len(r.Y)), r.Seen)))
	b.jensen = w.Mul(w.KronColumns(forecasters, w.Column(r.beta())), w.Row(squares))
	if b.noiseY != nil {
		w.AddMul(b.noiseY, 0, 0, w.Column(a.sharedWithJensen(w, r, b, count)), w.Row(r.Seen))
	}
}

// sharedWithJensen returns the covariance of the betas with the term: s²β/n, or with a variance for each return Σ v g β'u/n.
func (a adjusted) sharedWithJensen(w *work.Scratch, r *regression, b *assetBetas, count float64) []float64 {
	if a.Correction == engine.LeaveOut {
		shared := work.Apply(b.noiseY, centred(w, r, w.Zeros(len(r.Y)), 1, a.states.shocks))
		floats.Scale(1/count, shared)
		return shared
	}
	variance := floats.Dot(r.residuals, r.residuals) / (count - float64(len(r.coefficients)))
	return floats.ScaleTo(w.Take(len(a.risk)), variance/count, r.beta())
}

// weigh is Appendix A.1.
func (a adjusted) weigh(w *work.Scratch, i int, r *regression, b *assetBetas) {
	errs, count := centred(w, r, b.y, -1, a.pilot), float64(a.Assets[i].Count)
	if floats.Dot(r.residuals, r.residuals) <= exactFit*floats.Dot(b.y, b.y) {
		w.Check(a.noVariance(i))
		return
	}
	weight := count / floats.Dot(errs, errs)
	for _, m := range []*mat.Dense{b.beta, w.Row(b.y), w.Row(b.other)} {
		work.Scaled(math.Sqrt(weight), m)
	}
	if b.jensen != nil {
		work.Scaled(weight, b.jensen)
	}
	if b.noise != nil { // a weight is too high on average, by the mean of σ²/s²
		df := count - float64(len(a.risk)+1)
		work.Scaled(weight*df/max(df-2, 1), b.noise)
		work.Scaled(weight*df/max(df-2, 1), b.noiseY)
	}
}

// exactFit is the share of an asset's second moment below which its residual variance is rounding error.
const exactFit = 1e-13

func (s *sample) noVariance(i int) error {
	return fmt.Errorf("%w: the states fit the returns of %s exactly, so %v would give it an infinite weight; leave it out, or use OLS",
		engine.ErrNotIdentified, s.Name(i), s.Method)
}
