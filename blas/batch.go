package blas

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/mat"
)

// Packed returns the row of element (i, j) in a batch of symmetric matrices,
// which holds their lower triangles by rows. A batch of order p has Packed(p, 0) rows.
func Packed(i, j int) int {
	if j > i {
		i, j = j, i
	}
	return i*(i+1)/2 + j
}

// batchOrder returns the order of the matrices in a, or 0 unless each of stacks has whole vectors for them.
func batchOrder(a *mat.Dense, stacks ...*mat.Dense) int {
	elements, count := dims(a)
	p := int(math.Sqrt(float64(2 * elements)))
	if p == 0 || Packed(p, 0) != elements {
		return 0
	}
	for _, x := range stacks {
		rows, _ := dims(x)
		if rows%p != 0 || !hasShape(x, rows, count) {
			return 0
		}
	}
	return p
}

func (b *backend) SolveBatch(x, a *mat.Dense, ok []bool) error {
	p := batchOrder(a, x)
	if p == 0 || len(ok) != a.RawMatrix().Cols {
		return fmt.Errorf("%w, with %d flags", shapeError("SolveBatch", x, a), len(ok))
	}
	b.lanes.SolveBatch(x.RawMatrix(), a.RawMatrix(), p, ok, minPivot)
	return nil
}

func (b *backend) MulBatch(dst, a, x *mat.Dense) error {
	p := batchOrder(a, x)
	rows, cols := dims(x)
	if p == 0 || !hasShape(dst, rows, cols) {
		return shapeError("MulBatch", dst, a, x)
	}
	b.lanes.MulBatch(dst.RawMatrix(), a.RawMatrix(), x.RawMatrix(), p)
	return nil
}

func (b *backend) EigenBatch(values, vectors, a *mat.Dense) error {
	p := batchOrder(a)
	_, count := dims(a)
	if !hasShape(values, p, count) || !hasShape(vectors, p*p, count) {
		return shapeError("EigenBatch", values, vectors, a)
	}
	for i := range Packed(p, 0) {
		for _, x := range a.RawRowView(i) {
			if !finite(x) {
				return ErrNotFinite
			}
		}
	}
	if !b.lanes.EigenBatch(values.RawMatrix(), vectors.RawMatrix(), a.RawMatrix()) {
		return ErrNoConvergence
	}
	return nil
}

func (b *backend) AddDots(dst []float64, x, y *mat.Dense) error {
	rows, _ := dims(x)
	if !hasShape(x, rows, len(dst)) || !hasShape(y, rows, len(dst)) {
		return fmt.Errorf("%w, for %d values", shapeError("AddDots", x, y), len(dst))
	}
	b.lanes.AddDots(dst, x.RawMatrix(), y.RawMatrix())
	return nil
}

func (b *backend) AddProducts(dst, x, y []float64) error {
	if len(x) != len(dst) || len(y) != len(dst) {
		return fmt.Errorf("AddProducts: %w: lengths %d, %d and %d", ErrShape, len(dst), len(x), len(y))
	}
	if len(dst) > 0 {
		b.lanes.AddDots(dst, blas64.General{Rows: 1, Data: x}, blas64.General{Rows: 1, Data: y})
	}
	return nil
}
