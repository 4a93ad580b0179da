package term

import (
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/panel"
)

// label turns the finished steps into a Fit.
func (p *procedure) label(yields *panel.Panel) (*Fit, error) {
	s := p.sample
	c := p.third
	final := p.final.dynamics
	v, observedNoise := final.law.unpack(final.lawAt)
	fit := &Fit{
		Model:      s.description.Name,
		Factors:    s.stateNames(),
		Lags:       c.noise.lags,
		Parameters: slices.Clone(c.filtered.parameters),
		VAR:        v,
		Tests:      slices.Concat(p.tests, final.tests),
		Periods:    s.periods,
		Paths:      c.paths(),
		Sample:     yields.Describe(s.periods[0], s.periods[len(s.periods)-1]),
		Details:    p.details(),
		Backend:    s.run.Info(),
	}
	fit.Sample.Periods = len(s.periods) // without the holidays
	fit.Step1, _ = p.first.coefficients(nil)
	fit.Step2 = p.second.coefficients(&s.description)
	fit.Coefficients, fit.Covariance = c.coefficients(p.final)
	if math.IsNaN(fit.Covariance.Trace()) {
		return nil, fmt.Errorf("%w: a standard error is not finite", engine.ErrNotIdentified)
	}

	var err error
	fit.Premia, err = c.filtered.premia(v)
	if err != nil {
		return nil, err
	}
	if err := c.filtered.compare(fit, yields); err != nil {
		return nil, err
	}
	if s.opts.Kalman {
		fit.Kalman, err = c.filtered.kalman(c.w, v, observedNoise)
		if err != nil {
			return nil, err
		}
	}
	negative := infer.NegativeVariances(fit.Coefficients, fit.Step1, fit.Step2)
	fit.Warnings = slices.Concat(s.warnings, final.warnings, p.check(fit), negative)
	return fit, c.w.Err
}

func (p *procedure) details() Details {
	model := &p.sample.description
	details := Details{
		Iterations:  p.first.iterations,
		Shared:      model.Shared,
		YieldWeight: p.yieldWeight,
		Persistence: p.third.noise.persistence,
		Correlation: p.sample.weights.correlation,
	}
	if model.Shared > 0 {
		details.Iterations += p.third.iterations
		details.Visible = p.directions.RawMatrix().Rows - model.own()
	}
	return details
}

// check warns of an estimate that the model's own theory excludes, or all but.
func (p *procedure) check(fit *Fit) (warnings []string) {
	model := &p.sample.description
	for j, limit := range model.Limits {
		// Only step 1 searches in θ₁₂, so a limit on that counts there.
		inFirst := model.limitsShared(j) && slices.Contains(p.first.binding, j)
		if inFirst || slices.Contains(p.third.binding, j) {
			warnings = append(warnings, limit.Warning)
		}
	}
	if explosive(fit.VAR.Slopes) {
		warnings = append(warnings, "the factors' VAR is not stationary, "+
			"so expected short rates and term premia mean little at long horizons")
	}
	if model.Check != nil {
		warnings = append(warnings, model.Check(fit)...)
	}
	return warnings
}

// explosive reports whether a VAR's slopes have an eigenvalue on the unit circle, or outside it.
func explosive(slopes *mat.Dense) bool {
	var eigen mat.Eigen
	if !eigen.Factorize(slopes, mat.EigenNone) {
		return false
	}
	return slices.ContainsFunc(eigen.Values(nil), func(x complex128) bool { return cmplx.Abs(x) >= 1 })
}
