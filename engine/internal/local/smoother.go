package local

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine/internal/work"
)

// A Smoother weighs the periods around each one. If it has one side, column t of its sums has the periods
// up to t, and so is for period t+1.
type Smoother struct {
	window    int // zero for a kernel
	bandwidth float64
	twoSided  bool

	// These are for the weights, and for their squares.
	both  [2]*blas.Toeplitz
	strip [2]*mat.Dense
}

// stripWidth is the number of columns that one product gives, for a kernel with one side.
const stripWidth = 48

// NewWindow gives equal weight to so many periods. Those of two sides are centred, with any odd one before.
func NewWindow(length int, twoSided bool) Smoother {
	return Smoother{window: length, twoSided: twoSided}
}

// NewKernel gives the weight exp(-(d/bandwidth)²/2) at the distance d, in lives of up to so many periods.
// The bandwidth may be infinite.
func NewKernel(bandwidth float64, periods int, twoSided bool) (s Smoother, err error) {
	if !twoSided && math.IsInf(bandwidth, 1) {
		return NewWindow(periods, false), nil
	}
	s.bandwidth, s.twoSided = bandwidth, twoSided
	for i, h := range []float64{bandwidth, bandwidth / math.Sqrt2} {
		if !twoSided {
			s.strip[i] = newStrip(h, periods)
			continue
		}
		s.both[i], err = blas.NewGaussian(h, work.Padded(periods))
		if err != nil {
			return s, err
		}
	}
	return s, nil
}

// newStrip returns the weights of the periods up to each of the last few, which are its last rows.
func newStrip(bandwidth float64, periods int) *mat.Dense {
	const farthest = 9 // bandwidths, where a weight is below 1e-17
	reach := int(min(math.Ceil(farthest*bandwidth), float64(periods)))
	return work.Build(reach+stripWidth, stripWidth, func(row, column int) float64 {
		distance := float64(column + reach + 1 - row)
		if distance < 1 || distance > farthest*bandwidth+1 {
			return 0
		}
		return math.Exp(-distance * distance / (2 * bandwidth * bandwidth))
	})
}

// IsWindow reports whether its weights are all one or zero.
func (s Smoother) IsWindow() bool { return s.window > 0 }

// TwoSided reports whether it looks ahead.
func (s Smoother) TwoSided() bool { return s.twoSided }

// Weight returns that of a period in the sums of a column, given how far it is after that.
func (s Smoother) Weight(after int) float64 {
	distance := float64(after)
	switch {
	case s.IsWindow() && s.twoSided:
		return work.Indicator(after >= -s.window/2 && after <= (s.window-1)/2)
	case s.IsWindow():
		return work.Indicator(after > -s.window && after <= 0)
	case !s.twoSided:
		distance--
	}
	return math.Exp(-distance * distance / (2 * s.bandwidth * s.bandwidth))
}

// Sum returns the weighted sums of the columns of x around each.
func (s Smoother) Sum(w *work.Scratch, x *mat.Dense) *mat.Dense { return s.sum(w, x, 0) }

// SumSquared is Sum with the squares of the weights.
func (s Smoother) SumSquared(w *work.Scratch, x *mat.Dense) *mat.Dense { return s.sum(w, x, 1) }

func (s Smoother) sum(w *work.Scratch, x *mat.Dense, squared int) *mat.Dense {
	switch {
	case s.IsWindow() && s.twoSided:
		return WindowSums(w, x, s.window/2, (s.window-1)/2)
	case s.IsWindow():
		return WindowSums(w, x, s.window-1, 0)
	case s.twoSided:
		return smooth(w, x, s.both[squared])
	}
	return smoothBack(w, x, s.strip[squared])
}

// WindowSums returns the sum of each column of x with so many before and after it.
func WindowSums(w *work.Scratch, x *mat.Dense, before, after int) *mat.Dense {
	rows, n := x.Dims()
	before, after = min(before, n-1), min(after, n-1)
	padded := w.ZeroMatrix(rows, before+n+after)
	w.View(padded, 0, before, rows, n).Copy(x)
	sums := w.Matrix(rows, n)
	w.Check(w.Backend.WindowSums(sums, padded))
	return sums
}

func smooth(w *work.Scratch, x *mat.Dense, weights *blas.Toeplitz) *mat.Dense {
	rows, n := x.Dims()
	height, width := work.Padded(n), work.Padded(rows)
	byPeriod := w.Zeros(height * width)
	for row := range rows {
		for t, value := range x.RawRowView(row) {
			byPeriod[t*width+row] = value
		}
	}
	sums := w.Matrix(width, height)
	w.Check(w.Backend.Smooth(sums, w.Wrap(byPeriod, height, width, width), weights))
	return w.View(sums, 0, 0, rows, n)
}

func smoothBack(w *work.Scratch, x, strip *mat.Dense) *mat.Dense {
	rows, n := x.Dims()
	reach := strip.RawMatrix().Rows - stripWidth
	sums := w.Matrix(rows, n)
	for first := 0; first < n; first += stripWidth {
		count := min(stripWidth, n-first)
		earlier := min(first, reach)
		values := w.View(x, 0, first-earlier, rows, earlier+count)
		weights := w.View(strip, reach-earlier, 0, earlier+count, count)
		w.Check(w.Backend.Mul(w.View(sums, 0, first, rows, count), values, weights))
	}
	return sums
}
