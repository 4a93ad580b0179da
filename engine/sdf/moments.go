package sdf

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/panel"
)

// A Block is a stretch of the sample, and the number of stocks with a return in every period of it.
type Block struct {
	From, To panel.Period
	Assets   int
}

// Moments are all that the estimator needs of the returns: for each block, the
// number of stocks in it and the sums of r and rr' over them. Their size does
// not depend on the number of stocks. They hold returns as given, and so serve
// excess and gross models alike.
//
// Add each stock once, whole. A call that fails leaves the moments unchanged.
// Calls that add must not overlap with any other call: to add in parallel, give
// each goroutine its own Moments and merge them.
type Moments struct {
	periods []panel.Period // those in whole blocks
	leftOut []panel.Period
	length  int
	blocks  []blockSums

	assets, assetsUsed, observations int
	extremes                         prepare.Extremes
}

type blockSums struct {
	assets int
	sum    []float64
	gram   *mat.Dense
}

// NewMoments returns moments of no stocks, for blocks that start at the first
// of the periods. Periods after the last whole block are left out.
func NewMoments(periods []panel.Period, blockLength int) (*Moments, error) {
	if blockLength < 1 {
		return nil, fmt.Errorf("%w: the block length is %d", engine.ErrOptions, blockLength)
	}
	calendar, err := panel.Calendar(periods)
	if err != nil {
		return nil, err
	}
	if !slices.Equal(calendar, periods) {
		return nil, fmt.Errorf("%w: the periods of the moments must be consecutive", panel.ErrInvalid)
	}
	count := len(calendar) / blockLength
	if count == 0 {
		return nil, fmt.Errorf("%w: it has %s, %s, and a block has %d; use shorter blocks",
			ErrSampleTooShort, prepare.Plural(len(calendar), "period", "periods"), prepare.Span(calendar), blockLength)
	}
	m := &Moments{periods: calendar[:count*blockLength], leftOut: calendar[count*blockLength:], length: blockLength, blocks: make([]blockSums, count)}
	for b := range m.blocks {
		m.blocks[b] = blockSums{sum: make([]float64, blockLength), gram: mat.NewDense(blockLength, blockLength, nil)}
	}
	return m, nil
}

func (m *Moments) check() error {
	if m == nil || m.length == 0 {
		return fmt.Errorf("%w: Moments must come from NewMoments", engine.ErrOptions)
	}
	return nil
}

func (m *Moments) blockPeriods(b int) []panel.Period { return m.periods[b*m.length:][:m.length] }

// Blocks returns the blocks, with the number of stocks that each has so far.
func (m *Moments) Blocks() []Block {
	blocks := make([]Block, len(m.blocks))
	for b, sums := range m.blocks {
		blocks[b] = Block{m.blockPeriods(b)[0], m.blockPeriods(b)[m.length-1], sums.assets}
	}
	return blocks
}

// Sums returns copies of Σr and Σrr' over the stocks in block b, which must index [Moments.Blocks].
func (m *Moments) Sums(b int) (sum []float64, gram *mat.SymDense) {
	sums := m.blocks[b]
	return slices.Clone(sums.sum), mat.NewSymDense(m.length, slices.Clone(sums.gram.RawMatrix().Data))
}

// AddPanel adds every stock of a panel. It is the fast way to add many.
func (m *Moments) AddPanel(ctx context.Context, returns *panel.Panel, opts engine.Options) error {
	if err := m.check(); err != nil {
		return err
	}
	run, err := prepare.NewRun(opts, len(m.blocks))
	if err != nil {
		return err
	}
	added, err := NewMoments(m.periods, m.length)
	if err != nil {
		return err
	}
	if err := added.collect(ctx, run, returns); err != nil {
		return err
	}
	return m.Merge(added)
}

// collect fills empty moments. One task sums a whole block, in the panel's
// order, so the result does not depend on the number of workers.
func (m *Moments) collect(ctx context.Context, run *prepare.Run, returns *panel.Panel) error {
	blocks, err := returns.Blocks(m.periods, m.length)
	if err != nil {
		return err
	}
	buffers := make([][][]float64, run.Workers)
	return run.For(ctx, len(m.blocks), func(worker, task int) error {
		if task == 0 {
			sample := returns.Describe(m.periods[0], m.periods[len(m.periods)-1])
			m.assets, m.observations, m.assetsUsed = sample.Assets, sample.Observations, blocks.Members()
			m.extremes = prepare.FindExtremes(returns, m.periods)
		}
		b := len(m.blocks) - 1 - task // markets grow, and large tasks should go first
		if buffers[worker] == nil {
			buffers[worker] = make([][]float64, 1024)
		}
		sums := &m.blocks[b]
		for rows := range blocks.Rows(b, buffers[worker]) {
			sums.assets += len(rows)
			if err := run.GramRows(sums.gram, sums.sum, rows); err != nil {
				return err
			}
		}
		return nil
	})
}

// AddAsset adds one stock, whose returns are for consecutive periods from first on.
// NaN is missing. The name is for messages. Daily returns must start within the
// periods of the moments, since the trading days before them are unknown.
func (m *Moments) AddAsset(name string, first panel.Period, returns []float64) error {
	if err := m.check(); err != nil {
		return err
	}
	start, err := m.position(first)
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	if i := slices.IndexFunc(returns, func(x float64) bool { return math.IsInf(x, 0) }); i >= 0 {
		return fmt.Errorf("%w: return %d of %s is infinite", panel.ErrInvalid, i, name)
	}
	spell, observations, used := 0, 0, 0
	for t := max(start, 0); t < min(start+len(returns), len(m.periods)); t++ {
		x := returns[t-start]
		if math.IsNaN(x) {
			spell = 0
			continue
		}
		spell, observations = spell+1, observations+1
		if x < prepare.LowestReturn || x > prepare.HighestReturn {
			m.extremes.Add(panel.Observation{Name: name, Period: m.periods[t], Value: x})
		}
		if (t+1)%m.length == 0 && spell >= m.length {
			m.blocks[t/m.length].add(returns[t+1-start-m.length : t+1-start])
			used = 1
		}
	}
	m.assets, m.assetsUsed, m.observations = m.assets+min(observations, 1), m.assetsUsed+used, m.observations+observations
	return nil
}

// position counts periods from the first of the moments.
func (m *Moments) position(p panel.Period) (int, error) {
	if f := m.periods[0].Frequency(); p.Frequency() != f {
		return 0, fmt.Errorf("%w: the moments are %v, and the period %q is not", panel.ErrFrequency, f, p)
	}
	if p.Frequency() != panel.Daily {
		return p.Sub(m.periods[0]), nil
	}
	t, found := slices.BinarySearchFunc(m.periods, p, panel.Period.Compare)
	if !found && t < len(m.periods) {
		return 0, fmt.Errorf("%w: %v is not one of the days of the moments", panel.ErrInvalid, p)
	}
	return t, nil
}

func (s *blockSums) add(returns []float64) {
	s.assets++
	floats.Add(s.sum, returns)
	for t, x := range returns {
		floats.AddScaled(s.gram.RawRowView(t), x, returns)
	}
}

// Merge adds the stocks of other, which must have the same blocks.
func (m *Moments) Merge(other *Moments) error {
	for _, moments := range []*Moments{m, other} {
		if err := moments.check(); err != nil {
			return err
		}
	}
	if m.length != other.length || !slices.Equal(m.periods, other.periods) {
		return fmt.Errorf("%w: cannot merge blocks of %d periods %s with blocks of %d periods %s",
			engine.ErrOptions, m.length, prepare.Span(m.periods), other.length, prepare.Span(other.periods))
	}
	for b, theirs := range other.blocks {
		ours := &m.blocks[b]
		ours.assets += theirs.assets
		floats.Add(ours.sum, theirs.sum)
		ours.gram.Add(ours.gram, theirs.gram)
	}
	m.assets, m.assetsUsed, m.observations = m.assets+other.assets, m.assetsUsed+other.assetsUsed, m.observations+other.observations
	m.extremes.Merge(other.extremes)
	return nil
}
