package blas

import "gonum.org/v1/gonum/mat"

// The Kronecker operations use (A⊗B) vec(X) = vec(B X A'), where vec stacks columns.

func (b *backend) KronApply(dst *mat.Dense, left, right, x mat.Matrix) error {
	leftRows, leftCols := dims(left)
	rightRows, rightCols := dims(right)
	if !hasShape(x, rightCols, leftCols) || !hasShape(dst, rightRows, leftRows) {
		return shapeError("KronApply", dst, left, right, x)
	}
	half := mat.NewDense(rightRows, leftCols, nil)
	if err := b.Mul(half, right, x); err != nil {
		return err
	}
	return b.Mul(dst, half, left.T())
}

func (b *backend) KronSolve(dst, left, right *mat.Dense, y mat.Matrix) error {
	rows, cols := dims(y)
	if !hasShape(left, cols, cols) || !hasShape(right, rows, rows) || !hasShape(dst, rows, cols) {
		return shapeError("KronSolve", dst, left, right, y)
	}
	half := mat.NewDense(cols, rows, nil)
	if err := b.SolveSPD(half, left, y.T()); err != nil {
		return err
	}
	return b.SolveSPD(dst, right, half.T())
}

func (b *backend) KronSum(dst, left, right *mat.Dense) error {
	m := batchOrder(left)
	n := batchOrder(right)
	if m == 0 || n == 0 || left.RawMatrix().Cols != right.RawMatrix().Cols || !hasShape(dst, m*n, m*n) {
		return shapeError("KronSum", dst, left, right)
	}
	// One product over the terms gives every distinct element of the sum.
	sums := mat.NewDense(Packed(m, 0), Packed(n, 0), nil)
	if err := b.Mul(sums, left, right.T()); err != nil {
		return err
	}
	for i := range m * n {
		for j := range m * n {
			ofLeft := Packed(i/n, j/n)
			ofRight := Packed(i%n, j%n)
			dst.Set(i, j, sums.At(ofLeft, ofRight))
		}
	}
	return nil
}
