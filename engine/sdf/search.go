package sdf

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/panel"
)

const (
	// MaxSubsets is the most models that a search fits: those of 16 factors, besides any that are kept in.
	MaxSubsets = 1 << maxFree
	maxFree    = 16
	// detailedSubsets is how many of the best have their series.
	detailedSubsets = 64
)

// A Search is every subset of a model.
type Search struct {
	// Factors are the candidates.
	Factors []string
	// Keep are those of them that are in every model.
	Keep []string
	// Fits are ordered by SquaredErrors, best first. Their own p-values take no account of the search. After the
	// first 64 they have no SDF, Summary, Periods, Blocks or Influence, and only the warnings that are their own.
	Fits []*Fit
	// SquaredErrors has each fit's bias-corrected mean squared pricing error. Unlike its own SquaredError, which is
	// too noisy to rank by, these all take the stocks' betas from one model: Yardstick, the largest that has a fit.
	SquaredErrors []float64
	Yardstick     []string
	// PValues has each fit's for being as good as the best model. Those above a level are a set that has all the best
	// models with that confidence, however many were tried. It is nil unless the method is unbalanced with three blocks
	// or more, and NaN for a model that has a factor which Yardstick lacks.
	PValues []float64
	// Failures are the models that cannot be fitted.
	Failures []Failure
}

// A Failure is a model, and why it has no fit.
type Failure struct {
	Model []string
	Err   error
}

// EstimateSubsets fits every non-empty subset of opts.Model that has all the factors in
// keep, from one pass over the returns. It is an error only if no subset can be fitted.
func EstimateSubsets(ctx context.Context, returns, factors *panel.Panel, keep []string, opts Options) (*Search, error) {
	if opts.Latent > 0 || opts.Method == Agnostic || opts.Offsets || opts.Window > 0 {
		return nil, fmt.Errorf("%w: a search of subsets is for observed factors, with no offsets or windows",
			engine.ErrOptions)
	}
	j, err := newJob(returns, factors, [][]string{opts.Model}, opts)
	if err != nil {
		return nil, err
	}
	search := &Search{Factors: j.specs[0].factors}
	subsets, err := search.list(factors, keep)
	if err != nil {
		return nil, err
	}
	j.run.Expect(len(subsets))
	moments, designs, err := j.prepare(ctx, j.periods)
	if err != nil {
		return nil, err
	}
	f, err := moments.newFitter(j.run, designs[0])
	if err != nil {
		return nil, err
	}
	fitted, err := search.fitEach(ctx, j.run, f, subsets)
	if err != nil {
		return nil, err
	}
	w := work.New(j.run.Backend)
	largest := slices.MaxFunc(fitted, func(a, b *candidate) int { return len(a.model.rows) - len(b.model.rows) })
	if err := search.rank(w, largest, fitted); err != nil {
		return nil, moments.notIdentified(err)
	}
	if err := search.testAgainstBest(ctx, j.run, largest.model, fitted); err != nil {
		return nil, err
	}
	for rank, c := range fitted[:min(detailedSubsets, len(fitted))] {
		fit, err := c.model.fit(w, true)
		if err != nil {
			return nil, err
		}
		fit.Warnings = slices.Concat(j.warnings, fit.Warnings)
		search.Fits[rank] = fit
	}
	j.run.Finish()
	return search, nil
}

// A candidate is one subset, and what came of it.
type candidate struct {
	model        *model
	fit          *Fit
	err          error
	squaredError float64 // by the yardstick
}

// fitEach fits the subsets without their details. It sets Failures, and returns the others.
func (s *Search) fitEach(ctx context.Context, run *prepare.Run, f *fitter, subsets [][]int) ([]*candidate, error) {
	all := make([]candidate, len(subsets))
	err := run.Each(ctx, len(subsets), func(w *work.Scratch, i int) error {
		c := &all[i]
		c.model = f.model(subsets[i])
		c.fit, c.err = c.model.fit(w, false)
		w.Err = nil // it is the subset's own
		return nil
	})
	if err != nil {
		return nil, err
	}
	fitted := make([]*candidate, 0, len(all))
	for i, c := range all {
		if c.err != nil {
			s.Failures = append(s.Failures, Failure{Model: c.model.factors, Err: c.err})
		} else {
			fitted = append(fitted, &all[i])
		}
	}
	if len(fitted) == 0 {
		return nil, fmt.Errorf("no subset can be fitted, as with the first: %w", all[0].err)
	}
	return fitted, nil
}

// rank sorts the candidates, best first, by the yardstick of the largest. It sets Yardstick, Fits and SquaredErrors.
func (s *Search) rank(w *work.Scratch, largest *candidate, fitted []*candidate) error {
	yardstick, err := largest.model.newYardstick(w)
	if err != nil {
		return err
	}
	s.Yardstick = slices.Clone(largest.fit.Model)
	for _, c := range fitted {
		c.squaredError = yardstick.measure(c.model, c.fit)
	}
	slices.SortStableFunc(fitted, func(a, b *candidate) int { return cmp.Compare(a.squaredError, b.squaredError) })
	s.Fits = make([]*Fit, len(fitted))
	s.SquaredErrors = make([]float64, len(fitted))
	for rank, c := range fitted {
		s.Fits[rank] = c.fit
		s.SquaredErrors[rank] = c.squaredError
	}
	return nil
}

// list sets Keep, and returns each subset as rows of Z'.
func (s *Search) list(factors *panel.Panel, keep []string) (subsets [][]int, err error) {
	s.Keep, err = prepare.Names(factors, keep)
	if err != nil {
		return nil, err
	}
	for _, name := range s.Keep {
		if !slices.Contains(s.Factors, name) {
			return nil, fmt.Errorf("%w: %s is to be kept, and is not in the model", engine.ErrOptions, name)
		}
	}
	free := len(s.Factors) - len(s.Keep)
	if free > maxFree {
		return nil, fmt.Errorf("%w: a search fits at most %d models, which is %d factors that may come and go, "+
			"and there are %d; keep some in, or leave some out", engine.ErrOptions, MaxSubsets, maxFree, free)
	}
	for choice := range 1 << free { // with a bit for each factor that is not kept
		rows := []int{0}
		for j, name := range s.Factors {
			kept := slices.Contains(s.Keep, name)
			if kept || choice&1 == 1 {
				rows = append(rows, 1+j)
			}
			if !kept {
				choice >>= 1
			}
		}
		if len(rows) > 1 {
			subsets = append(subsets, rows)
		}
	}
	return subsets, nil
}
