package term

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/internal/parallel"
)

// ErrNoConvergence means that a search for parameters did not settle.
var ErrNoConvergence = errors.New("no convergence")

// Searches stop when a step would lower the sum of squares by this many error variances: a rough one is then a tenth
// of a standard error from the minimum, and a fine one a hundred-thousandth.
const rough, fine = 1e-2, 1e-10

// A minimum is the end of a search.
type minimum struct {
	*filtered
	binding    []int // of the limits
	iterations int
}

// minimise is equation 12 or 51: Levenberg-Marquardt along some directions, within the model's limits.
func (s *sample) minimise(ctx context.Context, start []float64, directions *mat.Dense, tolerance float64, threads int) (*minimum, error) {
	m, trial := &minimum{filtered: s.newFiltered()}, s.newFiltered()
	if err := m.filter(start); err != nil {
		return nil, fmt.Errorf("at the parameters %.4g: %w", start, err)
	}
	w, d, damping := work.New(s.run.Backend), s.newDerivatives(directions.RawMatrix().Rows), 1e-6
	for ; m.iterations < cmp.Or(s.MaxIterations, DefaultMaxIterations); m.iterations++ {
		if err := m.differentiate(ctx, d, directions, threads); err != nil {
			return nil, err
		}
		w.Reset()
		local := newLocal(w, m.filtered, d.yields, directions)
		_, gain, binding := local.step(1e-14)
		if m.binding = binding; gain <= tolerance*m.variance() {
			return m, w.Err
		}
		for {
			step, expected, _ := local.step(damping)
			if trial.filter(floats.AddTo(step, step, m.parameters)) == nil && trial.squares < m.squares {
				success := 2*(m.squares-trial.squares)/expected - 1
				damping = max(damping*max(0.1, 1-success*success*success), 1e-14)
				m.filtered, trial = trial, m.filtered
				break
			}
			// What is left may be below the rounding error of the sum.
			if damping *= 8; expected < 1e-14*m.squares || damping > 1e12 {
				if gain <= rough*m.variance() {
					return m, w.Err
				}
				return m, fmt.Errorf("%w: no step improves on the parameters %.4g, which are not a smooth minimum; try other starting values", ErrNoConvergence, m.parameters)
			}
		}
	}
	return m, fmt.Errorf("%w in %d iterations, which ended at the parameters %.4g; allow more, or try other starting values", ErrNoConvergence, m.iterations, m.parameters)
}

// local is the quadratic model of the sum of squares, and the limits, as A d ≥ room.
type local struct {
	w                          *work.Scratch
	directions, normal, limits *mat.Dense
	gradient, room             []float64
}

func newLocal(w *work.Scratch, f *filtered, psi, directions *mat.Dense) *local {
	l := &local{w: w, directions: directions, normal: work.Outer(psi), gradient: work.Apply(psi, f.errors)}
	if len(f.Limits) > 0 {
		weights := mat.NewDense(len(f.Limits), len(f.Parameters), nil)
		for j, limit := range f.Limits {
			copy(weights.RawRowView(j), limit.Weights)
		}
		l.limits = w.Mul(weights, directions.T())
	}
	for _, limit := range f.Limits {
		l.room = append(l.room, limit.Least-floats.Dot(limit.Weights, f.parameters[:len(limit.Weights)]))
	}
	return l
}

// step returns the change in the parameters, the fall in the sum of squares that it promises, and the limits that bind.
// The multipliers of those come from coordinate ascent on the dual problem, which suits so few.
func (l *local) step(damping float64) (change []float64, gain float64, binding []int) {
	w, damped := l.w, mat.DenseCopyOf(l.normal)
	for j := range l.gradient {
		damped.Set(j, j, damped.At(j, j)*(1+damping)+1e-300)
	}
	inverse, err := w.Inverse(damped)
	if err != nil {
		if damping > 1 {
			return make([]float64, l.directions.RawMatrix().Cols), math.Inf(1), nil
		}
		return l.step(100 * damping)
	}
	d, multipliers := work.Apply(inverse, l.gradient), make([]float64, len(l.room))
	for sweep, moved := 0, true; moved && sweep < 1000; sweep++ {
		moved = false
		for j, room := range l.room {
			a := l.limits.RawRowView(j)
			if shortfall := room - floats.Dot(a, d); floats.Norm(a, 1) > 0 && (shortfall > 0 || multipliers[j] > 0) {
				push := work.Apply(inverse, a)
				more := max(shortfall/floats.Dot(a, push), -multipliers[j])
				floats.AddScaled(d, more, push)
				multipliers[j] += more
				moved = moved || math.Abs(more) > 1e-12*multipliers[j]
			}
		}
	}
	for j, multiplier := range multipliers {
		if multiplier > 0 {
			binding = append(binding, j)
		}
	}
	return mat.Row(nil, 0, w.Mul(w.Row(d), l.directions)), 2*floats.Dot(d, l.gradient) - floats.Dot(d, work.Apply(l.normal, d)), binding
}

// axes returns the directions of the first n parameters.
func (s *sample) axes(n int) *mat.Dense {
	return work.Build(n, len(s.Parameters), func(i, j int) float64 { return work.Indicator(i == j) * s.Scales[j] })
}

// own is the number of parameters that only the yields tell, θ₁₁.
func (s *sample) own() int { return len(s.Parameters) - s.Shared }

// bestStart searches roughly from each of the model's starts, on a few yields of each period.
func (s *sample) bestStart(ctx context.Context) ([]float64, error) {
	for _, limit := range s.Limits {
		if slices.ContainsFunc(s.Starts, func(start []float64) bool {
			return !(floats.Dot(limit.Weights, start[:len(limit.Weights)]) >= limit.Least)
		}) {
			return nil, fmt.Errorf("%w: the starting values must keep their sum with the weights %v at %g or more", engine.ErrOptions, limit.Weights, limit.Least)
		}
	}
	thin, ends, errs := s.thinned(4*s.k+4), make([]*minimum, len(s.Starts)), make([]error, len(s.Starts))
	err := parallel.For(ctx, s.run.Workers, len(s.Starts), func(_, i int) error {
		ends[i], errs[i] = thin.minimise(ctx, slices.Clone(s.Starts[i]), s.axes(s.own()), 1, 1)
		return nil
	})
	if ends = slices.DeleteFunc(ends, func(m *minimum) bool { return m == nil }); err != nil || len(ends) == 0 {
		return nil, cmp.Or(err, errs[0])
	}
	return slices.MinFunc(ends, func(a, b *minimum) int { return cmp.Compare(a.squares, b.squares) }).parameters, nil
}
