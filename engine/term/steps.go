package term

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
)

// The paper's symbols for the parameters, which the comments use throughout:
//
//	θ₁   those of the curve, which are θ₁₁ and then θ₁₂
//	θ₁₁  its own, which only the yields tell
//	θ₁₂  the shared ones, which the factors' dynamics tell too
//	θ₂   those of the dynamics
//
// Each of these types is made from the one above it:
//
//	sample        the yields, the model and the options
//	filtered      each period's factors and errors, at some θ₁
//	noise         the variances and the persistence of those errors
//	crossSection  those two at the θ₁ that fits best, with derivatives: step 1 or 3
//	dynamics      the law of motion of its factors: step 2

// stages are the units of progress: the starts, the preliminary fit, and the three steps.
const stages = 5

// A procedure is the SR approach under way.
type procedure struct {
	sample *sample

	// Step 1.
	preliminary []float64  // θ₁ with θ₁₂ from the VAR
	visible     *mat.Dense // the combinations of θ₁₂ that it estimates, in rows, or nil
	directions  *mat.Dense // those of its search
	first       *crossSection
	firstErrors effect // how its θ₁ moves with the errors

	// Step 2.
	second *secondStep

	// Step 3. With no shared parameters, its fits are those of steps 1 and 2.
	yieldWeight float64 // the trace of Λ, over its order
	tests       []engine.Test
	third       *crossSection
	final       *secondStep // the dynamics of its factors
}

func (p *procedure) runSteps(ctx context.Context) error {
	s := p.sample
	if err := p.stepOne(ctx); err != nil {
		return err
	}
	second, err := stepTwo(ctx, p.first, s.opts.Dynamics)
	if err != nil {
		return err
	}
	p.second = second
	s.run.Done(1)
	if s.description.Shared == 0 {
		p.third = p.first
		p.final = p.second
		return nil
	}
	return p.stepThree(ctx)
}

// A secondStep is the factors' dynamics, with the covariances of their parameters.
type secondStep struct {
	dynamics *dynamics
	all      estimate // θ₂
	shared   estimate // θ₁₂, if the model has any
}

// stepTwo fits the dynamics of a cross-section's factors. The error in θ₁ counts if its covariance is known.
func stepTwo(ctx context.Context, c *crossSection, kind Dynamics) (*secondStep, error) {
	d, err := fitDynamics(ctx, c.noise, kind)
	if err != nil {
		return nil, err
	}
	var known *crossSection
	if c.estimate.covariance != nil {
		known = c
	}
	all, err := d.conditions.infer(d.theta, known)
	if err != nil {
		return nil, err
	}
	step := &secondStep{dynamics: d, all: all}
	if c.sample.description.Shared > 0 {
		step.shared = all.transformed(c.w, d.shared, d.conditions.scales)
	}
	return step, nil
}
