package term

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine/internal/work"
)

// sum is the weighted sum of the parameters that a limit bounds.
func (l Limit) sum(parameters []float64) float64 {
	return floats.Dot(l.Weights, parameters[:len(l.Weights)])
}

// local is the quadratic model of the sum of squares near some parameters. A move d along the directions
// lowers it by 2 d'gradient - d'normal d, and must keep limits d ≥ room.
type local struct {
	w          *work.Scratch
	directions *mat.Dense
	normal     *mat.Dense // ΨΨ'
	gradient   []float64  // Ψv
	limits     *mat.Dense // a row for each, or nil
	room       []float64
}

// newLocal takes the derivatives of the yields along the directions, Ψ.
func newLocal(w *work.Scratch, f *filtered, psi, directions *mat.Dense) *local {
	l := &local{w: w, directions: directions, normal: work.Outer(psi), gradient: work.Apply(psi, f.errors)}
	limits := f.sample.description.Limits
	if len(limits) == 0 {
		return l
	}
	weights := mat.NewDense(len(limits), len(f.parameters), nil)
	for j, limit := range limits {
		copy(weights.RawRowView(j), limit.Weights)
		l.room = append(l.room, limit.Least-limit.sum(f.parameters))
	}
	l.limits = w.Mul(weights, directions.T())
	return l
}

// A proposal is a step that a search may take.
type proposal struct {
	change  []float64 // in the parameters
	gain    float64   // the fall in the sum of squares that it promises
	binding []int     // the limits that bind
}

// step returns the best one within the limits, with at least some damping.
func (l *local) step(damping float64) proposal {
	const leastDiagonal = 1e-300 // for a direction in which no yield moves
	w := l.w
	damped := mat.DenseCopyOf(l.normal)
	for j := range l.gradient {
		damped.Set(j, j, damped.At(j, j)*(1+damping)+leastDiagonal)
	}
	inverse, err := w.Inverse(damped)
	if err != nil {
		if damping > 1 {
			return proposal{change: make([]float64, l.directions.RawMatrix().Cols), gain: math.Inf(1)}
		}
		return l.step(100 * damping)
	}

	move := work.Apply(inverse, l.gradient)
	binding := l.keepWithinLimits(move, inverse)
	change := w.Mul(w.Row(move), l.directions)
	curvature := floats.Dot(move, work.Apply(l.normal, move))
	return proposal{
		change:  mat.Row(nil, 0, change),
		gain:    2*floats.Dot(move, l.gradient) - curvature,
		binding: binding,
	}
}

// keepWithinLimits turns the best move into the best that the limits allow, and returns those that bind.
// Their multipliers come from coordinate ascent on the dual problem, which suits so few.
func (l *local) keepWithinLimits(move []float64, inverse *mat.Dense) (binding []int) {
	const maxSweeps, tolerance = 1000, 1e-12
	multipliers := make([]float64, len(l.room))
	for range maxSweeps {
		moved := false
		for j, room := range l.room {
			limit := l.limits.RawRowView(j)
			shortfall := room - floats.Dot(limit, move)
			reachable := floats.Norm(limit, 1) > 0
			if reachable && (shortfall > 0 || multipliers[j] > 0) {
				push := work.Apply(inverse, limit)
				more := max(shortfall/floats.Dot(limit, push), -multipliers[j])
				floats.AddScaled(move, more, push)
				multipliers[j] += more
				moved = moved || math.Abs(more) > tolerance*multipliers[j]
			}
		}
		if !moved {
			break
		}
	}
	for j, multiplier := range multipliers {
		if multiplier > 0 {
			binding = append(binding, j)
		}
	}
	return binding
}
