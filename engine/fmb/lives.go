package fmb

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/work"
)

// isAdditive reports whether each stock adds to a period's moments with no regard to the others. Its life can then
// be read as it is stored, which on a whole market takes half the time of laying out the periods.
func (s *specification) isAdditive() bool {
	const mostTerms = 20 // whose sums for all periods stay in the cache
	isPlain := s.opts.Transform == AsGiven && s.opts.Winsorize == 0 && s.opts.Weights == engine.EqualWeights
	return isPlain && s.bases == nil && len(s.terms) <= mostTerms
}

// regressByLives runs every period's regression from moments that are summed a stock at a time.
func (s *specification) regressByLives(ctx context.Context) error {
	p, periods := 1+len(s.terms), len(s.Periods)
	shifts := s.findShifts()
	nothing := make([]float64, periods)
	s.Run.Expect(s.SumTasks())
	rows := blas.Packed(p+1, 0)
	sums, err := s.SumOverAssets(ctx, s.Run, rows, periods, func(w *work.Scratch, sums *mat.Dense, i int) {
		a := s.Assets[i]
		data := w.Matrix(p+1, a.End-a.Start)
		spare := w.Take(a.End - a.Start)
		gaps := w.Zeros(len(spare)) // NaN where any value is
		for _, column := range s.needed {
			values := s.Columns[column].Along(spare, i, a.Start)
			w.AddProducts(gaps, values, nothing)
			if j := slices.Index(s.columns, column); j >= 0 {
				floats.SubTo(data.RawRowView(1+j), values, shifts.RawRowView(1 + j)[a.Start:a.End])
			}
		}
		returns := s.Excess(data.RawRowView(p), i)
		floats.Sub(returns, shifts.RawRowView(p)[a.Start:a.End])
		cells := data.RawMatrix().Data
		for t, gap := range gaps {
			cells[t] = 1
			if !math.IsNaN(gap + returns[t]) {
				continue
			}
			for at := t; at < len(cells); at += len(gaps) {
				cells[at] = 0
			}
		}
		w.AddSquares(sums, a.Start, data)
	})
	if err != nil {
		return err
	}
	w := work.New(s.Run.Backend)
	for t, count := range s.Returns.Counts()[s.Offset():][:periods] {
		if !s.count(t, int(sums.At(0, t)), count) {
			continue
		}
		w.Reset()
		moments := work.Build(p+1, p+1, func(i, j int) float64 { return sums.At(blas.Packed(max(i, j), min(i, j)), t) })
		s.solve(w, t, moments, mat.Col(nil, t, shifts))
	}
	return w.Err
}

// findShifts returns the values of each period's first stock that has them all, in the rows of the data.
func (s *specification) findShifts() *mat.Dense {
	p := 1 + len(s.terms)
	shifts := mat.NewDense(p+1, len(s.Periods), nil)
	isFound := make([]bool, len(s.Periods))
	for i, a := range s.Assets {
		returns := s.Returns.Series(a.Series)
		for t := a.Start; t < a.End; t++ {
			if isFound[t] {
				continue
			}
			lacks := func(column int) bool { return math.IsNaN(s.Columns[column].At(i, t)) }
			r := returns.At(s.Offset()+t) - s.Rate()[t]
			if math.IsNaN(r) || slices.ContainsFunc(s.needed, lacks) {
				continue
			}
			isFound[t] = true
			shifts.Set(p, t, r)
			for j, column := range s.columns {
				shifts.Set(1+j, t, s.Columns[column].At(i, t))
			}
		}
	}
	return shifts
}
