package work

import (
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
)

// Operations on every column at once, which is on every period. A batch is a symmetric matrix for each column,
// with its element (i, j) in row blas.Packed(i, j).

// SolveBatch overwrites the right-hand sides in dst with the solutions, and returns which systems have one.
func (w *Scratch) SolveBatch(dst, a *mat.Dense) []bool {
	ok := w.Flags(a.RawMatrix().Cols)
	w.Check(w.Backend.SolveBatch(dst, a, ok))
	return ok
}

// MulBatch returns each matrix of the batch a times the vectors in its column of x.
func (w *Scratch) MulBatch(a, x *mat.Dense) *mat.Dense {
	product := w.Matrix(x.Dims())
	w.Check(w.Backend.MulBatch(product, a, x))
	return product
}

// Dots returns the dot product of each column of a with that of b.
func (w *Scratch) Dots(a, b *mat.Dense) []float64 {
	dots := w.Zeros(a.RawMatrix().Cols)
	w.Check(w.Backend.AddDots(dots, a, b))
	return dots
}

// AddProducts adds x∘y to the start of dst, over the length of x.
func (w *Scratch) AddProducts(dst, x, y []float64) {
	w.Check(w.Backend.AddProducts(dst[:len(x)], x, y[:len(x)]))
}

// ScaleColumns returns m with column t multiplied by scale[t].
func (w *Scratch) ScaleColumns(m *mat.Dense, scale []float64) *mat.Dense {
	rows, cols := m.Dims()
	scaled := w.AlignedZeros(rows, cols)
	for i := range rows {
		w.AddProducts(scaled.RawRowView(i), m.RawRowView(i), scale)
	}
	return scaled
}

// Squares returns the batch of x x' for the columns x of m.
func (w *Scratch) Squares(m *mat.Dense) *mat.Dense {
	rows, cols := m.Dims()
	batch := w.ZeroMatrix(blas.Packed(rows, 0), cols)
	w.AddSquares(batch, 0, m)
	return batch
}

// AddSquares adds the squares of m to the batch dst, from its column first on.
func (w *Scratch) AddSquares(dst *mat.Dense, first int, m *mat.Dense) {
	for i := range m.RawMatrix().Rows {
		for j := range i + 1 {
			w.AddProducts(dst.RawRowView(blas.Packed(i, j))[first:], m.RawRowView(i), m.RawRowView(j))
		}
	}
}

// KronColumns returns a_t ⊗ b_t for each pair of columns.
func (w *Scratch) KronColumns(a, b *mat.Dense) *mat.Dense {
	m, cols := a.Dims()
	n, _ := b.Dims()
	product := w.ZeroMatrix(m*n, cols)
	for i := range m {
		for j := range n {
			w.AddProducts(product.RawRowView(i*n+j), a.RawRowView(i), b.RawRowView(j))
		}
	}
	return product
}
