package term

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/internal/parallel"
)

// ErrNoConvergence means that a search for parameters did not settle.
var ErrNoConvergence = errors.New("no convergence")

// A search stops when a step would lower the sum of squares by so many error variances.
const (
	coarse = 1     // a standard error from the minimum, which will do to compare starts
	rough  = 1e-2  // a tenth of one
	fine   = 1e-10 // a hundred-thousandth
)

// The damping of a search is the share of itself by which it raises the diagonal of the normal equations.
const (
	firstDamping = 1e-6
	leastDamping = 1e-14
	mostDamping  = 1e12
)

// A search is Levenberg-Marquardt in θ₁, under way or at its end.
type search struct {
	filtered   *filtered // at the best parameters so far
	binding    []int     // the limits that bind there
	iterations int
	damping    float64
}

// minimise is equation 12 or 51: it searches along some directions, within the model's limits.
// With ErrNoConvergence, it also returns how far it got.
func (s *sample) minimise(
	ctx context.Context, start []float64, directions *mat.Dense, tolerance float64, threads int,
) (*search, error) {
	m := &search{filtered: s.newFiltered(), damping: firstDamping}
	if err := m.filtered.filter(start); err != nil {
		return nil, fmt.Errorf("at the parameters %.4g: %w", start, err)
	}
	w := work.New(s.run.Backend)
	d := s.newDerivatives(directions.RawMatrix().Rows)
	spare := s.newFiltered()
	for ; m.iterations < s.opts.maxIterations(); m.iterations++ {
		if err := m.filtered.differentiate(ctx, d, directions, threads); err != nil {
			return nil, err
		}
		w.Reset()
		local := newLocal(w, m.filtered, d.yields, directions)
		full := local.step(leastDamping)
		m.binding = full.binding
		variance := m.filtered.variance()
		if full.gain <= tolerance*variance {
			return m, w.Err
		}
		if m.improve(local, spare) {
			m.filtered, spare = spare, m.filtered
			continue
		}
		// What is left may be below the rounding error of the sum.
		if full.gain <= rough*variance {
			return m, w.Err
		}
		return m, fmt.Errorf("%w: no step improves on the parameters %.4g, which are not a smooth minimum; "+
			"try other starting values", ErrNoConvergence, m.filtered.parameters)
	}
	return m, fmt.Errorf("%w in %d iterations, which ended at the parameters %.4g; "+
		"allow more, or try other starting values", ErrNoConvergence, m.iterations, m.filtered.parameters)
}

// improve damps the step until it lowers the sum of squares, and reports whether one did. Its filter is then in trial.
func (m *search) improve(local *local, trial *filtered) bool {
	const rounding = 1e-14 // of the sum of squares
	squares := m.filtered.squares
	for {
		step := local.step(m.damping)
		parameters := floats.AddTo(step.change, step.change, m.filtered.parameters)
		err := trial.filter(parameters)
		if err == nil && trial.squares < squares {
			// The damping falls if the step gained more than half of what it promised, and otherwise rises.
			success := 2*(squares-trial.squares)/step.gain - 1
			m.damping = max(m.damping*max(0.1, 1-success*success*success), leastDamping)
			return true
		}
		m.damping *= 8
		if step.gain < rounding*squares || m.damping > mostDamping {
			return false
		}
	}
}

// bestStart searches from each of the model's starts, on a few yields of each period, and returns the best end.
func (s *sample) bestStart(ctx context.Context) ([]float64, error) {
	if err := s.checkStarts(); err != nil {
		return nil, err
	}
	model := &s.description
	thin := s.thinned(4*s.latent + 4)
	ends := make([]*search, len(model.Starts))
	errs := make([]error, len(model.Starts))
	err := parallel.For(ctx, s.run.Workers, len(model.Starts), func(_, i int) error {
		ends[i], errs[i] = thin.minimise(ctx, slices.Clone(model.Starts[i]), model.ownAxes(), coarse, 1)
		return nil
	})
	if err != nil {
		return nil, err
	}
	// One that did not converge may still be the best start.
	ends = slices.DeleteFunc(ends, func(m *search) bool { return m == nil })
	if len(ends) == 0 {
		return nil, errs[0]
	}
	best := slices.MinFunc(ends, func(a, b *search) int { return cmp.Compare(a.filtered.squares, b.filtered.squares) })
	return best.filtered.parameters, nil
}

// checkStarts refuses one that is outside the limits.
func (s *sample) checkStarts() error {
	for _, limit := range s.description.Limits {
		for _, start := range s.description.Starts {
			if !(limit.sum(start) >= limit.Least) {
				return fmt.Errorf("%w: the starting values must keep their sum with the weights %v at %g or more",
					engine.ErrOptions, limit.Weights, limit.Least)
			}
		}
	}
	return nil
}
