package dapm

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine/internal/work"
)

func ones(n int) []float64 { return slices.Repeat([]float64{1}, n) }

func isFinite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }

// scaleRows multiplies dst by c. Unlike gonum's Scale in place it makes no copy, so it suits the loops over assets.
func scaleRows(dst *mat.Dense, c float64) {
	for row := range dst.RawMatrix().Rows {
		floats.Scale(c, dst.RawRowView(row))
	}
}

// addScaled adds c m to dst.
func addScaled(dst *mat.Dense, c float64, m *mat.Dense) {
	for row := range m.RawMatrix().Rows {
		floats.AddScaled(dst.RawRowView(row), c, m.RawRowView(row))
	}
}

// addIdentity adds cI to dst.
func addIdentity(dst *mat.Dense, c float64) {
	for j := range dst.RawMatrix().Rows {
		dst.Set(j, j, dst.At(j, j)+c)
	}
}

// element returns element (row, col) of every matrix in a batch.
func element(batch *mat.Dense, row, col int) []float64 {
	return batch.RawRowView(blas.Packed(row, col))
}

// firstOfBatch returns its first matrix, which has the given order.
func firstOfBatch(batch *mat.Dense, order int) *mat.Dense {
	return work.Build(order, order, func(row, col int) float64 { return element(batch, row, col)[0] })
}

// setUnitVectors stacks in dst, from row top on, the last count unit vectors of order p.
func setUnitVectors(dst *mat.Dense, top, p, count int) {
	for vector := range count {
		first := top + vector*p
		for j := range p {
			clear(dst.RawRowView(first + j))
		}
		floats.AddConst(1, dst.RawRowView(first+p-count+vector))
	}
}
