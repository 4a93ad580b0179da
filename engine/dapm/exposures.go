package dapm

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/work"
)

// An Exposure is one asset's constant betas, named after the risk factors. Standard errors are robust, but for LML and MLE.
type Exposure struct {
	Asset string
	// Betas are those of the fit's method.
	Betas []engine.Coefficient
	// FourthStep are re-estimated with the prices of risk taken as given, for OLS and FGLS in the affine model. The other methods' betas are that already.
	FourthStep []engine.Coefficient
	// Premia are its expected return β'Λ, from the fourth step if there is one: "const", a slope on each
	// forecaster, and "mean" (Appendix A.5 of the 2011 paper). There are none under restrictions.
	Premia []engine.Coefficient
	// Jensen is (β'Σβ + σ²)/2, by which its expected log return falls short of that. It is zero in the affine model.
	Jensen float64
}

// Exposures returns the constant betas of every asset that has them (Table 1).
func (fit *Fit) Exposures(ctx context.Context) ([]Exposure, error) {
	m := fit.model
	if m == nil || m.Betas != Constant {
		return nil, fmt.Errorf("%w: only a fit with constant betas has a table of them", engine.ErrOptions)
	}
	exposures := make([]Exposure, len(m.Assets))
	err := m.EachAsset(ctx, m.run.Silent(), func(w *work.Scratch, _, i int) { exposures[i] = m.exposure(w, i) })
	if err != nil {
		return nil, err
	}
	return slices.DeleteFunc(exposures, func(e Exposure) bool { return e.Betas == nil }), nil
}

// exposure has no betas if the asset has none.
func (m *model) exposure(w *work.Scratch, i int) Exposure {
	e := Exposure{Asset: m.Name(i)}
	if l := m.likelihood; l != nil {
		u, beta := l.exposure(w, i), mat.Col(nil, i, l.estimate.betas)
		e.Betas, e.Premia = m.label(u.beta, u.covariance), m.premia(w, u)
		e.Jensen = work.Indicator(m.LogReturns) * (floats.Dot(beta, beta) + l.estimate.variances[i]) / 2
		return e
	}
	in := m.influences
	r := in.regress(w, i)
	if r == nil {
		return e
	}
	best := in.own(w, r)
	e.Betas = m.labelScored(w, i, best, false)
	if m.LogReturns {
		e.Jensen, _ = adjusted{constantBetas: in.constantBetas, states: m.states}.jensen(w, i, r)
	} else if m.Method != QMLE {
		best = in.fourthStep(w, r)
		e.FourthStep = m.labelScored(w, i, best, true)
	}
	if m.imposed == nil {
		e.Premia = m.premia(w, uncertain{best.beta, w.Mul(best.scores, best.scores.T()), w.Mul(best.scores, m.prices.scores.T()), m.prices.covariance})
	}
	return e
}

// uncertain is an asset's betas, their covariance with themselves and with θ, and that of θ.
type uncertain struct {
	beta                      []float64
	covariance, cross, prices *mat.Dense
}

// premia is the delta method.
func (m *model) premia(w *work.Scratch, u uncertain) (premia []engine.Coefficient) {
	k := len(u.beta)
	for j, name := range m.termNames() {
		price := m.prices.theta[j*k:][:k]
		variance := floats.Dot(price, work.Apply(u.covariance, price)) + floats.Dot(u.beta, work.Apply(w.View(u.prices, j*k, j*k, k, k), u.beta)) +
			2*floats.Dot(price, work.Apply(w.View(u.cross, 0, j*k, k, k), u.beta))
		premia = append(premia, infer.Normal(name, floats.Dot(u.beta, price), variance))
	}
	return premia
}

func (m *model) label(beta []float64, covariance *mat.Dense) []engine.Coefficient {
	coefficients := make([]engine.Coefficient, len(beta))
	for j, name := range m.Risk {
		coefficients[j] = infer.Normal(name, beta[j], covariance.At(j, j))
	}
	return coefficients
}

func (m *model) labelScored(w *work.Scratch, i int, s scored, fourthStep bool) []engine.Coefficient {
	covariance := w.Mul(s.scores, s.scores.T())
	if c := m.imposed; c != nil {
		return m.label(c.apply(w, s.beta, covariance, w.Mul(s.scores, c.scores.T())))
	}
	coefficients := m.label(s.beta, covariance)
	if m.classical != nil {
		classical := m.classical.betaVariance(w, i, fourthStep)
		for j, c := range coefficients {
			coefficients[j].SEBy = map[string]float64{Robust: c.SE, Homoskedastic: math.Sqrt(classical.At(j, j))}
		}
	}
	return coefficients
}
