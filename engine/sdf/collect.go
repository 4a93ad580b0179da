package sdf

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/panel"
)

// collect fills empty moments. One task sums a whole block, in the panel's
// order, so the result does not depend on the number of workers.
func (m *Moments) collect(ctx context.Context, run *prepare.Run, returns *panel.Panel, blocks *panel.Blocks) error {
	collectors := make([]*collector, run.Workers)
	return run.For(ctx, len(m.blocks), func(worker, task int) error {
		if task == 0 {
			m.describeReturns(returns)
			m.assetsUsed = blocks.Members()
		}
		b := len(m.blocks) - 1 - task // markets grow, and large tasks should go first
		if collectors[worker] == nil {
			collectors[worker] = newCollector(run.Backend, m.length)
		}
		return collectors[worker].sum(&m.blocks[b], blocks, b)
	})
}

func (m *Moments) describeReturns(returns *panel.Panel) {
	sample := returns.Describe(m.periods[0], m.periods[len(m.periods)-1])
	m.assets = sample.Assets
	m.observations = sample.Observations
	m.large = prepare.LargeReturns(returns, m.periods)
	m.extremes = prepare.ExtremesAmong(m.large)
}

// A collector is one worker's scratch space.
type collector struct {
	blas.Backend
	rows [][]float64
	gram *mat.Dense
}

func newCollector(backend blas.Backend, length int) *collector {
	const stocksAtOnce = 2048
	return &collector{Backend: backend, rows: make([][]float64, stocksAtOnce), gram: mat.NewDense(length, length, nil)}
}

// sum fills the sums of block b.
func (c *collector) sum(sums *blockSums, blocks *panel.Blocks, b int) error {
	length, _ := c.gram.Dims()
	sums.allocate(length)
	c.gram.Zero()
	for rows := range blocks.Rows(b, c.rows) {
		sums.assets += len(rows)
		if err := c.GramRows(c.gram, sums.values[:length], rows); err != nil {
			return err
		}
	}
	sums.set(c.gram, sums.values[:length])
	return nil
}
