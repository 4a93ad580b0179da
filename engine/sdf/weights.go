package sdf

import (
	"context"
	"fmt"
	"math"
	"slices"
	"sync/atomic"

	"gonum.org/v1/gonum/floats"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/panel"
)

// A weigher gives each stock its weight in a block, from outside that block. This is ours.
type weigher struct {
	*Moments
	returns *panel.Panel
	offset  int // of the first period, on the calendar of returns
	kind    engine.Weights
	sizes   *prepare.Sizes
}

// matchSizes starts the sample at the first period before which some stock has a size.
func (j *job) matchSizes(sizes *panel.Panel) (err error) {
	j.sizes, err = prepare.MatchSizes(j.returns, sizes)
	if err != nil {
		return err
	}
	first := slices.IndexFunc(j.periods, func(period panel.Period) bool {
		at, _ := j.returns.Position(period)
		for series := range j.returns.Len() {
			if j.sizes.At(series, at) > 0 {
				return true
			}
		}
		return false
	})
	if first < 0 {
		return fmt.Errorf("%w: no stock has a size before a period of the sample, %s",
			engine.ErrTooFewObservations, prepare.Span(j.periods))
	}
	if first > 0 {
		j.warnings = append(j.warnings,
			fmt.Sprintf("the returns %s are left out: no size is known before them", prepare.Span(j.periods[:first])))
	}
	j.periods = j.periods[first:]
	return nil
}

func (j *job) newWeigher(m *Moments) weigher {
	offset, _ := j.returns.Position(m.periods[0])
	return weigher{Moments: m, returns: j.returns, offset: offset, kind: j.specs[0].weights, sizes: j.sizes}
}

// around returns the squares of a stock's returns in the block's length on either side of block b, within the sample.
func (g weigher) around(series, b int) (squares prepare.Squares) {
	s := g.returns.Series(series)
	start := g.start(b)
	shift := g.offset - s.Start // from a position in the sample to one in the stock's values
	for _, side := range []int{start - g.length, start + g.length} {
		from := max(max(side, 0)+shift, 0)
		to := min(min(side+g.length, len(g.periods))+shift, len(s.Values))
		if from < to {
			squares.Add(s.Values[from:to])
		}
	}
	return squares
}

// weight returns that of a stock in block b, which must have been summed.
func (g weigher) weight(series, b int) float64 {
	switch g.kind {
	case engine.PrecisionWeights:
		return g.blocks[b].prior.Weight(g.around(series, b))
	case engine.SizeWeights:
		return g.sizes.At(series, g.offset+g.start(b))
	default:
		return 1
	}
}

// weights is weight for all the members of a block. It sets the block's prior.
func (g weigher) weights(w *work.Scratch, members []stretch, b int) []float64 {
	weights := w.Take(len(members))
	if g.kind != engine.PrecisionWeights {
		for i, s := range members {
			weights[i] = g.weight(s.series, b)
		}
		return weights
	}
	squares := make([]prepare.Squares, len(members))
	for i, s := range members {
		squares[i] = g.around(s.series, b)
	}
	g.blocks[b].prior = prepare.NewPrior(squares)
	for i := range weights {
		weights[i] = g.blocks[b].prior.Weight(squares[i])
	}
	return weights
}

// collect sums each block by itself, since a stock's weight changes from one to the next.
func (g weigher) collect(ctx context.Context, run *prepare.Run, designs []*design) error {
	stretches := g.stretches(g.returns)
	used := make([]atomic.Bool, g.returns.Len())
	g.describeReturns(g.returns)
	err := run.Each(ctx, len(g.blocks), func(w *work.Scratch, task int) error {
		w.Reset()
		b := len(g.blocks) - 1 - task // markets grow, and large tasks should go first
		var members []stretch
		for _, s := range stretches {
			if s.covers(g.start(b), g.start(b)+g.length) {
				members = append(members, s)
			}
		}
		weights := g.weights(w, members, b)
		for i, s := range members {
			if weights[i] > 0 {
				used[s.series].Store(true)
			}
		}
		g.sum(w, b, members, weights)
		if g.overlaps {
			g.release(w, b, designs)
		}
		return nil
	})
	for i := range used {
		if used[i].Load() {
			g.assetsUsed++
		}
	}
	return err
}

// sum takes the Gram matrix of √w (r, 1), whose last row is Σwr and Σw.
func (g weigher) sum(w *work.Scratch, b int, members []stretch, weights []float64) {
	const batch = 512
	block := &g.blocks[b]
	start := g.start(b)
	n := g.length
	gram := w.ZeroMatrix(n+1, n+1)
	rows := w.Matrix(batch, n+1)
	filled := 0
	for i, s := range members {
		if weights[i] > 0 {
			row := rows.RawRowView(filled)
			root := math.Sqrt(weights[i])
			floats.ScaleTo(row[:n], root, s.over(start, start+n))
			row[n] = root
			filled++
			block.assets++
		}
		if filled == batch || filled > 0 && i == len(members)-1 {
			w.Check(w.Backend.Gram(gram, w.Rows(rows, 0, filled)))
			filled = 0
		}
	}
	block.allocate(n)
	block.set(gram, gram.RawRowView(n)[:n])
	block.mass = gram.At(n, n)
	block.unweighted = len(members) - block.assets
}

// weightWarnings counts the stocks that have every return of a block, and no size.
func (m *Moments) weightWarnings() []string {
	blocks, most := 0, 0
	for _, block := range m.blocks {
		if block.unweighted > 0 {
			blocks++
			most = max(most, block.unweighted)
		}
	}
	if blocks == 0 {
		return nil
	}
	return []string{fmt.Sprintf("%s up to %s, for want of a size at the block's start",
		prepare.Plural(blocks, "block leaves out", "blocks leave out"), prepare.Plural(most, "stock", "stocks"))}
}
