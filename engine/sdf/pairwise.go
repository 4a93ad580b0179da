package sdf

import (
	"context"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/panel"
)

// addPartial adds to each block the stocks that have only some of their returns in it.
func (m *Moments) addPartial(ctx context.Context, run *prepare.Run, returns *panel.Panel) error {
	offset, _ := returns.Position(m.periods[0])
	members := m.partialMembers(returns, offset)
	m.assetsUsed = m.assets
	return run.Each(ctx, len(m.blocks), func(w *work.Scratch, b int) error {
		if len(members[b]) == 0 {
			return nil
		}
		w.Reset()
		rows := w.ZeroMatrix(len(members[b]), 2*m.length)
		for i, member := range members[b] {
			series := returns.Series(member)
			row := rows.RawRowView(i)
			for t := range m.length {
				if x := series.At(offset + b*m.length + t); !math.IsNaN(x) {
					row[t] = x
					row[m.length+t] = 1
				}
			}
		}
		sums := &m.blocks[b]
		sums.partialAssets = len(members[b])
		sums.partial = mat.NewDense(2*m.length, 2*m.length, nil)
		return w.Backend.Gram(sums.partial, rows)
	})
}

// partialMembers lists those stocks for each block. A spell can cover part of only its first block and its last.
func (m *Moments) partialMembers(returns *panel.Panel, offset int) [][]int {
	members := make([][]int, len(m.blocks))
	for s := range returns.Spells() {
		start, end := max(s.Start-offset, 0), min(s.End-offset, len(m.periods))
		if start >= end {
			continue
		}
		for _, b := range [...]int{start / m.length, (end - 1) / m.length} {
			whole := start <= b*m.length && end >= (b+1)*m.length
			listed := len(members[b]) > 0 && members[b][len(members[b])-1] == s.Series
			if !whole && !listed {
				members[b] = append(members[b], s.Series)
			}
		}
	}
	return members
}

// averagePairs is average with each element taken over the stocks that have its periods.
func (s *blockSums) averagePairs(gram *mat.Dense, mean, shift []float64) {
	// Over the stocks with gaps that have both periods t and u, partial holds
	// Σ r_t r_u at (t, u), Σ r_t at (t, n+u), and their number at (n+t, n+u).
	n := len(shift)
	whole := float64(s.assets)
	for t := range n {
		sum := s.values[t] + s.partial.At(t, n+t)
		mean[t] = sum/(whole+s.partial.At(n+t, n+t)) + shift[t]
		for u, product := range s.row(n, t) {
			count := whole + s.partial.At(n+t, n+u)
			products := product + s.partial.At(t, u)
			sumT := s.values[t] + s.partial.At(t, n+u)
			sumU := s.values[u] + s.partial.At(u, n+t)
			g := (products+sumT*shift[u]+shift[t]*sumU)/count + shift[t]*shift[u]
			gram.Set(t, u, g)
			gram.Set(u, t, g)
		}
	}
}

// fewest returns the block with the least stocks.
// With pairwise moments, its count is that of its thinnest pair of periods.
func (m *Moments) fewest() Block {
	fewest := Block{Assets: math.MaxInt}
	for b, block := range m.Blocks() {
		if partial := m.blocks[b].partial; partial != nil {
			counts := partial.Slice(m.length, 2*m.length, m.length, 2*m.length)
			block.Assets += int(mat.Min(counts))
		}
		if block.Assets < fewest.Assets {
			fewest = block
		}
	}
	return fewest
}
