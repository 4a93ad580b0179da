package dapm

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine/internal/work"
)

// A smoother has Gaussian weights over a sample, or none if they are all equal.
type smoother struct{ weights *blas.Toeplitz }

func newSmoother(w *work.Scratch, bandwidth float64, periods int) smoother {
	if math.IsInf(bandwidth, 1) {
		return smoother{}
	}
	weights, err := blas.NewGaussian(bandwidth, work.Padded(periods))
	w.Check(err)
	return smoother{weights}
}

// sums returns Σ_s w(t-s) x_s for each column t of x.
func (s smoother) sums(w *work.Scratch, x *mat.Dense) *mat.Dense {
	rows, n := x.Dims()
	if s.weights == nil {
		totals := make([]float64, rows)
		for i := range totals {
			totals[i] = floats.Sum(x.RawRowView(i))
		}
		return work.Build(rows, n, func(i, _ int) float64 { return totals[i] })
	}
	// Padding here saves the product two copies. A few periods at a time stay in the cache as they are turned.
	sums, turned := w.Matrix(work.Padded(rows), work.Padded(n)), w.ZeroMatrix(work.Padded(n), work.Padded(rows))
	for first := 0; first < n; first += 64 {
		for i := range rows {
			column := turned.RawMatrix().Data[first*work.Padded(rows)+i:]
			for t, value := range x.RawRowView(i)[first:min(first+64, n)] {
				column[t*work.Padded(rows)] = value
			}
		}
	}
	w.Check(w.Backend.Smooth(sums, turned, s.weights))
	return w.View(sums, 0, 0, rows, n)
}

// localMeans is a smoother's sums with weights that sum to one.
func localMeans(w *work.Scratch, x *mat.Dense, bandwidth float64) *mat.Dense {
	_, n := x.Dims()
	local := newSmoother(w, bandwidth, n)
	mass := local.sums(w, w.Row(slices.Repeat([]float64{1}, n))).RawRowView(0)
	for t := range mass {
		mass[t] = 1 / mass[t]
	}
	return w.ScaleColumns(local.sums(w, x), mass)
}
