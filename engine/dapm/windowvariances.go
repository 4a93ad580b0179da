package dapm

import (
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine/internal/work"
)

// sharedLags is the window's length, if assets with whole windows only add up their variances, and otherwise zero.
// They share Z'Z, so one sandwich serves them all; but past this length the sums would take too much memory.
func (s *sample) sharedLags() int {
	const longest = 128
	if s.Betas != Rolling || !s.leavesOut() || s.Window > longest {
		return 0
	}
	return s.Window
}

// windowVariances stand for the weighted sum over assets of v, at each lag of the window before each period.
// One period's sums are the last one's moved on a lag, but for the assets whose weight has changed. So an asset
// costs its life and not that times the window, and the rounding from an outlier still leaves with it.
type windowVariances struct {
	older   int       // the lags but the newest
	newest  []float64 // the sum at that lag, in each period
	changes []float64 // what changes of weight add at the older lags, period by period
}

// newWindowVariances takes over a row of memory for each lag.
func newWindowVariances(rows *mat.Dense) *windowVariances {
	lags, n := rows.Dims()
	memory := rows.RawMatrix().Data
	return &windowVariances{older: lags - 1, newest: memory[:n], changes: memory[n : lags*n]}
}

func (s *windowVariances) changesAt(t int) []float64 { return s.changes[t*s.older:][:s.older] }

// add takes an asset's weights from period start on, and its variances from the window before that.
func (s *windowVariances) add(w *work.Scratch, start int, weights, variances []float64) {
	w.AddProducts(s.newest[start:], weights, variances[s.older:])
	before := 0.0
	for t, weight := range weights {
		if weight != before {
			floats.AddScaled(s.changesAt(start+t), weight-before, variances[t:][:s.older])
			before = weight
		}
	}
	if n := len(weights); start+n < len(s.newest) {
		floats.AddScaled(s.changesAt(start+n), -before, variances[n:][:s.older])
	}
}

// byLag returns the sums, in a row for each lag.
func (s *windowVariances) byLag(w *work.Scratch) *mat.Dense {
	sums, window := w.Matrix(s.older+1, len(s.newest)), w.Zeros(s.older+1)
	for t, newest := range s.newest {
		copy(window, window[1:])
		floats.Add(window[:s.older], s.changesAt(t))
		window[s.older] = newest
		sums.SetCol(t, window)
	}
	return sums
}

// addSharedNoise moves the variances into the noise.
func (r *windows) addSharedNoise(w *work.Scratch, s *sums) {
	p, k, pairs, m := r.p, len(r.risk), blas.Packed(r.p, 0), len(r.Periods)-r.Window
	variances, moments := s.variances.byLag(w), w.ZeroMatrix(pairs, m)
	for lag := range r.Window {
		for row := range pairs {
			w.AddProducts(moments.RawRowView(row), variances.RawRowView(lag)[r.Window:], r.products.RawRowView(row)[lag:])
		}
	}
	whole := windowFit{inverses: w.View(r.inverses, (p-k)*p, 0, k*p, m), firstInverse: w.View(r.inverses, 0, 0, p, m)}
	noise, withIntercept := r.sandwich(w, moments, whole, slices.Repeat([]float64{1}, m))
	subtract(w.View(s.noise, 0, r.Window, blas.Packed(k, 0), m), -1, noise)
	subtract(w.View(s.noiseOther, 0, r.Window, k, m), -1, withIntercept)
}
