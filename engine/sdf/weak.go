package sdf

import (
	"cmp"
	"encoding/json"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine/internal/work"
)

// An Interval holds a coefficient with 95% confidence. Its ends are infinite if the data do not bound the coefficient.
type Interval struct{ Lower, Upper float64 }

type intervalJSON struct{ Lower, Upper *float64 }

// MarshalJSON writes an infinite end, which JSON lacks, as null.
func (i Interval) MarshalJSON() ([]byte, error) {
	finite := func(x float64) *float64 {
		if math.IsInf(x, 0) {
			return nil
		}
		return &x
	}
	return json.Marshal(intervalJSON{finite(i.Lower), finite(i.Upper)})
}

// UnmarshalJSON is the inverse of [Interval.MarshalJSON].
func (i *Interval) UnmarshalJSON(data []byte) error {
	var ends intervalJSON
	err := json.Unmarshal(data, &ends)
	i.Lower, i.Upper = *cmp.Or(ends.Lower, new(math.Inf(-1))), *cmp.Or(ends.Upper, new(math.Inf(1)))
	return err
}

// A region is the δ that a test of the moment condition does not reject. This is ours, after Anderson and Rubin.
//
// The condition is E (δ, 1)' = 0, and block b adds E_b to the error in E. The test's statistic at δ is within the
// critical value c exactly if (E + Σ a_b E_b)(δ, 1)' = 0 for some a of length at most c. So a coefficient's
// interval is its range over that ball, and is unbounded if the ball holds a singular system. Since the other
// coefficients are free and the system is just identified, c is that of one coefficient.
type region struct {
	equations []float64  // E, by rows
	errors    *mat.Dense // a row for each element of E, and a column for each block
	radius    float64
	n         int
	volume    float64 // the determinant at the estimate
	unbounded bool

	system *mat.Dense
	lu     mat.LU
}

// weakIntervals inverts the test, for each coefficient. A coefficient can have several peaks on the ball. So it
// climbs from the estimate, then from where those climbs ended, and from where the system is nearest to singular.
func (m *model) weakIntervals(p *pooled) []Interval {
	r := m.newRegion(p)
	// Even ends are the lower ones, with their signs turned.
	ends := slices.Repeat([]float64{math.Inf(-1)}, 2*r.n)
	starts, volumes := [][]float64{make([]float64, r.errors.RawMatrix().Cols)}, []float64{}
	addFlattest := func(from []float64) {
		a, volume := r.climb(from, r.flatness)
		if !slices.ContainsFunc(volumes, func(other float64) bool { return math.Abs(volume-other) < 1e-6 }) {
			starts, volumes = append(starts, a), append(volumes, volume)
		}
	}
	addFlattest(starts[0])
	for i := 0; i < len(starts) && !r.unbounded; i++ {
		for end := range ends {
			sign := float64(2*(end%2) - 1)
			a, height := r.climb(starts[i], func(s solved) (float64, []float64) { return r.coefficient(s, end/2, sign) })
			ends[end] = max(ends[end], height)
			if i == 0 {
				starts = append(starts, a)
				addFlattest(a)
			}
		}
	}
	intervals := make([]Interval, r.n)
	for j, scale := range m.scale[m.first():] {
		intervals[j] = Interval{-scale * ends[2*j], scale * ends[2*j+1]}
		if r.unbounded {
			intervals[j] = Interval{math.Inf(-1), math.Inf(1)}
		}
	}
	return intervals
}

// newRegion reads E and E_b off the equations and their errors, which are linear in θ and the price.
func (m *model) newRegion(p *pooled) *region {
	size, n := len(p.theta), len(p.theta)-p.first
	r := &region{equations: make([]float64, n*(n+1)), radius: m.rule.Critical(), n: n, system: mat.NewDense(n, n, nil)}
	for column := range n + 1 {
		theta, price := make([]float64, size), 0.0
		switch {
		case column < n:
			theta[p.first+column] = 1
		case p.first == 1:
			theta[0] = 1
		default:
			price = 1
		}
		values := floats.AddScaledTo(make([]float64, size), work.Apply(p.d, theta), -price, p.price)
		errs := m.nullErrors(p, theta, price)
		if r.errors == nil {
			r.errors = mat.NewDense(n*(n+1), errs.RawMatrix().Cols, nil)
		}
		for i := range n {
			r.equations[i*(n+1)+column] = values[p.first+i]
			r.errors.SetRow(i*(n+1)+column, errs.RawRowView(p.first+i))
		}
	}
	r.volume = mat.Det(mat.NewDense(n, n+1, r.equations).Slice(0, n, 0, n))
	return r
}

// nullErrors are the errors that remain if θ is true. The condition is mean(V) h for h = mean(d) θ - mean(V)⁻¹ u,
// so the error in mean(V) adds a multiple of h, which is then zero. Leaving it in would cost the test most of its power.
func (m *model) nullErrors(p *pooled, theta []float64, price float64) *mat.Dense {
	w, size := p.w, len(theta)
	means, err := w.Solve(p.second, w.Column(p.price))
	w.Check(err) // compareWithFactors has inverted it
	h := floats.AddScaledTo(make([]float64, size), work.Apply(p.cross, theta), -price, means.RawMatrix().Data)

	var moved *mat.Dense // V_b h, in a column for each block or period
	if m.method == Balanced {
		z := work.Pick(m.reduced[0].z, m.rows, work.Count(m.length))
		moved = w.ScaleColumns(z, w.Mul(w.Row(h), z).RawRowView(0))
	} else {
		moved = work.Build(size, len(m.blocks), func(j, b int) float64 {
			return floats.Dot(h, p.blocks.second.RawRowView(b)[j*size:][:size])
		})
	}
	for j, mean := range work.Apply(p.second, h) {
		floats.AddConst(-mean, moved.RawRowView(j))
	}
	work.Scaled(1/float64(moved.RawMatrix().Cols), moved)
	return work.Sum(m.errorsAt(p, theta, price), m.inflate(moved))
}

// solved is the system at a point of the ball.
type solved struct {
	inverse *mat.Dense
	delta   []float64 // and then 1
	volume  float64   // relative to that at the estimate
}

// solve reports false, and marks the region unbounded, if a singular system lies between the centre and a.
func (r *region) solve(a []float64) (solved, bool) {
	const singular = 1e-9
	n, equations := r.n, work.Apply(r.errors, a)
	floats.Add(equations, r.equations)
	whole := mat.NewDense(n, n+1, equations)
	r.system.Copy(whole)
	r.lu.Factorize(r.system)
	s := solved{inverse: mat.NewDense(n, n, nil), volume: r.lu.Det() / r.volume}
	if !(s.volume > singular) || r.lu.SolveTo(s.inverse, false, work.Identity(n)) != nil {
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
	gradient, way, next := make([]float64, len(a)), make([]float64, len(a)), make([]float64, len(a))
	for range mostSteps {
		clear(gradient)
		for i, slope := range slopes {
			floats.AddScaled(gradient, slope, r.errors.RawRowView(i))
		}
		steepness := floats.Norm(gradient, 2)
		floats.Sub(floats.ScaleTo(way, r.radius/steepness, gradient), a)
		promised := floats.Dot(gradient, way)
		if !(promised > tolerance*r.radius*steepness) {
			break
		}
		for step := 1.0; ; step /= 2 {
			if s, ok = r.solve(floats.AddScaledTo(next, a, step, way)); !ok || step < tolerance {
				return a, height
			}
			if reached, itsSlopes := objective(s); reached >= height+step*promised/4 {
				height, slopes = reached, itsSlopes
				break
			}
		}
		copy(a, next)
	}
	return a, height
}
