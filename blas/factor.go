package blas

import (
	"fmt"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/lapack"
	"gonum.org/v1/gonum/mat"
)

// factoriser is the part of LAPACK that we use; gonum and netlib both provide it.
type factoriser interface {
	Dgetrf(m, n int, a []float64, lda int, ipiv []int) bool
	Dgetrs(trans blas.Transpose, n, nrhs int, a []float64, lda int, ipiv []int, b []float64, ldb int)
	Dgecon(norm lapack.MatrixNorm, n int, a []float64, lda int, anorm float64, work []float64, iwork []int) float64
	Dpotrf(ul blas.Uplo, n int, a []float64, lda int) bool
	Dpotrs(ul blas.Uplo, n, nrhs int, a []float64, lda int, b []float64, ldb int)
	Dsyev(jobz lapack.EVJob, ul blas.Uplo, n int, a []float64, lda int, w, work []float64, lwork int) bool
}

// A matrix is singular beyond these.
const (
	maxCondition = 1e14
	minPivot     = 1e-11 // relative to the diagonal element
)

func (b *backend) Solve(dst, a *mat.Dense, rhs mat.Matrix) error {
	work := workspaces.Get().(*workspace)
	defer workspaces.Put(work)
	lu, n, err := work.prepareSolve("Solve", dst, a, rhs, false)
	if err != nil {
		return err
	}
	impl := b.pick(opSolve, n).lapack
	pivots := make([]int, n)
	if !impl.Dgetrf(n, n, lu, n, pivots) {
		return ErrSingular
	}
	norm := a.Norm(math.Inf(1))
	reciprocal := impl.Dgecon(lapack.MaxRowSum, n, lu, n, norm, make([]float64, 4*n), make([]int, n))
	if !(reciprocal*maxCondition >= 1) {
		return fmt.Errorf("%w: its condition number is %.1e", ErrSingular, 1/reciprocal)
	}
	dst.Copy(rhs)
	x := dst.RawMatrix()
	impl.Dgetrs(blas.NoTrans, n, x.Cols, lu, n, pivots, x.Data, x.Stride)
	return nil
}

func (b *backend) SolveSPD(dst, a *mat.Dense, rhs mat.Matrix) error {
	work := workspaces.Get().(*workspace)
	defer workspaces.Put(work)
	root, n, err := work.prepareSolve("SolveSPD", dst, a, rhs, true)
	if err != nil {
		return err
	}
	impl := b.pick(opSolveSPD, n).lapack
	if !impl.Dpotrf(blas.Upper, n, root, n) {
		return ErrSingular
	}
	for i := range n {
		if pivot := root[i*n+i]; !(pivot*pivot > minPivot*a.At(i, i)) {
			return ErrSingular
		}
	}
	dst.Copy(rhs)
	x := dst.RawMatrix()
	impl.Dpotrs(blas.Upper, n, x.Cols, root, n, x.Data, x.Stride)
	return nil
}

func (b *backend) EigenSym(values []float64, vectors, a *mat.Dense) error {
	n := len(values)
	if !hasShape(a, n, n) || !hasShape(vectors, n, n) {
		return fmt.Errorf("%w, with %d values", shapeError("EigenSym", vectors, a), n)
	}
	data, err := new(workspace).finiteCopy(a, true)
	if err != nil {
		return err
	}
	impl := b.pick(opEigen, n).lapack
	const askForSize = -1 // of the work array, which LAPACK writes to its first element
	size := []float64{0}
	impl.Dsyev(lapack.EVCompute, blas.Upper, n, data, n, values, size, askForSize)
	work := make([]float64, max(int(size[0]), 3*n))
	if !impl.Dsyev(lapack.EVCompute, blas.Upper, n, data, n, values, work, len(work)) {
		return ErrNoConvergence
	}
	vectors.Copy(mat.NewDense(n, n, data))
	return nil
}

// A workspace is memory that one call borrows.
type workspace struct{ data []float64 }

var workspaces = sync.Pool{New: func() any { return new(workspace) }}

// take returns n values of any content. They last until the next call.
func (w *workspace) take(n int) []float64 {
	w.data = slices.Grow(w.data[:0], n)[:n]
	return w.data
}

func finite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }

// prepareSolve checks a system, and returns a copy of a to factorise and its order.
func (w *workspace) prepareSolve(op string, dst, a *mat.Dense, rhs mat.Matrix, upper bool) ([]float64, int, error) {
	n, cols := dims(rhs)
	if !hasShape(a, n, n) || !hasShape(dst, n, cols) {
		return nil, 0, shapeError(op, dst, a, rhs)
	}
	data, err := w.finiteCopy(a, upper)
	return data, n, err
}

// finiteCopy copies a square matrix or its upper triangle. LAPACK may loop or
// panic on NaN, so none gets that far.
func (w *workspace) finiteCopy(a *mat.Dense, upper bool) ([]float64, error) {
	n, _ := a.Dims()
	data := w.take(n * n)
	clear(data)
	for i := range n {
		from := 0
		if upper {
			from = i
		}
		out := data[i*n+from : (i+1)*n]
		for j, x := range a.RawRowView(i)[from:] {
			if !finite(x) {
				return nil, ErrNotFinite
			}
			out[j] = x
		}
	}
	return data, nil
}
