package sdf

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/prepare"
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
	length           int            // of a block
	sizes            *prepare.Sizes // nil without size weights
	run              *prepare.Run
	warnings         []string
}

func newJob(returns, factors *panel.Panel, models [][]string, opts Options) (*job, error) {
	if len(models) == 0 {
		return nil, fmt.Errorf("%w: there is no model", engine.ErrOptions)
	}
	opts.Excess = opts.Excess || returns.Excess()
	j := &job{returns: returns, factors: factors, length: cmp.Or(opts.BlockLength, DefaultBlockLength)}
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
	mismatches := data.CheckMatch(slices.Concat(data.Models...), j.specs[0].riskFree)
	j.warnings = slices.Concat(data.Warnings, mismatches)
	if opts.Weights == engine.SizeWeights {
		if err := j.matchSizes(opts.Sizes); err != nil {
			return nil, err
		}
	}
	j.trimThinEnds(opts)
	if opts.Method != Unbalanced {
		j.length = len(j.periods)
	}
	j.run, err = prepare.NewRun(opts.Engine, j.countTasks(opts))
	if err != nil {
		return nil, err
	}
	return j, nil
}

// countTasks bounds the tasks of the job, for reports of progress.
func (j *job) countTasks(opts Options) int {
	if opts.Overlap && j.length > 0 {
		blocks := max(len(j.periods)-j.length+1, 0)
		if opts.Weights != engine.EqualWeights {
			return blocks
		}
		return blocks/min(j.length, widestGroup) + 1 // they are summed in groups
	}
	tasks := len(j.periods) / j.length
	if opts.Pairwise { // each block again, for its stocks with gaps
		tasks *= 2
	}
	if opts.Latent > 0 { // the whole panel, as one block
		tasks++
	}
	if opts.Offsets {
		tasks *= min(j.length, len(j.periods))
	}
	return tasks
}

// prepare is the pass over the returns, for blocks that start with the given periods.
func (j *job) prepare(ctx context.Context, periods []panel.Period) (*Moments, []*design, error) {
	shared := j.specs[0] // the models differ only in their factors
	moments, err := NewMoments(periods, j.length)
	if err != nil {
		return nil, nil, err
	}
	if shared.overlap {
		moments.overlap()
	}
	blocks, designs, err := j.layOut(ctx, moments.periods)
	if err != nil {
		return nil, nil, err
	}
	if err := j.collect(ctx, moments, blocks, designs); err != nil {
		return nil, nil, err
	}
	if shared.pairwise {
		if err := moments.addPartial(ctx, j.run, j.returns); err != nil {
			return nil, nil, err
		}
	}
	if shared.components > 0 {
		if err := j.addLatent(ctx, moments, designs); err != nil {
			return nil, nil, err
		}
	}
	return moments, designs, nil
}

// layOut finds each block's stocks and each model's factors. Those are independent, and take about as long.
func (j *job) layOut(ctx context.Context, periods []panel.Period) (*panel.Blocks, []*design, error) {
	var blocks *panel.Blocks
	designs := make([]*design, len(j.specs))
	err := parallel.For(ctx, j.run.Workers, 1+len(designs), func(_, task int) (err error) {
		if task == 0 {
			blocks, err = j.returns.Blocks(periods, j.length)
			return err
		}
		i := task - 1
		designs[i], err = newDesign(j.run, j.factors, periods, j.specs[i])
		return j.nameModel(err, i)
	})
	return blocks, designs, err
}

// collect sums the blocks in the quickest way that the options allow. Plain blocks have the given members.
func (j *job) collect(ctx context.Context, m *Moments, plain *panel.Blocks, designs []*design) (err error) {
	if m.overlaps {
		for _, d := range designs {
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
	if err != nil {
		return err
	}
	if !j.specs[0].pairwise { // where a stock that loses a return stays in its block
		m.suspects = weigher.findSuspects()
	}
	return nil
}

// addLatent takes components over the whole sample if every stock that counts spans it, and otherwise block by block.
func (j *job) addLatent(ctx context.Context, m *Moments, designs []*design) error {
	n := len(m.periods)
	balanced := m.observations == m.assets*n
	if !balanced || m.length == n || n > maxLength {
		return m.addLatent(ctx, j.run, designs)
	}
	blocks, err := j.returns.Blocks(m.periods, n)
	if err != nil {
		return err
	}
	whole := &Moments{periods: m.periods, length: n, blocks: make([]blockSums, 1)}
	if err := whole.collect(ctx, j.run, j.returns, blocks); err != nil {
		return err
	}
	return whole.addLatent(ctx, j.run, designs)
}

// nameModel says which model an error is of, if there are several.
func (j *job) nameModel(err error, i int) error {
	if err == nil || len(j.specs) == 1 {
		return err
	}
	return fmt.Errorf("model %s: %w", strings.Join(j.specs[i].factors, ","), err)
}
