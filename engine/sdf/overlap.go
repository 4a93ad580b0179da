package sdf

import (
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/panel"
)

// overlap turns empty moments into those of blocks that start in every period. This is ours.
// Their sums would fill the memory, so each block is reduced for the designs as soon as it is summed.
func (m *Moments) overlap() {
	m.periods = m.periods[:len(m.periods)+len(m.leftOut)] // NewMoments cut both from one calendar
	m.leftOut = nil
	m.blocks = make([]blockSums, len(m.periods)-m.length+1)
	m.overlaps = true
}

// start returns the position of block b's first period.
func (m *Moments) start(b int) int {
	if m.overlaps {
		return b
	}
	return b * m.length
}

// A stretch is a stock's returns with no gap, from position start of the sample on.
type stretch struct {
	series  int
	start   int
	returns []float64
}

// covers reports whether it has every return from start up to end.
func (s stretch) covers(start, end int) bool {
	return s.start <= start && s.start+len(s.returns) >= end
}

func (s stretch) over(start, end int) []float64 { return s.returns[start-s.start : end-s.start] }

// stretches returns those that are long enough for a block, in the panel's order.
func (m *Moments) stretches(returns *panel.Panel) (all []stretch) {
	offset, _ := returns.Position(m.periods[0])
	for s := range returns.Spells() {
		start, end := max(s.Start, offset), min(s.End, offset+len(m.periods))
		if end-start >= m.length {
			series := returns.Series(s.Series)
			values := series.Values[start-series.Start : end-series.Start]
			all = append(all, stretch{series: s.Series, start: start - offset, returns: values})
		}
	}
	return all
}

// widestGroup bounds the blocks that one task sums, and so the size of its Gram matrices.
const widestGroup = 256

// collectOverlapping sums a group of neighbouring blocks in each task.
func (m *Moments) collectOverlapping(
	ctx context.Context, run *prepare.Run, returns *panel.Panel, designs []*design,
) error {
	stretches := m.stretches(returns)
	m.describeReturns(returns)
	for i, s := range stretches {
		if i == 0 || s.series != stretches[i-1].series {
			m.assetsUsed++
		}
	}
	width := min(m.length, widestGroup)
	groups := (len(m.blocks) + width - 1) / width
	buffers := make([][][]float64, run.Workers)
	scratch := make([]*work.Scratch, run.Workers)
	return run.For(ctx, groups, func(worker, task int) error {
		if scratch[worker] == nil {
			scratch[worker] = work.New(run.Backend)
		}
		first := (groups - 1 - task) * width // markets grow, and large tasks should go first
		end := min(first+width, len(m.blocks))
		g := &group{Moments: m, w: scratch[worker], designs: designs, rows: buffers[worker]}
		g.w.Reset()
		span := g.span(first, end)
		empty := shared{gram: g.w.ZeroMatrix(span, span), sum: g.w.Zeros(span)}
		g.sum(first, end, stretches, empty)
		buffers[worker] = g.rows
		return g.w.Err
	})
}

// A group sums neighbouring blocks. A stock that is in all of them is added once, over their whole span. The others
// are passed on to each half, with a copy of the sums. Nothing is subtracted, so an outlier leaves no trace.
type group struct {
	*Moments
	w       *work.Scratch
	designs []*design
	rows    [][]float64 // a buffer, which the worker keeps for its next group
}

// shared is Σrr' and Σr over the span of some blocks, for the stocks that are in all of them.
type shared struct {
	gram   *mat.Dense
	sum    []float64
	assets int
}

// sum finishes the blocks from first up to end, given the sums so far and the stretches that may still belong.
func (g *group) sum(first, end int, candidates []stretch, sums shared) {
	w := g.w
	last := end - 1
	var partly []stretch
	g.rows = g.rows[:0]
	for _, s := range candidates {
		switch {
		case s.covers(first, last+g.length):
			g.rows = append(g.rows, s.over(first, last+g.length))
		case s.covers(last, first+g.length): // it starts early enough for one block, and ends late enough for one
			partly = append(partly, s)
		}
	}
	if len(g.rows) > 0 {
		w.Check(w.Backend.GramRows(sums.gram, sums.sum, g.rows))
		sums.assets += len(g.rows)
	}
	if first == last {
		g.finish(first, sums)
		return
	}
	middle := (first + end) / 2
	mark := w.Mark()
	g.sum(first, middle, partly, sums.narrow(w, 0, g.span(first, middle)))
	w.Release(mark)
	g.sum(middle, end, partly, sums.narrow(w, middle-first, g.span(middle, end)))
}

// span counts the periods of the blocks from first up to end.
func (g *group) span(first, end int) int { return end - first + g.length - 1 }

// narrow returns a copy of the sums over so many periods, after some that it skips.
func (s shared) narrow(w *work.Scratch, skipped, span int) shared {
	own := shared{gram: w.Matrix(span, span), sum: w.Take(span), assets: s.assets}
	own.gram.Copy(w.View(s.gram, skipped, skipped, span, span))
	copy(own.sum, s.sum[skipped:])
	return own
}

func (g *group) finish(b int, sums shared) {
	block := &g.blocks[b]
	block.assets = sums.assets
	block.values = g.w.Take(countValues(g.length))
	block.set(sums.gram, sums.sum)
	g.release(g.w, b, g.designs)
}

// release reduces an overlapping block for each design, and lets go of its sums.
func (m *Moments) release(w *work.Scratch, b int, designs []*design) {
	if m.blocks[b].assets > 0 {
		lasting := work.New(w.Backend) // the reduced blocks outlive w
		gram := w.Matrix(m.length, m.length)
		for _, d := range designs {
			d.reduced[b] = m.reduceBlock(lasting, gram, d, b)
		}
		w.Check(lasting.Err)
	}
	m.blocks[b].values = nil
}

// evenOut shifts the terms of overlapping blocks, in which the periods near the ends count for less, so that their
// means are those of a sample in which all count alike. Each d_b is the stocks' moments times V_b, and so is u_b.
// With V̄ the mean of the V_b and V that of the whole sample, it adds
//
//	V - V̄ to V_b,   mean(d) V̄⁻¹ (V - V̄) to d_b,   (V - V̄) V̄⁻¹ mean(u) to u_b
func (m *model) evenOut(w *work.Scratch, all terms) error {
	size := len(m.rows)
	second := square(w, columnMeans(w, all.second), size)
	cross := square(w, columnMeans(w, all.cross), size)
	price := w.Row(columnMeans(w, all.price))
	gap := work.Pick(m.whole, m.rows, m.rows)
	gap.Sub(gap, second) // V - V̄
	relative, err := w.Solve(second, gap)
	if err != nil {
		return fmt.Errorf("the second moments of the factors: %w", err)
	}
	crossGap := w.Mul(cross, relative)
	priceGap := w.Mul(price, relative)
	for b := range m.blocks {
		floats.Add(all.second.RawRowView(b), gap.RawMatrix().Data)
		floats.Add(all.cross.RawRowView(b), crossGap.RawMatrix().Data)
		floats.Add(all.price.RawRowView(b), priceGap.RawMatrix().Data)
	}
	return nil
}

// repeats is about how many blocks have each period. The mean of so many more blocks is no more precise,
// so the influences are scaled by its root: the variance is that of plain blocks, averaged over where they start.
func (m *Moments) repeats() float64 {
	return float64(len(m.blocks)*m.length) / float64(len(m.periods))
}

// inflate scales influences by that root, if the blocks overlap.
func (m *Moments) inflate(dst *mat.Dense) {
	if m.overlaps {
		floats.Scale(math.Sqrt(m.repeats()), dst.RawMatrix().Data)
	}
}

// neweyWest counts its lags in whole blocks. Overlapping ones are taken in turn as the plain blocks of each start.
func (m *Moments) neweyWest(w *work.Scratch, influence *mat.Dense, lags int) *mat.Dense {
	if !m.overlaps {
		return infer.NeweyWest(w, influence, lags)
	}
	rows := influence.RawMatrix().Rows
	total := mat.NewDense(rows, rows, nil)
	for offset := range min(m.length, len(m.blocks)) {
		count := (len(m.blocks) - offset + m.length - 1) / m.length
		plain := work.Build(rows, count, func(j, b int) float64 { return influence.At(j, offset+b*m.length) })
		total.Add(total, infer.NeweyWest(w, plain, lags))
	}
	return total
}
