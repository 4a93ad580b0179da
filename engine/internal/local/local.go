// Package local regresses each asset's returns on factors around every period, by a window or a kernel.
package local

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/panel"
)

// A Design is the regressors of a market, and the periods for which they are fitted. Those are the market's own,
// or longer ones such as the months of daily returns.
type Design struct {
	*prepare.Market
	// Factors counts the betas, which follow the intercept among the regressors.
	Factors int
	// Calendar has the periods of the fits.
	Calendar []panel.Period
	// MinObs is the number of returns that a fit needs.
	MinObs int

	z        *mat.Dense // the regressors, a column for each of the market's periods
	squares  *mat.Dense // their batch of z z'
	lags     int
	periodOf []int // on the calendar, of each of the market's periods; nil if they are the same
}

// NewDesign takes the factors, a row for each of the market's periods. With Dimson's (1979) lags, a beta is the sum of
// the slopes on the factor and its lags. A frequency of zero is the market's own.
func NewDesign(m *prepare.Market, factors *mat.Dense, lags int, f panel.Frequency, backend blas.Backend) *Design {
	periods, k := factors.Dims()
	d := &Design{Market: m, Factors: k, Calendar: m.Periods, lags: lags}
	// Each lag enters less the present value, whose slope is then the sum.
	d.z = work.Build(1+k*(1+lags), periods, func(row, t int) float64 {
		if row == 0 {
			return 1
		}
		lag, factor := (row-1)/k, (row-1)%k
		if lag == 0 {
			return factors.At(t, factor)
		}
		return factors.At(max(t-lag, 0), factor) - factors.At(t, factor)
	})
	d.squares = work.New(backend).Squares(d.z)
	if f == 0 || f == m.Periods[0].Frequency() {
		return d
	}
	first, last := m.Periods[0].First(f), m.Periods[periods-1].First(f)
	d.Calendar = panel.Range(first, last.Sub(first)+1)
	for _, period := range m.Periods {
		d.periodOf = append(d.periodOf, period.First(f).Sub(first))
	}
	return d
}

// Order is the number of regressors, with the intercept.
func (d *Design) Order() int { return d.z.RawMatrix().Rows }

// Period returns the place on the calendar of one of the market's periods.
func (d *Design) Period(t int) int {
	if d.periodOf == nil {
		return t
	}
	return d.periodOf[t]
}

// Span returns an asset's first period on the calendar, and the length of its life there.
func (d *Design) Span(asset int) (start, length int) {
	a := d.Assets[asset]
	return d.Period(a.Start), d.Period(a.End-1) + 1 - d.Period(a.Start)
}

// A Stock is one asset's data. Its matrices have a column for each period of its life on the calendar.
type Stock struct {
	*Design
	// First and Length are those of the life.
	First, Length int
	// Returns are by the market's periods.
	Returns prepare.Life
	// Moments is the batch of (z, y)(z, y)'. So its rows are z z', then z y, then y².
	Moments *mat.Dense
}

// Load returns an asset's data, in the scratch memory.
func (d *Design) Load(w *work.Scratch, asset int) Stock {
	a := d.Assets[asset]
	s := Stock{Design: d, Returns: d.Life(w, asset, a.Start, a.End-a.Start)}
	s.First, s.Length = d.Span(asset)
	y, seen := s.Returns.Y, s.Returns.Seen
	withoutLags := min(max(d.lags-a.Start, 0), len(y))
	clear(y[:withoutLags])
	clear(seen[:withoutLags])

	p := d.Order()
	products := w.ZeroMatrix(blas.Packed(p+1, 0), len(y))
	s.addSquares(w, products, seen)
	for j := range p {
		w.AddProducts(products.RawRowView(blas.Packed(p, j)), y, d.z.RawRowView(j)[a.Start:])
	}
	w.AddProducts(products.RawRowView(blas.Packed(p, p)), y, y)
	s.Moments = s.byPeriod(w, products)
	return s
}

// Counts returns the number of returns in each period.
func (s Stock) Counts() []float64 { return s.Moments.RawRowView(0) }

// Regressors returns z, by the market's periods.
func (s Stock) Regressors(w *work.Scratch) *mat.Dense {
	return w.View(s.z, 0, s.Returns.Start, s.Order(), len(s.Returns.Y))
}

// addSquares adds z z' times a weight for each return to the top rows of dst.
func (s Stock) addSquares(w *work.Scratch, dst *mat.Dense, weights []float64) {
	for row := range blas.Packed(s.Order(), 0) {
		w.AddProducts(dst.RawRowView(row), weights, s.squares.RawRowView(row)[s.Returns.Start:])
	}
}

// byPeriod adds up the columns, one for each of the market's periods, within those of the calendar.
func (s Stock) byPeriod(w *work.Scratch, x *mat.Dense) *mat.Dense {
	if s.periodOf == nil {
		return x
	}
	rows, count := x.Dims()
	sums := w.ZeroMatrix(rows, s.Length)
	periods := s.periodOf[s.Returns.Start:][:count]
	for row := range rows {
		dst := sums.RawRowView(row)
		for t, value := range x.RawRowView(row) {
			dst[periods[t]-s.First] += value
		}
	}
	return sums
}

// available returns the number of returns behind each fit: those of its window, or for a kernel all that it sees.
func (s Stock) available(w *work.Scratch, by Smoother, sums *mat.Dense) []float64 {
	if by.IsWindow() {
		return sums.RawRowView(0)
	}
	counts := floats.CumSum(w.Take(s.Length), s.Counts())
	if by.TwoSided() {
		for t := range counts {
			counts[t] = counts[s.Length-1]
		}
	}
	return counts
}
