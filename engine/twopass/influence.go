package twopass

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/work"
)

// slightMove is a move, in a fit's own standard errors, too small to be worth a second fit.
const slightMove = 0.05

// influences measures what the largest returns, and the heaviest period, do to an estimate.
func (m *model) influences(ctx context.Context, e *estimate, fit *Fit) []engine.Influence {
	scores := m.w.Mul(m.embed(m.toUnits), e.scores)
	heaviest := infer.HeaviestPeriod(fit.Coefficients, scores, m.Periods)
	if len(m.suspects.Returns) == 0 || fit.Method.needsCovariance() || m.movesSlightly(e, fit) {
		return heaviest
	}
	without := m.refitWithoutSuspects(ctx, fit.Method)
	if without == nil {
		return heaviest
	}
	return append(infer.Moved(m.suspects.Returns, fit.Coefficients, without), heaviest...)
}

// movesSlightly reports whether the suspects plainly do not matter. The pooled equations have a quick way to leave
// them out. Elsewhere they do not if their squares are a negligible share of all the returns'.
func (m *model) movesSlightly(e *estimate, fit *Fit) bool {
	if e.withoutSuspects == nil {
		const negligible = 1e-5 // a thousandth of a typical stock's monthly variance
		squares := 0.0
		for _, o := range m.suspects.Returns {
			squares += o.Value * o.Value
		}
		return squares < negligible*float64(e.use.Observations)
	}
	gamma := e.withoutSuspects()
	if gamma == nil {
		return false
	}
	// Outliers can swell the standard errors past any move, but not the 1/√T that a whitened factor's mean has.
	changes := floats.SubTo(gamma, gamma, e.gamma)
	largest := floats.Norm(m.premia(changes), math.Inf(1))
	if largest > slightMove/math.Sqrt(float64(len(m.Periods))) {
		return false
	}
	for j, change := range work.Apply(m.embed(m.toUnits), changes) {
		if math.Abs(change) > slightMove*fit.Coefficients[j].SE {
			return false
		}
	}
	return true
}

// refitWithoutSuspects returns the coefficients without the largest returns, or nil if there are none then.
func (m *model) refitWithoutSuspects(ctx context.Context, method Method) []engine.Coefficient {
	run := m.run
	m.run = run.Silent()
	defer func() { m.run = run }()

	fresh := &stocks{model: m} // with no first pass yet
	var e *estimate
	var err error
	m.Without(m.suspects, func() { e, err = fresh.estimate(ctx, method) })
	if err != nil {
		return nil
	}
	var fit Fit
	if err := m.labelCoefficients(&fit, e); err != nil {
		return nil
	}
	return fit.Coefficients
}
