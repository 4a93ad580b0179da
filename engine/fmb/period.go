package fmb

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/cross"
	"github.com/apm/apm/engine/internal/work"
)

// A specification is some regressors, with the regression of each period.
type specification struct {
	*cross.Market
	opts    Options
	columns []int // its own
	needed  []int // those that a stock must have
	terms   []term
	bases   []string

	// Each of these has a column or an element for each period.
	slopes     *mat.Dense
	r2         []float64
	ranks      []int // zero where there is no regression
	counts     []int
	incomplete []int
	// constant says, by period and term, that all the stocks have one value.
	constant [][]bool
}

// A term is a column of the regressions besides the constant: a characteristic, or the dummy of one of its categories.
type term struct {
	name   string
	column int
	level  int // -1 unless it is a dummy
}

func newSpecification(m *cross.Market, columns []int, opts Options) *specification {
	s := &specification{Market: m, opts: opts, columns: columns, needed: columns}
	if opts.SameSample {
		s.needed = work.Count(len(m.Columns))
	}
	for _, at := range columns {
		c := m.Columns[at]
		if len(c.Levels) == 0 {
			s.terms = append(s.terms, term{name: c.Name, column: at, level: -1})
			continue
		}
		base := c.Commonest()
		s.bases = append(s.bases, c.Name+"="+c.Levels[base])
		for level, name := range c.Levels {
			if level != base || len(c.Levels) == 1 { // one category alone is refused by its name
				s.terms = append(s.terms, term{name: c.Name + "=" + name, column: at, level: level})
			}
		}
	}
	periods := len(m.Periods)
	s.slopes = mat.NewDense(1+len(s.terms), periods, nil)
	s.r2 = make([]float64, periods)
	s.ranks = make([]int, periods)
	s.counts = make([]int, periods)
	s.incomplete = make([]int, periods)
	s.constant = make([][]bool, periods)
	return s
}

// regressAll runs the regressions of every specification. Those that need the periods laid out share one pass.
func regressAll(ctx context.Context, m *cross.Market, all []*specification) error {
	var byPeriod []*specification
	for _, s := range all {
		if !s.isAdditive() {
			byPeriod = append(byPeriod, s)
		} else if err := s.regressByLives(ctx); err != nil {
			return err
		}
	}
	if byPeriod == nil {
		return nil
	}
	return m.Each(ctx, m.Tiles(cross.TilePeriods), func(w *work.Scratch, tile []cross.Section) {
		for i := range tile {
			for _, s := range byPeriod {
				mark := w.Mark()
				s.regress(w, &tile[i])
				w.Release(mark)
			}
		}
	})
}

// regress runs one period's regression, if it has enough stocks.
func (s *specification) regress(w *work.Scratch, section *cross.Section) {
	t := section.Period
	rows := section.Complete(w, s.needed)
	if !s.count(t, len(rows), len(section.Assets)) {
		return
	}

	// The rows of the data are the constant, the terms and the returns, each less its first value.
	p := 1 + len(s.terms)
	data := w.Matrix(p+1, len(rows))
	shifts := w.Zeros(p + 1)
	clear(data.RawRowView(0))
	floats.AddConst(1, data.RawRowView(0))
	for j, own := range s.terms {
		s.transform(w, cross.Pick(data.RawRowView(1+j), section.Values[own.column], rows), own)
	}
	cross.Pick(data.RawRowView(p), section.Returns, rows)
	for j := 1; j <= p; j++ {
		shifts[j] = data.At(j, 0)
		floats.AddConst(-shifts[j], data.RawRowView(j))
	}
	weighted := data
	if s.opts.Weights != engine.EqualWeights {
		weighted = w.ScaleColumns(data, cross.Pick(w.Take(len(rows)), section.Weights, rows))
	}
	s.solve(w, t, w.Mul(weighted, data.T()), shifts)
}

// count records how many of a period's stocks have all that is needed, and reports whether they are enough.
func (s *specification) count(t, complete, all int) bool {
	s.counts[t] = complete
	s.incomplete[t] = all - complete
	return complete >= max(s.opts.MinAssets, len(s.columns)+2)
}

// solve records a period's regression.
func (s *specification) solve(w *work.Scratch, t int, moments *mat.Dense, shifts []float64) {
	solved := sweep(w, moments, shifts)
	if s.counts[t] <= solved.rank {
		return
	}
	s.slopes.SetCol(t, solved.slopes)
	s.ranks[t] = solved.rank
	s.r2[t] = solved.r2
	s.constant[t] = solved.constant[1:]
}

// transform changes a term's values in place.
func (s *specification) transform(w *work.Scratch, values []float64, own term) {
	if own.level >= 0 {
		for i, x := range values {
			values[i] = work.Indicator(x == float64(own.level))
		}
		return
	}
	defer w.Release(w.Mark())
	if share := s.opts.Winsorize; share > 0 {
		bounds := cross.Quantiles(w, values, []float64{share, 1 - share})
		for i, x := range values {
			values[i] = min(max(x, bounds[0]), bounds[1])
		}
	}
	switch s.opts.Transform {
	case Rank:
		cross.Rank(w, values)
		middle := float64(len(values)-1) / 2
		floats.AddConst(-middle, values)
		floats.Scale(1/(2*middle), values)
	case Standardize:
		floats.AddConst(-values[0], values) // so that equal values have no spread, to the bit
		mean, spread := meanAndSpread(values)
		floats.AddConst(-mean, values)
		if spread > 0 {
			floats.Scale(1/spread, values)
		}
	}
}

// meanAndSpread sums in order. gonum's sums round by the alignment of their slice, which differs by worker.
func meanAndSpread(values []float64) (mean, spread float64) {
	n := float64(len(values))
	for _, x := range values {
		mean += x
	}
	mean /= n
	for _, x := range values {
		spread += (x - mean) * (x - mean)
	}
	return mean, math.Sqrt(spread / (n - 1))
}
