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
	members := make([][]int, len(m.blocks))
	for s := range returns.Spells() {
		start, end := max(s.Start-offset, 0), min(s.End-offset, len(m.periods))
		for _, b := range [...]int{start / m.length, (end - 1) / m.length} {
			if start >= end || start <= b*m.length && end >= (b+1)*m.length {
				continue
			}
			if n := len(members[b]); n == 0 || members[b][n-1] != s.Series {
				members[b] = append(members[b], s.Series)
			}
		}
	}
	m.assetsUsed = m.assets
	return run.Each(ctx, len(m.blocks), func(w *work.Scratch, b int) error {
		if len(members[b]) == 0 {
			return nil
		}
		w.Reset()
		rows, sums := w.ZeroMatrix(len(members[b]), 2*m.length), &m.blocks[b]
		for i, member := range members[b] {
			series, row := returns.Series(member), rows.RawRowView(i)
			for t := range m.length {
				if x := series.At(offset + b*m.length + t); !math.IsNaN(x) {
					row[t], row[m.length+t] = x, 1
				}
			}
		}
		sums.partialAssets, sums.partial = len(members[b]), mat.NewDense(2*m.length, 2*m.length, nil)
		return w.Backend.Gram(sums.partial, rows)
	})
}

// averagePairs is average with each element taken over the stocks that have its periods.
func (s *blockSums) averagePairs(gram *mat.Dense, mean, shift []float64) {
	n, whole := len(shift), float64(s.assets)
	for t := range n {
		mean[t] = (s.values[t]+s.partial.At(t, n+t))/(whole+s.partial.At(n+t, n+t)) + shift[t]
		for u, product := range s.row(n, t) {
			sumT, sumU := s.values[t]+s.partial.At(t, n+u), s.values[u]+s.partial.At(u, n+t)
			g := (product+s.partial.At(t, u)+sumT*shift[u]+shift[t]*sumU)/(whole+s.partial.At(n+t, n+u)) + shift[t]*shift[u]
			gram.Set(t, u, g)
			gram.Set(u, t, g)
		}
	}
}

// fewest returns the block with the least stocks. With pairwise moments, its count is that of its thinnest pair of periods.
func (m *Moments) fewest() Block {
	fewest := Block{Assets: math.MaxInt}
	for b, block := range m.Blocks() {
		if partial := m.blocks[b].partial; partial != nil {
			block.Assets += int(mat.Min(partial.Slice(m.length, 2*m.length, m.length, 2*m.length)))
		}
		if block.Assets < fewest.Assets {
			fewest = block
		}
	}
	return fewest
}
