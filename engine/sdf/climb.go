package sdf

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine/internal/work"
)

// intervals returns each coefficient's range over the ball. A coefficient can have several peaks there. So it
// climbs from the estimate, then from where those climbs ended, and from where the system is nearest to singular.
func (r *region) intervals() []Interval {
	intervals := slices.Repeat([]Interval{{Lower: math.Inf(1), Upper: math.Inf(-1)}}, r.n) // empty so far
	centre := make([]float64, r.errors.RawMatrix().Cols)
	starts := [][]float64{centre}

	// addFlattest adds the nearly singular start that a point leads to, unless its determinant has been seen.
	const sameVolume = 1e-6
	var volumes []float64
	addFlattest := func(from []float64) {
		a, volume := r.climb(from, r.flatness)
		same := func(other float64) bool { return math.Abs(volume-other) < sameVolume }
		if !slices.ContainsFunc(volumes, same) {
			starts = append(starts, a)
			volumes = append(volumes, volume)
		}
	}
	// highest returns the peak of δ_j times a sign that start i leads to.
	highest := func(i, j int, sign float64) float64 {
		a, height := r.climb(starts[i], func(s solved) (float64, []float64) { return r.coefficient(s, j, sign) })
		if i == 0 {
			starts = append(starts, a)
			addFlattest(a)
		}
		return height
	}

	addFlattest(centre)
	for i := 0; i < len(starts) && !r.unbounded; i++ {
		for j := range intervals {
			intervals[j].Lower = min(intervals[j].Lower, -highest(i, j, -1))
			intervals[j].Upper = max(intervals[j].Upper, highest(i, j, 1))
		}
	}
	if r.unbounded {
		return slices.Repeat([]Interval{wholeLine()}, r.n)
	}
	return intervals
}

// solved is the system at a point of the ball.
type solved struct {
	inverse *mat.Dense
	delta   []float64 // and then 1
	volume  float64   // relative to that at the estimate
}

// solve reports false, and marks the region unbounded, if a singular system lies between the centre and a.
func (r *region) solve(a []float64) (solved, bool) {
	const singular = 1e-9 // a determinant, as a share of that at the estimate
	n := r.n
	equations := work.Apply(r.errors, a) // E + Σ a_b E_b
	floats.Add(equations, r.equations)
	whole := mat.NewDense(n, n+1, equations)
	r.system.Copy(whole) // all but the last column
	r.lu.Factorize(r.system)
	s := solved{inverse: mat.NewDense(n, n, nil), volume: r.lu.Det() / r.volume}
	if !(s.volume > singular) {
		r.unbounded = true
		return s, false
	}
	if err := r.lu.SolveTo(s.inverse, false, work.Identity(n)); err != nil {
		r.unbounded = true
		return s, false
	}
	s.delta = work.Apply(s.inverse, mat.Col(nil, n, whole))
	floats.Scale(-1, s.delta)
	s.delta = append(s.delta, 1)
	return s, true
}

// coefficient returns δ_j times a sign, and its derivatives in the elements of E.
func (r *region) coefficient(s solved, j int, sign float64) (height float64, slopes []float64) {
	slopes = make([]float64, len(r.equations))
	for i, x := range s.inverse.RawRowView(j) {
		floats.ScaleTo(slopes[i*(r.n+1):][:r.n+1], -sign*x, s.delta)
	}
	return sign * s.delta[j], slopes
}

// flatness returns minus the determinant, and its derivatives.
func (r *region) flatness(s solved) (height float64, slopes []float64) {
	slopes = make([]float64, len(r.equations))
	for i := range r.n {
		for j := range r.n {
			slopes[i*(r.n+1)+j] = -s.volume * s.inverse.At(j, i)
		}
	}
	return -s.volume, slopes
}

// climb maximises over the ball, by Frank and Wolfe's method: it steps towards the point that the gradient favours.
func (r *region) climb(from []float64, objective func(solved) (float64, []float64)) (a []float64, height float64) {
	const mostSteps, tolerance = 500, 1e-9
	a = slices.Clone(from)
	s, ok := r.solve(a)
	if r.unbounded || !ok {
		return a, 0
	}
	height, slopes := objective(s)
	gradient := make([]float64, len(a))
	way := make([]float64, len(a))
	next := make([]float64, len(a))
	for range mostSteps {
		clear(gradient)
		for i, slope := range slopes {
			floats.AddScaled(gradient, slope, r.errors.RawRowView(i))
		}
		// The way leads from a to where the gradient meets the surface of the ball.
		steepness := floats.Norm(gradient, 2)
		floats.ScaleTo(way, r.radius/steepness, gradient)
		floats.Sub(way, a)
		promised := floats.Dot(gradient, way)
		if !(promised > tolerance*r.radius*steepness) {
			break
		}
		// Halve the step until it gains a quarter of what the gradient promises.
		for step := 1.0; ; step /= 2 {
			floats.AddScaledTo(next, a, step, way)
			s, ok := r.solve(next)
			if !ok || step < tolerance {
				return a, height
			}
			reached, itsSlopes := objective(s)
			if reached >= height+step*promised/4 {
				height, slopes = reached, itsSlopes
				break
			}
		}
		copy(a, next)
	}
	return a, height
}
