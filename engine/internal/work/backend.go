package work

import "gonum.org/v1/gonum/mat"

// Products, solves and eigenproblems, on the backend of a Scratch and in its memory.

// Mul returns a b.
func (w *Scratch) Mul(a, b mat.Matrix) *mat.Dense {
	rows, _ := a.Dims()
	_, cols := b.Dims()
	product := w.Matrix(rows, cols)
	w.Check(w.Backend.Mul(product, a, b))
	return product
}

// MulAligned is Mul for a b from AlignedZeros.
// It multiplies the padding too, which is faster than stopping short of it.
func (w *Scratch) MulAligned(a, b *mat.Dense) *mat.Dense {
	raw := b.RawMatrix()
	padded := w.Wrap(raw.Data[:raw.Rows*raw.Stride], raw.Rows, raw.Stride, raw.Stride)
	product := w.Mul(a, padded)
	return w.View(product, 0, 0, a.RawMatrix().Rows, raw.Cols)
}

// AddMul adds a b to the block of dst with its corner at (top, left).
func (w *Scratch) AddMul(dst *mat.Dense, top, left int, a, b *mat.Dense) {
	block := w.View(dst, top, left, a.RawMatrix().Rows, b.RawMatrix().Cols)
	w.Check(w.Backend.AddMul(block, a, b))
}

// Sandwich returns a v a'.
func (w *Scratch) Sandwich(a, v mat.Matrix) *mat.Dense { return w.Mul(w.Mul(a, v), a.T()) }

// Solve returns a⁻¹b for a positive definite a, and leaves the error to the caller, who can name its cause.
func (w *Scratch) Solve(a *mat.Dense, b mat.Matrix) (*mat.Dense, error) {
	x := w.ZeroMatrix(b.Dims())
	return x, w.Backend.SolveSPD(x, a, b)
}

// Inverse is Solve for the identity.
func (w *Scratch) Inverse(a *mat.Dense) (*mat.Dense, error) {
	n, _ := a.Dims()
	identity := w.ZeroMatrix(n, n)
	for i := range n {
		identity.Set(i, i, 1)
	}
	return w.Solve(a, identity)
}

// Eigen returns the eigenvalues of a symmetric matrix, ascending, and its eigenvectors in columns.
func (w *Scratch) Eigen(a *mat.Dense) (values []float64, vectors *mat.Dense, err error) {
	n, _ := a.Dims()
	values = w.Take(n)
	vectors = w.Matrix(n, n)
	return values, vectors, w.Backend.EigenSym(values, vectors, a)
}

// SmallestEigen returns the least value of v'av/v'bv, and a v that gives it.
func (w *Scratch) SmallestEigen(a, b *mat.Dense) (value float64, v []float64, err error) {
	_, whiten, err := Roots(b)
	if err != nil {
		return 0, nil, err
	}
	// With LL' = b, v is L⁻¹' times an eigenvector of L⁻¹ a L⁻¹'.
	values, vectors, err := w.Eigen(w.Sandwich(whiten, a))
	if err != nil {
		return 0, nil, err
	}
	directions := w.Mul(whiten.T(), vectors)
	return values[0], mat.Col(nil, 0, directions), nil
}
