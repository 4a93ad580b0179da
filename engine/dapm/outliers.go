package dapm

import (
	"gonum.org/v1/gonum/floats"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/work"
)

// weighSuspects measures what the largest returns do to the estimate. Only their own assets' terms are computed again.
func (m *model) weighSuspects(fit *Fit, source betaSource, raw *sums, solve solver) {
	if m.LogReturns || m.Method == QMLE { // logarithms tame them, and QMLE does not come from the sums
		return
	}
	suspects := m.FindSuspects()
	if len(suspects.Returns) == 0 {
		return
	}
	w, cleaned := work.New(m.run.Backend), m.clone(raw)
	add := func(sign float64) {
		terms := m.newSums()
		for _, i := range suspects.Owners {
			w.Reset()
			if b := source.betas(w, i); b != nil {
				terms.add(w, b, 0, len(m.Periods))
			}
		}
		floats.AddScaled(cleaned.all.RawMatrix().Data, sign, terms.all.RawMatrix().Data)
	}
	add(-1)
	m.Without(suspects, func() { add(1) })
	if without, err := solve(cleaned); err == nil && w.Err == nil {
		fit.Influences = infer.Moved(suspects.Returns, m.inOwnOrder(m.prices), m.inOwnOrder(without.estimate))
	}
}

// weighPeriods adds the influence of the heaviest period, and warns of all.
func (m *model) weighPeriods(fit *Fit) {
	if m.prices.scores != nil {
		fit.Influences = append(fit.Influences, infer.HeaviestPeriod(m.inOwnOrder(m.prices), m.prices.scores, m.Periods)...)
	}
	fit.Warnings = append(fit.Warnings, infer.InfluenceWarnings(m.title(), fit.Influences)...)
}

// inOwnOrder returns the coefficients in the order of θ.
func (m *model) inOwnOrder(e *estimate) (coefficients []engine.Coefficient) {
	for j, name := range m.coefficientNames() {
		coefficients = append(coefficients, infer.Normal(name, e.theta[j], e.covariance.At(j, j)))
	}
	return coefficients
}
