package dapm

import (
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/work"
)

// An Exposure is one asset's constant betas, named after the risk factors, with robust standard errors.
type Exposure struct {
	Asset string
	// Betas are those of the fit's method.
	Betas []engine.Coefficient
	// FourthStep are re-estimated with the OLS prices of risk taken as given (Remark 1). QMLE's betas are that already.
	FourthStep []engine.Coefficient
}

// Exposures returns the constant betas of every asset that has them (Table 1).
func (fit *Fit) Exposures(ctx context.Context) ([]Exposure, error) {
	m := fit.model
	if m == nil || m.Betas != Constant {
		return nil, fmt.Errorf("%w: only a fit with constant betas has a table of them", engine.ErrOptions)
	}
	exposures, influences := make([]Exposure, len(m.Assets)), m.newInfluences()
	err := m.EachAsset(ctx, m.run.Again(m.Tasks()), func(w *work.Scratch, _, i int) {
		r := influences.regress(w, i)
		if r == nil {
			return
		}
		exposures[i] = Exposure{Asset: m.Name(i), Betas: m.label(w, influences.own(w, r))}
		if m.Method == OLS {
			exposures[i].FourthStep = m.label(w, influences.fourthStep(w, r))
		}
	})
	if err != nil {
		return nil, err
	}
	return slices.DeleteFunc(exposures, func(e Exposure) bool { return e.Betas == nil }), nil
}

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

func (m *model) newInfluences() *influences {
	free := m.prices
	if m.imposed != nil {
		free = m.imposed.free
	}
	return &influences{m, m.betas.(*constantBetas), free, m.payoffs(free.prices(len(m.risk)))}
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

func (m *model) label(w *work.Scratch, s scored) []engine.Coefficient {
	beta, covariance := s.beta, w.Mul(s.scores, s.scores.T())
	if c := m.imposed; c != nil {
		beta, covariance = c.apply(w, beta, covariance, w.Mul(s.scores, c.scores.T()))
	}
	coefficients := make([]engine.Coefficient, len(beta))
	for j, name := range m.Risk {
		coefficients[j] = infer.Normal(name, beta[j], covariance.At(j, j))
	}
	return coefficients
}
