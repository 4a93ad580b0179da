package sdf

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/panel"
)

// The names of a pair's tests, each with its null hypothesis.
const (
	// TestNested: the larger model's further factors do not lower the error.
	TestNested = "nested"
	// TestSameSDF: nor do the factors that two models do not share. TestDifference: their errors are equal.
	// It is valid only if the first is false, so both must reject.
	TestSameSDF    = "same_sdf"
	TestDifference = "difference"
)

// fewestToCompare is the number of blocks that the tests need.
const fewestToCompare = 3

// A Comparison says which models' pricing errors differ by more than chance. It is ours.
type Comparison struct {
	// Fits are those of [EstimateModels].
	Fits []*Fit
	// SquaredErrors has, for each model, the least bias-corrected mean squared pricing error of any SDF in its factors.
	// All take the stocks' betas on the factors of all the models.
	SquaredErrors []engine.Coefficient
	Pairs         []engine.Pair
}

// Compare fits several models by the unbalanced method, in place of opts.Model, and tests every pair.
// A block must be long enough for all their factors together.
func Compare(ctx context.Context, returns, factors *panel.Panel, models [][]string, opts Options) (*Comparison, error) {
	if opts.Latent > 0 || opts.Method != Unbalanced || opts.Offsets {
		return nil, fmt.Errorf("%w: a comparison is for observed factors and the unbalanced method, with no offsets",
			engine.ErrOptions)
	}
	j, err := newJob(returns, factors, models, opts)
	if err != nil {
		return nil, err
	}
	models = list.Map(j.specs, func(s *spec) []string { return s.factors })
	j.specs = j.specs[:1]
	j.specs[0].factors = list.AddNew(nil, slices.Concat(models...)...)
	moments, designs, err := j.prepare(ctx, j.periods)
	if err != nil {
		return nil, err
	}
	f, err := moments.newFitter(j.run, designs[0])
	if err != nil {
		return nil, err
	}
	if f.rule.Count < fewestToCompare {
		return nil, fmt.Errorf("%w: a comparison needs %d blocks", ErrSampleTooShort, fewestToCompare)
	}
	found, err := f.compare(j.run.Backend, list.Map(models, f.rowsOf))
	if err != nil {
		return nil, err
	}
	if opts.Overlap {
		j.warnings = append(j.warnings, "with overlapping blocks, tests of pairs reject less often than they should")
	}
	for _, fit := range found.Fits {
		fit.Warnings = slices.Concat(j.warnings, fit.Warnings)
	}
	j.run.Finish()
	return found, nil
}

// rowsOf returns the rows of z that a model has.
func (f *fitter) rowsOf(model []string) []int {
	return append([]int{0}, list.Map(model, func(name string) int { return 1 + slices.Index(f.names, name) })...)
}

func (f *fitter) compare(backend blas.Backend, subsets [][]int) (*Comparison, error) {
	w := work.New(backend)
	c, err := f.model(work.Count(len(f.scale))).newContest(w)
	if err != nil {
		return nil, fmt.Errorf("all the models' factors together: %w", err)
	}
	found := new(Comparison)
	effects := make([][]float64, len(subsets))
	for i, rows := range subsets {
		fit, err := f.model(rows).fit(work.New(backend), true)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", f.model(rows).title(), err)
		}
		var squared float64
		squared, effects[i] = c.measure(w, rows)
		found.Fits = append(found.Fits, fit)
		found.SquaredErrors = append(found.SquaredErrors, c.coefficient("squared_error", squared, effects[i]))
	}
	for a := range subsets {
		for b := a + 1; b < len(subsets); b++ {
			p := engine.Pair{A: a, B: b, Difference: found.SquaredErrors[a].Estimate - found.SquaredErrors[b].Estimate}
			gap := floats.SubTo(make([]float64, len(effects[a])), effects[a], effects[b])
			c.testPair(w, &p, subsets[a], subsets[b], gap)
			found.Pairs = append(found.Pairs, p)
		}
	}
	return found, w.Err
}

func (c *contest) coefficient(name string, estimate float64, effects []float64) engine.Coefficient {
	variance := mat.NewSymDense(1, []float64{floats.Dot(effects, effects)})
	return c.rule.Coefficients([]string{name}, []float64{estimate}, variance)[0]
}

// testPair takes the rows of both models, and each block's effect on their difference.
func (c *contest) testPair(w *work.Scratch, p *engine.Pair, a, b []int, effects []float64) {
	shared, onlyA, onlyB := list.Split(a, b)
	both := slices.Concat(a, onlyB)
	p.Nested = onlyA == nil || onlyB == nil
	p.SE, p.P = math.NaN(), math.NaN()
	switch {
	case onlyA == nil && onlyB == nil:
		p.Untested = "they have the same factors"
		return
	case p.Nested:
		p.Tests = []engine.Test{c.testGain(w, TestNested, shared, both)}
		p.P = p.Tests[0].P
	default:
		difference := c.coefficient(TestDifference, p.Difference, effects)
		p.SE = difference.SE
		p.Tests = []engine.Test{c.testGain(w, TestSameSDF, shared, both), c.rule.Test(difference)}
		p.P = max(p.Tests[0].P, difference.P)
	}
	if math.IsNaN(p.P) {
		p.Tests, p.Untested = nil, "the blocks do not differ"
	}
}
