package term

import (
	"fmt"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
)

// A filtered sample has each period's factors at some parameters (equation 11).
// Errors and slopes are weighted, with a column for each yield.
type filtered struct {
	sample     *sample
	parameters []float64
	curve      Curve
	states     *mat.Dense // a row for each period, with the observed factors last
	errors     []float64
	slopes     *mat.Dense // ∂g/∂x
	inverses   *mat.Dense // each period's (Σ ∂g/∂x ∂g/∂x')⁻¹, in a row
	squares    float64    // the sum of the errors' squares
}

// newFiltered makes room for a filter, and fills in the observed factors.
func (s *sample) newFiltered() *filtered {
	f := &filtered{
		sample:   s,
		states:   mat.NewDense(len(s.periods), len(s.stateNames()), nil),
		errors:   make([]float64, len(s.yields)),
		slopes:   mat.NewDense(s.latent, len(s.yields), nil),
		inverses: mat.NewDense(len(s.periods), s.latent*s.latent, nil),
	}
	if s.observed != nil {
		for t := range s.periods {
			copy(f.states.RawRowView(t)[s.latent:], s.observed.RawRowView(t))
		}
	}
	return f
}

// filter is the regression filter. Each period starts from the factors of the one before.
func (f *filtered) filter(parameters []float64) error {
	s := f.sample
	curve, err := s.curveAt(parameters)
	if err != nil {
		return err
	}
	f.parameters = parameters
	f.curve = curve
	f.squares = 0

	r := f.newRegression()
	last := s.description.StartFactors
	for t, period := range s.periods {
		r.focus(t)
		copy(r.factors, last)
		if !r.fit() {
			return fmt.Errorf("%w: the maturities of %v do not tell the %d factors apart",
				engine.ErrNotIdentified, period, s.latent)
		}
		f.squares += floats.Dot(r.errors, r.errors)
		last = r.factors[:s.latent]
	}
	if !finite(f.squares) {
		return errNoCurve
	}
	return nil
}

// variance is the pooled σ², which is kept above rounding error for yields that the model fits exactly.
func (f *filtered) variance() float64 {
	const rounding = 1e-26
	return max(f.squares/float64(f.sample.freedom()), rounding)
}

// gains returns the rows (Σ ∂g/∂x ∂g/∂x')⁻¹ ∂g/∂x of each period,
// which take its errors to those of its factors (equation 42).
func (f *filtered) gains() *mat.Dense {
	s := f.sample
	k := s.latent
	gains := mat.NewDense(k, len(s.yields), nil)
	for t := range s.periods {
		first, end := s.span(t)
		inverse := f.inverses.RawRowView(t)
		for a := range k {
			gain := gains.RawRowView(a)[first:end]
			for b := range k {
				floats.AddScaled(gain, inverse[a*k+b], f.slopes.RawRowView(b)[first:end])
			}
		}
	}
	return gains
}
