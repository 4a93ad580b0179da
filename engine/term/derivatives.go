package term

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/internal/parallel"
)

// differenceStep is a share of a parameter's scale. Central differences then have about eight digits.
const differenceStep = 1e-4

// derivatives are those along some directions in the parameters, a row for each.
type derivatives struct {
	yields  *mat.Dense // Ψ of equation 34, weighted, with a column for each yield
	factors *mat.Dense // ∂x̂/∂θ, with the latent factors of each period in turn
}

func (s *sample) newDerivatives(directions int) *derivatives {
	return &derivatives{
		yields:  mat.NewDense(directions, len(s.yields), nil),
		factors: mat.NewDense(directions, s.latent*len(s.periods), nil),
	}
}

// differentiate sets dst. It takes directions in rows, each of about the parameters' scales.
func (f *filtered) differentiate(ctx context.Context, dst *derivatives, directions *mat.Dense, threads int) error {
	const (
		chunk        = 64    // periods in a task
		worthThreads = 20000 // derivatives
	)
	curves, err := f.neighbours(directions)
	if err != nil {
		return err
	}
	if len(f.sample.yields)*len(curves) < worthThreads {
		threads = 1
	}
	periods := len(f.sample.periods)
	return parallel.For(ctx, threads, (periods+chunk-1)/chunk, func(_, task int) error {
		f.differentiatePeriods(dst, curves, task*chunk, min((task+1)*chunk, periods))
		return nil
	})
}

// neighbours are the curves a small step either way along a direction.
type neighbours struct{ above, below Curve }

func (f *filtered) neighbours(directions *mat.Dense) ([]neighbours, error) {
	moved := func(j int, step float64) (Curve, error) {
		parameters := make([]float64, len(f.parameters))
		floats.AddScaledTo(parameters, f.parameters, step, directions.RawRowView(j))
		return f.sample.curveAt(parameters)
	}
	curves := make([]neighbours, directions.RawMatrix().Rows)
	for j := range curves {
		above, err := moved(j, differenceStep)
		if err != nil {
			return nil, err
		}
		below, err := moved(j, -differenceStep)
		if err != nil {
			return nil, err
		}
		curves[j] = neighbours{above, below}
	}
	return curves, nil
}

// differentiatePeriods does those from one up to another. A change in the parameters moves the factors
// to absorb what they can, so Ψ is the direct effect less its regression on ∂g/∂x.
func (f *filtered) differentiatePeriods(dst *derivatives, curves []neighbours, from, to int) {
	s := f.sample
	k := s.latent
	var below []float64
	moments := make([]float64, k)
	for t := from; t < to; t++ {
		first, end := s.span(t)
		at := s.at[first:end]
		factors := f.states.RawRowView(t)
		inverse := f.inverses.RawRowView(t)
		below = slices.Grow(below[:0], len(at))[:len(at)]
		for j, pair := range curves {
			psi := dst.yields.RawRowView(j)[first:end]
			pair.above(psi, nil, factors, at)
			pair.below(below, nil, factors, at)
			for i, y := range below {
				psi[i] = (psi[i] - y) * (0.5 / differenceStep)
			}
			s.weights.whiten(psi, first)

			for a := range moments {
				moments[a] = floats.Dot(f.slopes.RawRowView(a)[first:end], psi)
			}
			for a := range moments {
				shift := -floats.Dot(inverse[a*k:][:k], moments)
				dst.factors.Set(j, t*k+a, shift)
				floats.AddScaled(psi, shift, f.slopes.RawRowView(a)[first:end])
			}
		}
	}
}
