package dapm

import (
	"gonum.org/v1/gonum/floats"

	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/work"
)

// measureSuspects finds what the largest returns do to the estimate. Only their own assets' terms are computed again.
func (m *model) measureSuspects(fit *Fit, source betaSource, raw *sums, solve solver) {
	if m.opts.LogReturns || m.opts.Method == QMLE { // logarithms tame them, and QMLE does not come from the sums
		return
	}
	suspects := m.market.FindSuspects()
	if len(suspects.Returns) == 0 {
		return
	}
	w := work.New(m.run.Backend)
	cleaned := m.cloneSums(raw)
	addOwners := func(sign float64) {
		terms := m.emptySums()
		for _, i := range suspects.Owners {
			w.Reset()
			if b := source.betas(w, i); b != nil {
				terms.add(w, b, m.everyPeriod())
			}
		}
		floats.AddScaled(cleaned.values(), sign, terms.values())
	}
	// Take their assets out as they are, and put them back without those returns.
	addOwners(-1)
	m.market.Without(suspects, func() { addOwners(1) })

	without, err := solve(cleaned)
	if err != nil || w.Err != nil {
		return // the estimate stands, with nothing to compare it with
	}
	fit.Influences = infer.Moved(suspects.Returns, m.inThetaOrder(m.estimate), m.inThetaOrder(without.estimate))
}

// reportInfluences adds the influence of the heaviest period, and warns of all.
func (m *model) reportInfluences(fit *Fit) {
	heaviest := infer.HeaviestPeriod(m.inThetaOrder(m.estimate), m.estimate.scores, m.market.Periods)
	fit.Influences = append(fit.Influences, heaviest...)
	fit.warn(infer.InfluenceWarnings(m.title(), fit.Influences)...)
}
