package term

import (
	"context"
	"fmt"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/work"
)

// A crossSection is a search's result, with its derivatives in every parameter.
type crossSection struct {
	sample   *sample
	filtered *filtered // at the minimum
	noise    *noise
	w        *work.Scratch // the noise's

	binding     []int // the limits that bind at the minimum
	iterations  int
	derivatives *derivatives // along the axes
	normal      *mat.Dense   // A of equation 40, likewise
	estimate    estimate     // θ₁, once its step has found the covariance
}

// fitCurve searches from a start, along some directions. That is a stage of the progress.
func (s *sample) fitCurve(
	ctx context.Context, start []float64, directions *mat.Dense, tolerance float64,
) (*crossSection, error) {
	m, err := s.minimise(ctx, start, directions, tolerance, s.run.Workers)
	if err != nil {
		return nil, err
	}
	defer s.run.Done(1)
	d := s.newDerivatives(len(start))
	if err := m.filtered.differentiate(ctx, d, s.description.axes(len(start)), s.run.Workers); err != nil {
		return nil, err
	}
	noise := newNoise(m.filtered)
	return &crossSection{
		sample:      s,
		filtered:    m.filtered,
		noise:       noise,
		w:           noise.w,
		binding:     m.binding,
		iterations:  m.iterations,
		derivatives: d,
		normal:      work.Outer(d.yields),
	}, nil
}

// statesAt returns the factors at nearby parameters, to first order.
func (c *crossSection) statesAt(parameters []float64) *mat.Dense {
	change := floats.SubTo(make([]float64, len(parameters)), parameters, c.filtered.parameters)
	floats.Div(change, c.sample.description.Scales)
	shifts := c.w.Mul(mat.NewDense(1, len(change), change), c.derivatives.factors).RawRowView(0)

	states := mat.DenseCopyOf(c.filtered.states)
	k := c.sample.latent
	for t := range c.sample.periods {
		floats.Add(states.RawRowView(t)[:k], shifts[t*k:][:k])
	}
	return states
}

// response says how the minimum along some directions moves: with each error, as A⁻¹Ψ of equation 32 has it, and
// with the parameters from which the search starts, which for θ₁₂ in step 3 is K of equation 53.
//
// It ignores the limits: one that binds may do so by chance, and holding it fixed would make the errors far too small.
func (c *crossSection) response(directions *mat.Dense) (toErrors effect, toStart *mat.Dense, err error) {
	w := c.w
	model := &c.sample.description
	n := len(model.Parameters)

	// The derivatives are along the axes, so S, the diagonal of the scales, takes them to the parameters' units.
	// With D for the directions along the axes, the gain is G = S D'(D A D')⁻¹D.
	fromAxes := model.axes(n)
	toAxes := mat.DenseCopyOf(mat.NewDiagDense(n, model.inverseScales()))
	along := w.Mul(directions, toAxes)
	inverse, err := w.Inverse(w.Sandwich(along, c.normal))
	if err != nil {
		return effect{}, nil, fmt.Errorf("%w: the yields do not tell the parameters %v apart; "+
			"it takes more maturities, or fewer factors (%w)", engine.ErrNotIdentified, model.Parameters, err)
	}
	gain := w.Mul(fromAxes, w.Sandwich(along.T(), inverse))

	// The search undoes G A S⁻¹ of a change in its start.
	gainTimesNormal := w.Mul(gain, c.normal)
	undone := w.Mul(gainTimesNormal, toAxes)
	toStart = work.Identity(n)
	toStart.Sub(toStart, undone)

	toErrors = effect{weights: w.Mul(gain, c.derivatives.yields), errors: c.filtered.errors}
	return toErrors, toStart, nil
}
