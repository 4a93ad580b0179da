package blas

import (
	"fmt"

	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas/internal/kernel"
)

// products are the routines that differ between the backends. Both Gram
// routines update the lower triangle only.
type products interface {
	gram(dst, a blas64.General)
	gramRows(dst blas64.General, sum []float64, rows [][]float64)
	addMul(dst blas64.General, a, b kernel.Operand)
	spread(dst, y blas64.General, b *kernel.Band, origin int)
	gather(y, x blas64.General, b *kernel.Band, origin int)
}

func (b *backend) Gram(dst, a *mat.Dense) error {
	_, n := dims(a)
	if !hasShape(dst, n, n) {
		return shapeError("Gram", dst, a)
	}
	b.pick(opGram, n).gram(dst.RawMatrix(), a.RawMatrix())
	mirror(dst.RawMatrix())
	return nil
}

func (b *backend) GramRows(dst *mat.Dense, sum []float64, rows [][]float64) error {
	n, _ := dims(dst)
	if !hasShape(dst, n, n) {
		return shapeError("GramRows", dst)
	}
	if sum != nil && len(sum) != n {
		return fmt.Errorf("GramRows: %w: sum has %d values, not %d", ErrShape, len(sum), n)
	}
	for i, row := range rows {
		if len(row) != n {
			return fmt.Errorf("GramRows: %w: row %d has %d values, not %d", ErrShape, i, len(row), n)
		}
	}
	b.pick(opGram, n).gramRows(dst.RawMatrix(), sum, rows)
	mirror(dst.RawMatrix())
	return nil
}

func (b *backend) Mul(dst *mat.Dense, left, right mat.Matrix) error {
	return b.mul(dst, left, right, false)
}

func (b *backend) AddMul(dst *mat.Dense, left, right mat.Matrix) error {
	return b.mul(dst, left, right, true)
}

// tinyMul is the least dimension up to which a product does not count as opSmallMul.
const tinyMul = 4

func (b *backend) mul(dst *mat.Dense, left, right mat.Matrix, add bool) error {
	m, k := dims(left)
	_, n := dims(right)
	if !hasShape(right, k, n) || !hasShape(dst, m, n) {
		return shapeError("Mul", dst, left, right)
	}
	if !add {
		dst.Zero()
	}
	op, order := opMul, min(m, n, k)
	if most := max(m, n, k); order > tinyMul && most <= b.smallMul {
		op, order = opSmallMul, most
	}
	b.pick(op, order).addMul(dst.RawMatrix(), operand(left), operand(right))
	return nil
}

// operand views m with a unit stride in one direction, copying only if it must.
func operand(m mat.Matrix) kernel.Operand {
	switch m := m.(type) {
	case mat.Untransposer:
		return operand(m.Untranspose()).T()
	case *mat.Dense:
		return byRows(m.RawMatrix())
	case *mat.VecDense:
		raw := m.RawVector()
		return kernel.Operand{Data: raw.Data, Rows: raw.N, Cols: 1, RowStride: raw.Inc, ColStride: 1}
	}
	return operand(mat.DenseCopyOf(m))
}

// byRows views a row-major matrix as an operand.
func byRows(m blas64.General) kernel.Operand {
	return kernel.Operand{Data: m.Data, Rows: m.Rows, Cols: m.Cols, RowStride: m.Stride, ColStride: 1}
}

// mirror copies the lower triangle to the upper.
func mirror(m blas64.General) {
	for i := range m.Rows {
		for j, x := range m.Data[i*m.Stride:][:i] {
			m.Data[j*m.Stride+i] = x
		}
	}
}
