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
	*sample
	source *constantBetas
	lags   *mat.Dense // which start with F̃
	// payoffs is ΛF̃ + û, and priceScores are each period's effect on θ, both before any restriction.
	payoffs     *mat.Dense
	priceScores *mat.Dense
}

func (m *model) newInfluences(source *constantBetas) *influences {
	return &influences{
		sample:      m.sample,
		source:      source,
		lags:        m.dynamics.lags,
		payoffs:     m.payoffs(m.prices()),
		priceScores: m.estimate.scores,
	}
}

// own returns the betas of the fit's method.
func (in *influences) own(w *work.Scratch, r *regression) scored {
	if in.opts.Method == QMLE {
		return in.fourthStep(w, r)
	}
	return scored{beta: r.beta(), scores: in.directScores(w, r, r.gain)}
}

// directScores returns each period's gain times its residual, over the whole sample.
func (in *influences) directScores(w *work.Scratch, r *regression, gain *mat.Dense) *mat.Dense {
	scores := w.ZeroMatrix(in.numRisks(), in.numPeriods())
	for risk := range in.numRisks() {
		w.AddProducts(scores.RawRowView(risk)[r.life.Start:], gain.RawRowView(risk), r.residuals)
	}
	return scores
}

// fourthStep adds the effect of the error in Λ: H_B of Appendix B, applied period by period.
func (in *influences) fourthStep(w *work.Scratch, r *regression) scored {
	k := in.numRisks()
	forecasters := in.forecastRows()
	beta, gain := r.fourthStep(w, in.payoffs)

	// An error in vec Λ lowers the betas by (G F̃') ⊗ β' times it, for their gain G.
	projection := w.Mul(gain, r.overLife(w, in.lags, forecasters).T())
	effect := w.Matrix(k, forecasters*k)
	for risk := range k {
		for j := range forecasters {
			floats.ScaleTo(effect.RawRowView(risk)[j*k:][:k], projection.At(risk, j), beta)
		}
	}
	scores := in.directScores(w, r, gain)
	throughPrices := w.Mul(effect, w.Rows(in.priceScores, 0, forecasters*k))
	floats.Sub(scores.RawMatrix().Data, throughPrices.RawMatrix().Data)
	return scored{beta: beta, scores: scores}
}
