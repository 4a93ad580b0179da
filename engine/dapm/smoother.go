package dapm

import (
	"math"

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
	return smoother{weights: weights}
}

// sums returns Σ_s w(t-s) x_s for each column t of x.
func (s smoother) sums(w *work.Scratch, x *mat.Dense) *mat.Dense {
	rows, n := x.Dims()
	if s.weights == nil {
		totals := make([]float64, rows)
		for row := range totals {
			totals[row] = floats.Sum(x.RawRowView(row))
		}
		return work.Build(rows, n, func(row, _ int) float64 { return totals[row] })
	}
	// Padding here saves the product two copies.
	sums := w.Matrix(work.Padded(rows), work.Padded(n))
	w.Check(w.Backend.Smooth(sums, paddedTranspose(w, x), s.weights))
	return w.View(sums, 0, 0, rows, n)
}

// paddedTranspose returns x', with zeros to make whole vectors in both directions.
func paddedTranspose(w *work.Scratch, x *mat.Dense) *mat.Dense {
	const periodsAtOnce = 64 // which stay in the cache as they are turned
	rows, n := x.Dims()
	stride := work.Padded(rows)
	turned := w.ZeroMatrix(work.Padded(n), stride)
	for first := 0; first < n; first += periodsAtOnce {
		end := min(first+periodsAtOnce, n)
		for row := range rows {
			column := turned.RawMatrix().Data[first*stride+row:]
			for t, value := range x.RawRowView(row)[first:end] {
				column[t*stride] = value
			}
		}
	}
	return turned
}

// localMeans is a smoother's sums with weights that sum to one.
func localMeans(w *work.Scratch, x *mat.Dense, bandwidth float64) *mat.Dense {
	_, n := x.Dims()
	local := newSmoother(w, bandwidth, n)
	scale := local.sums(w, w.Row(ones(n))).RawRowView(0)
	for t, mass := range scale {
		scale[t] = 1 / mass
	}
	return w.ScaleColumns(local.sums(w, x), scale)
}
