package sdf

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/internal/parallel"
	"github.com/apm/apm/panel"
)

// maxLength bounds a block, whose moments take memory in its square.
const maxLength = 10000

// A job is some models on one sample of a panel.
type job struct {
	returns, factors *panel.Panel
	specs            []*spec
	periods          []panel.Period
	length           int
	sizes            *prepare.Sizes // nil without size weights
	run              *prepare.Run
	warnings         []string
}

func newJob(returns, factors *panel.Panel, models [][]string, opts Options) (j *job, err error) {
	if len(models) == 0 {
		return nil, fmt.Errorf("%w: there is no model", engine.ErrOptions)
	}
	opts.Excess = opts.Excess || returns.Excess()
	j = &job{returns: returns, factors: factors, length: cmp.Or(opts.BlockLength, DefaultBlockLength)}
	for _, model := range models {
		s, err := newSpec(factors, model, opts)
		if err != nil {
			return nil, err
		}
		j.specs = append(j.specs, s)
	}
	data, err := prepare.NewSample(returns, factors, request(j.specs), opts.From, opts.To)
	if err != nil {
		return nil, err
	}
	j.periods = data.Periods
	j.warnings = slices.Concat(data.Warnings, data.CheckMatch(slices.Concat(data.Models...), j.specs[0].riskFree))
	if opts.Weights == engine.SizeWeights {
		if err := j.matchSizes(opts.Sizes); err != nil {
			return nil, err
		}
	}
	j.trimThinEnds(opts)
	if opts.Method != Unbalanced {
		j.length = len(j.periods)
	}
	// At most: the blocks, their partial stocks and the whole panel, at each offset.
	tasks := len(j.periods)/j.length*int(1+work.Indicator(opts.Pairwise)) + min(opts.Latent, 1)
	if opts.Offsets {
		tasks *= min(j.length, len(j.periods))
	}
	if opts.Overlap && j.length > 0 {
		tasks = max(len(j.periods)-j.length+1, 0)
		if opts.Weights == engine.EqualWeights {
			tasks = tasks/min(j.length, widestGroup) + 1
		}
	}
	j.run, err = prepare.NewRun(opts.Engine, tasks)
	return j, err
}

// prepare is the pass over the returns, for blocks that start with the given periods.
func (j *job) prepare(ctx context.Context, periods []panel.Period) (*Moments, []*design, error) {
	moments, err := NewMoments(periods, j.length)
	if err != nil {
		return nil, nil, err
	}
	if j.specs[0].overlap {
		moments.overlap()
	}
	// Finding each block's stocks and laying out the factors are independent, and take about as long.
	var blocks *panel.Blocks
	designs := make([]*design, len(j.specs))
	err = parallel.For(ctx, j.run.Workers, 1+len(designs), func(_, task int) (err error) {
		if task == 0 {
			blocks, err = j.returns.Blocks(moments.periods, j.length)
			return err
		}
		designs[task-1], err = newDesign(j.run, j.factors, moments.periods, j.specs[task-1])
		return j.nameModel(err, task-1)
	})
	if err == nil {
		err = j.collect(ctx, moments, blocks, designs)
	}
	if err == nil && j.specs[0].pairwise {
		err = moments.addPartial(ctx, j.run, j.returns)
	}
	if err == nil && j.specs[0].components > 0 {
		err = j.addLatent(ctx, moments, designs)
	}
	return moments, designs, err
}

// collect sums the blocks in the quickest way that the options allow. Plain blocks have the given members.
func (j *job) collect(ctx context.Context, m *Moments, plain *panel.Blocks, designs []*design) (err error) {
	for _, d := range designs {
		if m.overlaps {
			d.reduced = make([]reducedBlock, len(m.blocks))
		}
	}
	weigher := j.newWeigher(m)
	switch {
	case weigher.kind != engine.EqualWeights:
		err = weigher.collect(ctx, j.run, designs)
	case m.overlaps:
		err = m.collectOverlapping(ctx, j.run, j.returns, designs)
	default:
		err = m.collect(ctx, j.run, j.returns, plain)
	}
	if err == nil && !j.specs[0].pairwise { // where a stock that loses a return stays in its block
		m.suspects = weigher.findSuspects()
	}
	return err
}

// addLatent takes components over the whole sample where every stock that counts spans it, and otherwise block by block.
func (j *job) addLatent(ctx context.Context, source *Moments, designs []*design) error {
	if n := len(source.periods); source.length < n && n <= maxLength && source.observations == source.assets*n {
		blocks, err := j.returns.Blocks(source.periods, n)
		if err != nil {
			return err
		}
		source = &Moments{periods: source.periods, length: n, blocks: make([]blockSums, 1)}
		if err := source.collect(ctx, j.run, j.returns, blocks); err != nil {
			return err
		}
	}
	return source.addLatent(ctx, j.run, designs)
}

// nameModel says which model an error is of, if there are several.
func (j *job) nameModel(err error, i int) error {
	if err == nil || len(j.specs) == 1 {
		return err
	}
	return fmt.Errorf("model %s: %w", strings.Join(j.specs[i].factors, ","), err)
}
