package dapm

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine/internal/work"
)

// sharedLags is the window's length, if assets with whole windows only add up their variances, and otherwise zero.
// They share Z'Z, so one sandwich serves them all; but past this length the sums would take too much memory.
func (s *sample) sharedLags() int {
	const longest = 128
	if s.opts.Betas != Rolling || !s.leavesOut() || s.opts.Window > longest {
		return 0
	}
	return s.opts.Window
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
	// After its last period the weight falls to zero.
	if n := len(weights); start+n < len(s.newest) {
		floats.AddScaled(s.changesAt(start+n), -before, variances[n:][:s.older])
	}
}

// byLag returns the sums, in a row for each lag.
func (s *windowVariances) byLag(w *work.Scratch) *mat.Dense {
	sums := w.Matrix(s.older+1, len(s.newest))
	window := w.Zeros(s.older + 1)
	for t, newest := range s.newest {
		copy(window, window[1:])
		floats.Add(window[:s.older], s.changesAt(t))
		window[s.older] = newest
		sums.SetCol(t, window)
	}
	return sums
}

// addSharedNoise moves the variances in dst into its noise.
func (r *windows) addSharedNoise(w *work.Scratch, dst *sums) {
	window := r.opts.Window
	count := r.numPeriods() - window // the periods that have a window before them
	pairs := blas.Packed(r.p, 0)

	// Each window's Σ v zz', over its periods and over the assets.
	variances := dst.variances.byLag(w)
	moments := w.ZeroMatrix(pairs, count)
	for lag := range window {
		atLag := variances.RawRowView(lag)[window:]
		for pair := range pairs {
			w.AddProducts(moments.RawRowView(pair), atLag, r.products.RawRowView(pair)[lag:])
		}
	}
	noise, withIntercept := r.sandwich(w, moments, r.sharedInverses(w, 0, count), ones(count))
	addPeriods(dst.noise, noise, window, count)
	addPeriods(dst.noiseOther, withIntercept, window, count)
}
