package term

import (
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/work"
)

// A crossSection is a search's result, with its derivatives in every parameter.
type crossSection struct {
	*noise
	binding     []int
	iterations  int
	derivatives *derivatives // along the axes
	normal      *mat.Dense   // A of equation 40, likewise
	estimate    estimate
}

func (s *sample) fitCurve(ctx context.Context, start []float64, directions *mat.Dense, tolerance float64) (*crossSection, error) {
	m, err := s.minimise(ctx, start, directions, tolerance, s.run.Workers)
	if err != nil {
		return nil, err
	}
	c := &crossSection{noise: m.newNoise(), binding: m.binding, iterations: m.iterations, derivatives: s.newDerivatives(len(start))}
	err = m.differentiate(ctx, c.derivatives, s.axes(len(start)), s.run.Workers)
	c.normal = work.Outer(c.derivatives.yields)
	s.run.Done(1)
	return c, err
}

// statesAt returns the factors at nearby parameters, to first order.
func (c *crossSection) statesAt(parameters []float64) *mat.Dense {
	change := floats.SubTo(make([]float64, len(parameters)), parameters, c.parameters)
	floats.Div(change, c.Scales)
	states, shifts := mat.DenseCopyOf(c.states), c.w.Mul(c.w.Row(change), c.derivatives.factors).RawRowView(0)
	for t := range c.periods {
		floats.Add(states.RawRowView(t)[:c.k], shifts[t*c.k:][:c.k])
	}
	return states
}

// response says how the minimum along some directions moves: with each error, as A⁻¹Ψ of equation 32 has it, and
// with the parameters from which the search starts, which for θ₁₂ in step 3 is K of equation 53.
// It ignores the limits: one that binds may do so by chance, and holding it fixed would make the errors far too small.
func (c *crossSection) response(directions *mat.Dense) (toErrors effect, toStart *mat.Dense, err error) {
	w, units := c.w, c.axes(len(c.Scales))
	perUnit := mat.DenseCopyOf(units)
	for j, scale := range c.Scales {
		perUnit.Set(j, j, 1/scale)
	}
	along := w.Mul(directions, perUnit)
	inverse, err := w.Inverse(w.Sandwich(along, c.normal))
	if err != nil {
		return effect{}, nil, fmt.Errorf("%w: the yields do not tell the parameters %v apart; it takes more maturities, or fewer factors (%w)", engine.ErrNotIdentified, c.Parameters, err)
	}
	gain := w.Mul(units, w.Sandwich(along.T(), inverse))
	toStart = work.Sum(work.Identity(len(c.Scales)), work.Scaled(-1, w.Mul(w.Mul(gain, c.normal), perUnit)))
	return effect{w.Mul(gain, c.derivatives.yields), c.errors}, toStart, nil
}

// sharedColumns returns the columns of θ₁₂.
func (c *crossSection) sharedColumns(m *mat.Dense) *mat.Dense {
	return c.w.View(m, 0, c.own(), m.RawMatrix().Rows, c.Shared)
}

// withShared returns the parameters with others for θ₁₂.
func (s *sample) withShared(parameters, shared []float64) []float64 {
	return slices.Concat(parameters[:s.own()], shared)
}
