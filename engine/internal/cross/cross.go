// Package cross lays a market out period by period: the stocks that have a return, with what was known of them before.
package cross

import (
	"context"
	"math"
	"slices"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/internal/bigmem"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/internal/parallel"
	"github.com/apm/apm/panel"
)

// A Market is the stocks of a sample, with their signals and weights.
type Market struct {
	*prepare.Regression
	Columns []*Column

	returns lives
	weights engine.Weights
	sizes   *prepare.Sizes
}

// NewMarket matches signals and any sizes to a sample's stocks, and adds their warnings to its own.
func NewMarket(r *prepare.Regression, signals []engine.Signal, w engine.Weights, sizes *panel.Panel) (*Market, error) {
	if err := prepare.CheckWeights(w, sizes, engine.LeaveOut); err != nil {
		return nil, err
	}
	r.Select(1)
	m := &Market{Regression: r, weights: w, Columns: make([]*Column, len(signals))}
	m.returns = list.Map(r.Assets, func(a prepare.Asset) life { return newLife(r.Returns.Series(a.Series)) })
	err := parallel.For(context.Background(), r.Run.Workers, len(signals), func(_, i int) (err error) {
		m.Columns[i], err = NewColumn(&r.Market, signals[i])
		return err
	})
	if err != nil {
		return nil, err
	}
	for _, c := range m.Columns {
		r.Warnings = append(r.Warnings, c.Warnings()...)
	}
	if w == engine.SizeWeights {
		m.sizes, err = prepare.MatchSizes(r.Returns, sizes)
	}
	return m, err
}

// A Section is the stocks that have a return in one period.
type Section struct {
	Period int
	// Assets are their places in the market, in order.
	Assets []int32
	// Returns are excess returns. Weights are zero for a stock that has no size.
	Returns, Weights []float64
	// Values has a slice for each column, with NaN for missing.
	Values [][]float64
}

// TilePeriods is the usual number of periods that one task lays out. Lives are stored by stock,
// so each visit to one should serve several periods.
const TilePeriods = 24

// Tiles returns the bounds of runs of periods that have so many each.
func (m *Market) Tiles(length int) []int {
	var bounds []int
	for t := 0; t < len(m.Periods); t += length {
		bounds = append(bounds, t)
	}
	return append(bounds, len(m.Periods))
}

// Each visits the sections between each pair of bounds, as a task. They last until the visit returns.
func (m *Market) Each(ctx context.Context, bounds []int, visit func(w *work.Scratch, tile []Section)) error {
	m.Run.Expect(len(bounds) - 1)
	members := m.findMembers(bounds)
	counts := m.Returns.Counts()[m.Offset():]
	return m.Run.Each(ctx, len(bounds)-1, func(w *work.Scratch, task int) error {
		w.Reset()
		tile := make([]Section, bounds[task+1]-bounds[task])
		for i := range tile {
			t := bounds[task] + i
			tile[i] = m.newSection(w, t, counts[t])
		}
		m.fill(w, tile, members[task])
		visit(w, tile)
		return nil
	})
}

// findMembers lists the assets whose lives reach into each tile.
func (m *Market) findMembers(bounds []int) [][]int32 {
	members := make([][]int32, len(bounds)-1)
	for i, a := range m.Assets {
		tile, isFirst := slices.BinarySearch(bounds, a.Start)
		if !isFirst {
			tile = max(tile-1, 0)
		}
		for ; tile < len(members) && bounds[tile] < a.End; tile++ {
			members[tile] = append(members[tile], int32(i))
		}
	}
	return members
}

// newSection has room for so many stocks.
func (m *Market) newSection(w *work.Scratch, t, count int) Section {
	s := Section{Period: t, Returns: w.Take(count), Weights: w.Take(count), Values: make([][]float64, len(m.Columns))}
	s.Assets = bigmem.AsInt32s(w.Take(count/2 + 1))[:count]
	for c := range s.Values {
		s.Values[c] = w.Take(count)
	}
	return s
}

func (m *Market) fill(w *work.Scratch, tile []Section, members []int32) {
	first, n := tile[0].Period, len(tile)
	rate := m.Rate()[first:][:n]
	// places has each member's row in each section, or -1, so that a column at a time can follow.
	places := bigmem.AsInt32s(w.Take(len(members)*n/2 + 1))
	counts := bigmem.AsInt32s(w.Zeros(n))[:n]
	m.returns.eachStretch(w, members, m.Offset()+first, n, func(at int, returns []float64) {
		own := places[at*n:][:n]
		for i, r := range returns[:n] {
			own[i] = -1
			if !math.IsNaN(r) {
				row := counts[i]
				own[i] = row
				tile[i].Returns[row] = r - rate[i]
				tile[i].Assets[row] = members[at]
				counts[i]++
			}
		}
	})
	rows := make([][]float64, n)
	for c, column := range m.Columns {
		for i := range tile {
			rows[i] = tile[i].Values[c]
		}
		column.spread(w, rows, first, members, places)
	}
	for i := range tile {
		m.weigh(&tile[i])
	}
}

// spread writes each member's values for some periods at its places in their rows.
func (c *Column) spread(w *work.Scratch, rows [][]float64, first int, members, places []int32) {
	n := len(rows)
	if c.isPlain {
		c.series.eachStretch(w, members, c.plainStart+first, n, func(at int, values []float64) {
			values, rows := values[:n], rows[:n]
			for i, place := range places[at*n:][:n] {
				if place >= 0 {
					rows[i][place] = values[i]
				}
			}
		})
		return
	}
	for at, asset := range members {
		for i, place := range places[at*n:][:n] {
			if place >= 0 {
				rows[i][place] = c.At(int(asset), first+i)
			}
		}
	}
}

// precisionWindow is the number of earlier periods whose returns give a stock's variance.
const precisionWindow = 36

func (m *Market) weigh(s *Section) {
	t := m.Offset() + s.Period
	switch m.weights {
	case engine.SizeWeights:
		for row, asset := range s.Assets {
			s.Weights[row] = m.sizes.At(m.Assets[asset].Series, t)
		}
	case engine.PrecisionWeights:
		squares := make([]prepare.Squares, len(s.Assets))
		for row, asset := range s.Assets {
			own := m.Returns.Series(m.Assets[asset].Series)
			from := max(t-precisionWindow, m.Offset(), own.Start)
			squares[row].Add(own.Values[from-own.Start : t-own.Start])
		}
		prior := prepare.NewPrior(squares)
		for row := range s.Weights {
			s.Weights[row] = prior.Weight(squares[row])
		}
	default:
		for row := range s.Weights {
			s.Weights[row] = 1
		}
	}
}

// Complete returns the rows that have a weight and all of some columns.
func (s *Section) Complete(w *work.Scratch, columns []int) []int32 {
	// A sum is NaN if any of its terms is.
	sums, zeros := w.Zeros(len(s.Assets)), w.Zeros(len(s.Assets))
	for _, c := range columns {
		w.AddProducts(sums, zeros, s.Values[c])
	}
	rows := bigmem.AsInt32s(w.Take(len(sums)/2 + 1))[:len(sums)+1]
	count := 0
	for row, sum := range sums {
		rows[count] = int32(row)
		if sum == 0 && s.Weights[row] > 0 {
			count++
		}
	}
	return rows[:count]
}

// Pick sets dst to the values in some rows, and returns it.
func Pick(dst, values []float64, rows []int32) []float64 {
	dst = dst[:len(rows)]
	for i, row := range rows {
		dst[i] = values[row]
	}
	return dst
}

// Timings returns those of the columns.
func (m *Market) Timings() []engine.Timing {
	return list.Map(m.Columns, func(c *Column) engine.Timing { return c.Timing })
}
