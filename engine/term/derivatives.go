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
	return &derivatives{mat.NewDense(directions, len(s.yields), nil), mat.NewDense(directions, s.k*len(s.periods), nil)}
}

// differentiate takes directions in rows, each of about the parameters' scales. A change in the
// parameters moves the factors to absorb what they can, so Ψ is the direct effect less its regression on ∂g/∂x.
func (f *filtered) differentiate(ctx context.Context, d *derivatives, directions *mat.Dense, threads int) error {
	const chunk, worthThreads = 64, 20000
	var curves [][2]Curve
	for j := range directions.RawMatrix().Rows {
		curves = append(curves, [2]Curve{})
		for side, step := range [2]float64{differenceStep, -differenceStep} {
			var err error
			if curves[j][side], err = f.Model.Curve(f.Setting, floats.AddScaledTo(make([]float64, len(f.parameters)), f.parameters, step, directions.RawRowView(j))); err != nil {
				return err
			}
		}
	}
	if len(f.yields)*len(curves) < worthThreads {
		threads = 1
	}
	return parallel.For(ctx, threads, (len(f.periods)+chunk-1)/chunk, func(_, task int) error {
		var below []float64
		moments := make([]float64, f.k)
		for t := task * chunk; t < min((task+1)*chunk, len(f.periods)); t++ {
			first, end, x, inverse := f.starts[t], f.starts[t+1], f.states.RawRowView(t), f.inverses.RawRowView(t)
			below = slices.Grow(below[:0], end-first)[:end-first]
			for j, pair := range curves {
				psi := d.yields.RawRowView(j)[first:end]
				pair[0](psi, nil, x, f.at[first:end])
				pair[1](below, nil, x, f.at[first:end])
				for i, y := range below {
					psi[i] = (psi[i] - y) * (0.5 / differenceStep)
				}
				f.whiten(psi, t)
				for k := range moments {
					moments[k] = floats.Dot(f.slopes.RawRowView(k)[first:end], psi)
				}
				for k := range moments {
					shift := -floats.Dot(inverse[k*f.k:][:f.k], moments)
					d.factors.Set(j, t*f.k+k, shift)
					floats.AddScaled(psi, shift, f.slopes.RawRowView(k)[first:end])
				}
			}
		}
		return nil
	})
}
