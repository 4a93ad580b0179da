package term

import (
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/infer"
)

// dynamics is the factors' law of motion, fitted.
type dynamics struct {
	// law is the VAR, which is fitted even beside other dynamics, for starting values and expectations.
	law   *autoregression
	lawAt []float64 // its parameters

	conditions *conditions
	theta      []float64                       // θ₂
	names      []string                        // of θ₂, with "" for an element that is not shown
	shared     func(theta []float64) []float64 // returns θ₁₂ from θ₂
	tests      []engine.Test
	warnings   []string
}

// fitDynamics fits those of the factors whose noise is given.
func fitDynamics(ctx context.Context, n *noise, kind Dynamics) (*dynamics, error) {
	d := &dynamics{law: newCorrectedVAR(n)}
	d.conditions = &conditions{
		w:      n.w,
		states: n.filtered.states,
		curve:  n.filtered.parameters,
		// The errors in the factors make the innovations a moving average of order one.
		lags: max(n.lags, 1+d.law.delay),
	}
	if err := d.solveVAR(n); err != nil {
		return nil, err
	}
	if kind == Autoregression {
		return d, d.adoptVAR()
	}
	return d, d.fitNonlinear(ctx, kind)
}

// solveVAR falls back on one that takes the factors as exact.
func (d *dynamics) solveVAR(n *noise) error {
	theta, err := d.law.solve()
	if err != nil {
		d.warnings = []string{"the correction for the errors in the factors gives a negative variance, so the VAR " +
			"is not corrected, and overstates the innovations: the yields do not show so many factors clearly"}
		d.law = newPlainVAR(n)
		theta, err = d.law.solve()
	}
	if err != nil {
		return undetermined(err)
	}
	d.lawAt = theta
	return nil
}

// adoptVAR makes the VAR's parameters θ₂.
func (d *dynamics) adoptVAR() error {
	model := &d.law.sample.description
	d.theta = d.lawAt
	d.names = d.law.names()
	d.conditions.scales = d.law.scales()
	d.conditions.scores = d.law.scores
	d.shared = func(theta []float64) []float64 {
		v, _ := d.law.unpack(theta)
		return model.FromVAR(v)
	}
	if model.Shared > 0 {
		shared := d.shared(d.theta)
		if len(shared) != model.Shared || floats.HasNaN(shared) {
			return fmt.Errorf("%w: the factors' VAR gives %.4g for the model's %d shared parameters",
				engine.ErrNotIdentified, shared, model.Shared)
		}
	}
	d.conditions.weighByVariance(d.theta)
	return nil
}

// fitNonlinear is two-stage GMM or SMM (section 3.3.3).
func (d *dynamics) fitNonlinear(ctx context.Context, kind Dynamics) error {
	s := d.law.sample
	model := s.description.Nonlinear
	c := d.conditions
	d.names = slices.Concat(model.Parameters, s.description.sharedNames())
	d.shared = func(theta []float64) []float64 { return slices.Clone(theta[len(model.Parameters):]) }
	c.scales = model.Scales
	c.scores = d.givenScores
	if kind == SMM {
		c.scores = newSimulator(d.law).scores // which hold the simulation's noise, and so the paper's factor 1 + 1/τ
	}

	v, _ := d.law.unpack(d.lawAt)
	start := model.Start(c.curve, v)
	if len(start) != len(d.names) {
		return fmt.Errorf("%w: the nonlinear dynamics start at %d values, for %d parameters",
			engine.ErrOptions, len(start), len(d.names))
	}
	c.weighByVariance(start)
	firstStage, err := c.minimise(ctx, start, s.opts.maxIterations())
	if err != nil {
		return err
	}
	if err := c.weighOptimally(firstStage); err != nil {
		return err
	}
	d.theta, err = c.minimise(ctx, firstStage, s.opts.maxIterations())
	if err != nil {
		return err
	}

	// J = T m'Wm, for the means m of more conditions than there are parameters.
	means := c.means(d.theta)
	if spare := len(means) - len(d.theta); spare > 0 {
		_, periods := c.scoresAt(d.theta).Dims()
		statistic := float64(periods) * floats.Dot(means, means)
		d.tests = []engine.Test{infer.ChiSquared(TestJDynamics, statistic, spare)}
	}
	return nil
}

// givenScores are the model's own moment conditions, for GMM.
func (d *dynamics) givenScores(states *mat.Dense, curve, theta []float64) *mat.Dense {
	model := d.law.sample.description.Nonlinear
	lagged := &d.law.lagged
	transitions := len(d.law.sample.periods) - 1
	scores := mat.NewDense(model.Conditions, transitions, nil)
	q := make([]float64, model.Conditions)
	for t := range transitions {
		transition := Transition{
			Now:          states.RawRowView(t),
			Next:         states.RawRowView(t + 1),
			NowVariance:  lagged[0][t],
			NextVariance: lagged[0][t+1],
			Covariance:   lagged[1][t+1],
		}
		model.Moments(q, transition, curve, theta)
		scores.SetCol(t, q)
	}
	return scores
}
