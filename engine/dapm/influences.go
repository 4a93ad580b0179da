package dapm

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine/internal/work"
)

// scored is an asset's betas, and each period's effect on them through the pricing errors.
type scored struct {
	beta   []float64
	scores *mat.Dense
}

// influences finds scored betas at the unrestricted prices of risk.
type influences struct {
	*model
	*constantBetas
	free    *estimate
	payoffs *mat.Dense
}

func (m *model) newInfluences(source *constantBetas) *influences {
	return &influences{m, source, m.prices, m.payoffs(m.prices.prices(len(m.risk)))}
}

func (in *influences) spread(w *work.Scratch, r *regression, gain *mat.Dense) *mat.Dense {
	k, n := in.payoffs.Dims()
	scores := w.ZeroMatrix(k, n)
	for j := range k {
		w.AddProducts(scores.RawRowView(j)[r.Start:], gain.RawRowView(j), r.residuals)
	}
	return scores
}

// own returns the betas of the fit's method.
func (in *influences) own(w *work.Scratch, r *regression) scored {
	if in.model.Method == QMLE {
		return in.fourthStep(w, r)
	}
	return scored{r.beta(), in.spread(w, r, r.gain)}
}

// fourthStep adds the effect of the error in Λ: H_B of Appendix B, applied period by period.
func (in *influences) fourthStep(w *work.Scratch, r *regression) scored {
	beta, gain := r.fourthStep(w, in.payoffs)
	k, f := len(beta), 1+len(in.model.Forecast)
	projection, effect := w.Mul(gain, w.View(in.states.lags, 0, r.Start, f, len(r.Y)).T()), w.Matrix(k, f*k)
	for i := range k {
		for j := range f {
			floats.ScaleTo(effect.RawRowView(i)[j*k:][:k], projection.At(i, j), beta)
		}
	}
	scores := in.spread(w, r, gain)
	floats.Sub(scores.RawMatrix().Data, w.Mul(effect, w.Rows(in.free.scores, 0, f*k)).RawMatrix().Data)
	return scored{beta, scores}
}
