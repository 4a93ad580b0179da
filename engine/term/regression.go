package term

import "gonum.org/v1/gonum/floats"

// A regression finds the factors of one period after another. Its systems are too small for a library call to pay.
type regression struct {
	filtered *filtered
	latent   int // the number of factors to find

	// These are the present period's parts of the filtered sample.
	first   int       // the place of its first yield
	factors []float64 // the latent ones, and then the observed
	errors  []float64
	slopes  [][]float64
	inverse []float64

	normal      []float64 // Σ ∂g/∂x ∂g/∂x', by rows
	gradient    []float64 // Σ ∂g/∂x v
	step        []float64 // in the factors
	determinant float64   // of the last system that was solved
	best        []float64 // the factors with the least sum of squares so far
}

func (f *filtered) newRegression() *regression {
	k := f.sample.latent
	return &regression{
		filtered: f,
		latent:   k,
		slopes:   make([][]float64, k),
		normal:   make([]float64, k*k),
		gradient: make([]float64, k),
		step:     make([]float64, k),
		best:     make([]float64, k),
	}
}

// focus turns to period t.
func (r *regression) focus(t int) {
	f := r.filtered
	first, end := f.sample.span(t)
	r.first = first
	r.factors = f.states.RawRowView(t)
	r.errors = f.errors[first:end]
	r.inverse = f.inverses.RawRowView(t)
	for k := range r.slopes {
		r.slopes[k] = f.slopes.RawRowView(k)[first:end]
	}
}

// fit finds the period's factors, and leaves their errors, slopes and inverse. It reports false if that is singular.
func (r *regression) fit() bool {
	linear := r.filtered.sample.description.Linear
	if !linear {
		r.search()
	}
	r.evaluate()
	r.linearise()
	if !linear {
		// A square's slope vanishes at its least, where a period's factors may well lie.
		const slightDamping = 1e-10
		return r.solve(0) || r.solve(slightDamping)
	}

	// Where yields are linear, one step finds the factors.
	if !r.solve(0) {
		return false
	}
	for k, step := range r.step {
		r.factors[k] += step
		floats.AddScaled(r.errors, -step, r.slopes[k])
	}
	return true
}

// search is Levenberg-Marquardt.
func (r *regression) search() {
	const (
		maxSteps = 200
		// It stops when a step promises less than this share of the sum of squares, or next to nothing.
		tolerance, nothing = 1e-13, 1e-32
		// The damping is at least this after a singular system, and after a step that does not help.
		afterSingular, afterFailure = 1e-6, 1e-4
	)
	squares := r.evaluate()
	r.linearise()
	copy(r.best, r.factors)
	damping := 0.0
	for range maxSteps {
		if !r.solve(damping) {
			damping = max(10*damping, afterSingular)
			continue
		}
		if floats.Dot(r.step, r.gradient) <= tolerance*squares+nothing {
			break
		}
		floats.AddTo(r.factors[:r.latent], r.best, r.step)
		trial := r.evaluate()
		if trial < squares {
			squares = trial
			damping /= 4
			copy(r.best, r.factors)
			r.linearise()
		} else {
			damping = max(10*damping, afterFailure)
		}
	}
	copy(r.factors, r.best)
}

// evaluate sets the errors and slopes at the factors, and returns the sum of squares.
func (r *regression) evaluate() float64 {
	s := r.filtered.sample
	end := r.first + len(r.errors)
	fitted := r.errors // which then make way for the errors
	r.filtered.curve(fitted, r.slopes, r.factors, s.at[r.first:end])
	floats.AddScaledTo(r.errors, s.yields[r.first:end], -1, fitted)
	r.weigh(&s.weights)
	return floats.Dot(r.errors, r.errors)
}

// weigh applies some weights to the errors and the slopes.
func (r *regression) weigh(weights *weighting) {
	weights.whiten(r.errors, r.first)
	for _, row := range r.slopes {
		weights.whiten(row, r.first)
	}
}

// linearise sets the normal equations.
func (r *regression) linearise() {
	k := r.latent
	for a, row := range r.slopes {
		r.gradient[a] = floats.Dot(row, r.errors)
		for b := range a + 1 {
			r.normal[a*k+b] = floats.Dot(row, r.slopes[b])
			r.normal[b*k+a] = r.normal[a*k+b]
		}
	}
}

// solve sets the period's inverse and the step, with the diagonal raised by a share of itself.
// It reports false for a singular system.
func (r *regression) solve(damping float64) bool {
	const leastPivot = 1e-13 // as a share of its diagonal element
	k := r.latent
	inverse := r.inverse
	copy(inverse, r.normal)
	for a := range k {
		inverse[a*k+a] *= 1 + damping
	}

	// Gauss-Jordan, which needs no pivoting on a positive definite matrix.
	r.determinant = 1
	for a := range k {
		row := inverse[a*k:][:k]
		pivot := row[a]
		if !(pivot > leastPivot*r.normal[a*k+a]) {
			return false
		}
		r.determinant *= pivot
		row[a] = 1
		for j := range row {
			row[j] /= pivot
		}
		for b := range k {
			if b == a {
				continue
			}
			other := inverse[b*k:][:k]
			multiple := other[a]
			other[a] = 0
			for j, x := range row {
				other[j] -= multiple * x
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
