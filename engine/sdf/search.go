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
	// Factors are the candidates, and Keep those of them that are in every model.
	Factors, Keep []string
	// Fits are ordered by SquaredErrors, best first. Their p-values take no account of the search. After the
	// first 64 they have no SDF, Summary, Periods, Blocks or Influence, and only the warnings that are their own.
	Fits []*Fit
	// SquaredErrors has each fit's bias-corrected mean squared pricing error. Unlike its own SquaredError, which is
	// too noisy to rank by, these all take the stocks' betas from one model: Yardstick, the largest that has a fit.
	SquaredErrors []float64
	Yardstick     []string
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
		return nil, fmt.Errorf("%w: a search of subsets is for observed factors, with no offsets or windows", engine.ErrOptions)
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
	fits, errs := make([]*Fit, len(subsets)), make([]error, len(subsets))
	err = j.run.Each(ctx, len(subsets), func(w *work.Scratch, i int) error {
		fits[i], errs[i] = f.model(subsets[i]).fit(w, false)
		w.Err = nil // it is the subset's own
		return nil
	})
	if err != nil {
		return nil, err
	}
	var order []int
	for i, err := range errs {
		if err != nil {
			search.Failures = append(search.Failures, Failure{f.model(subsets[i]).factors, err})
		} else {
			order = append(order, i)
		}
	}
	if len(order) == 0 {
		return nil, fmt.Errorf("no subset can be fitted, as with the first: %w", errs[0])
	}
	w, largest := work.New(j.run.Backend), slices.MaxFunc(order, func(a, b int) int { return len(subsets[a]) - len(subsets[b]) })
	yardstick, err := f.model(subsets[largest]).newYardstick(w)
	if err != nil {
		return nil, moments.notIdentified(err)
	}
	squares := make([]float64, len(subsets))
	for _, i := range order {
		squares[i] = yardstick.measure(f.model(subsets[i]), fits[i])
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(squares[a], squares[b]) })
	search.Fits, search.SquaredErrors, search.Yardstick = work.Elements(fits, order), work.Elements(squares, order), slices.Clone(fits[largest].Model)
	for rank, i := range order[:min(detailedSubsets, len(order))] {
		if search.Fits[rank], err = f.model(subsets[i]).fit(w, true); err != nil {
			return nil, err
		}
		search.Fits[rank].Warnings = slices.Concat(j.warnings, search.Fits[rank].Warnings)
	}
	j.run.Finish()
	return search, nil
}

// list sets Keep, and returns each subset as rows of Z'.
func (s *Search) list(factors *panel.Panel, keep []string) (subsets [][]int, err error) {
	if s.Keep, err = prepare.Names(factors, keep); err != nil {
		return nil, err
	}
	for _, name := range s.Keep {
		if !slices.Contains(s.Factors, name) {
			return nil, fmt.Errorf("%w: %s is to be kept, and is not in the model", engine.ErrOptions, name)
		}
	}
	free := len(s.Factors) - len(s.Keep)
	if free > maxFree {
		return nil, fmt.Errorf("%w: a search fits at most %d models, which is %d factors that may come and go, and there are %d; keep some in, or leave some out",
			engine.ErrOptions, MaxSubsets, maxFree, free)
	}
	for choice := range 1 << free {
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
