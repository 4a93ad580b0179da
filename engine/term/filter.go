package term

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
)

// A filtered sample has each period's factors at some parameters (equation 11). Errors and slopes are weighted, with a column for each yield.
type filtered struct {
	*sample
	parameters []float64
	curve      Curve
	states     *mat.Dense // a row for each period, with the observed factors last
	errors     []float64
	slopes     *mat.Dense // ∂g/∂x
	inverses   *mat.Dense // each period's (Σ ∂g/∂x ∂g/∂x')⁻¹, in a row
	squares    float64
}

func (s *sample) newFiltered() *filtered {
	n, periods := len(s.yields), len(s.periods)
	f := &filtered{
		sample: s, states: mat.NewDense(periods, len(s.stateNames()), nil),
		errors: make([]float64, n), slopes: mat.NewDense(s.k, n, nil), inverses: mat.NewDense(periods, s.k*s.k, nil),
	}
	for t := 0; s.observed != nil && t < periods; t++ {
		copy(f.states.RawRowView(t)[s.k:], s.observed.RawRowView(t))
	}
	return f
}

// filter is the regression filter. Each period starts from the factors of the one before.
func (f *filtered) filter(parameters []float64) (err error) {
	if f.curve, err = f.Model.Curve(f.Setting, parameters); err != nil {
		return err
	}
	f.parameters, f.squares = parameters, 0
	r := f.newRegression()
	for t, last := 0, f.StartFactors; t < len(f.periods); t, last = t+1, f.states.RawRowView(t)[:f.k] {
		r.focus(t)
		if copy(r.x, last); !f.Linear {
			r.search()
		}
		if !r.finish() {
			return fmt.Errorf("%w: the maturities of %v do not tell the %d factors apart", engine.ErrNotIdentified, f.periods[t], f.k)
		}
		f.squares += floats.Dot(r.v, r.v)
	}
	if math.IsNaN(f.squares) || math.IsInf(f.squares, 0) {
		return errNoCurve
	}
	return nil
}

// variance is the pooled σ², which is kept above rounding error for yields that the model fits exactly.
func (f *filtered) variance() float64 { return max(f.squares/float64(f.freedom()), 1e-26) }

// A regression is one period's. Its systems are too small for a library call to pay.
type regression struct {
	*filtered
	t                            int
	x, v                         []float64
	rows                         [][]float64
	normal, gradient, step, best []float64
	determinant                  float64 // of the last system
}

func (f *filtered) newRegression() *regression {
	vector := func() []float64 { return make([]float64, f.k) }
	return &regression{filtered: f, rows: make([][]float64, f.k), normal: make([]float64, f.k*f.k), gradient: vector(), step: vector(), best: vector()}
}

func (r *regression) focus(t int) {
	r.t, r.x, r.v = t, r.states.RawRowView(t), r.errors[r.starts[t]:r.starts[t+1]]
	for k := range r.rows {
		r.rows[k] = r.slopes.RawRowView(k)[r.starts[t]:r.starts[t+1]]
	}
}

// evaluate sets the errors and slopes at x, and returns the sum of squares.
func (r *regression) evaluate() float64 {
	first := r.starts[r.t]
	r.curve(r.v, r.rows, r.x, r.at[first:][:len(r.v)])
	floats.AddScaledTo(r.v, r.yields[first:][:len(r.v)], -1, r.v)
	r.weigh()
	return floats.Dot(r.v, r.v)
}

func (r *regression) weigh() {
	r.whiten(r.v, r.t)
	for _, row := range r.rows {
		r.whiten(row, r.t)
	}
}

func (r *regression) linearise() {
	for a, row := range r.rows {
		r.gradient[a] = floats.Dot(row, r.v)
		for b := range a + 1 {
			r.normal[a*r.k+b] = floats.Dot(row, r.rows[b])
			r.normal[b*r.k+a] = r.normal[a*r.k+b]
		}
	}
}

// solve sets the period's inverse and the step, with the diagonal raised by a share of itself.
func (r *regression) solve(damping float64) bool {
	k, inverse := r.k, r.inverses.RawRowView(r.t)
	copy(inverse, r.normal)
	r.determinant = 1
	for a := range k {
		inverse[a*k+a] *= 1 + damping
	}
	for a := range k { // Gauss-Jordan, which needs no pivoting on a positive definite matrix
		row, pivot := inverse[a*k:][:k], inverse[a*k+a]
		if !(pivot > 1e-13*r.normal[a*k+a]) {
			return false
		}
		row[a], r.determinant = 1, r.determinant*pivot
		for j := range row {
			row[j] /= pivot
		}
		for b := range k {
			if other, c := inverse[b*k:][:k], inverse[b*k+a]; b != a {
				other[a] = 0
				for j, x := range row {
					other[j] -= c * x
				}
			}
		}
	}
	for a := range k {
		r.step[a] = 0
		for b, g := range r.gradient {
			r.step[a] += inverse[a*k+b] * g
		}
	}
	return true
}

// search is Levenberg-Marquardt.
func (r *regression) search() {
	const maxSteps, tolerance = 200, 1e-13
	squares, damping := r.evaluate(), 0.0
	r.linearise()
	copy(r.best, r.x)
	for range maxSteps {
		if !r.solve(damping) {
			damping = max(10*damping, 1e-6)
			continue
		}
		if floats.Dot(r.step, r.gradient) <= tolerance*squares+1e-32 {
			break
		}
		floats.AddTo(r.x[:r.k], r.best, r.step)
		if trial := r.evaluate(); trial < squares {
			squares, damping = trial, damping/4
			copy(r.best, r.x)
			r.linearise()
		} else {
			damping = max(10*damping, 1e-4)
		}
	}
	copy(r.x, r.best)
}

// finish leaves the errors, slopes and inverse of the period's factors. Where yields are linear, one step finds those.
func (r *regression) finish() bool {
	r.evaluate()
	r.linearise()
	if !r.Linear {
		// A square's slope vanishes at its least, where a period's factors may well lie.
		return r.solve(0) || r.solve(1e-10)
	}
	if !r.solve(0) {
		return false
	}
	for k, step := range r.step {
		r.x[k] += step
		floats.AddScaled(r.v, -step, r.rows[k])
	}
	return true
}
