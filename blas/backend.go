package blas

import (
	"errors"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas/internal/kernel"
)

// Errors that operations wrap.
var (
	// ErrShape means that the operands' dimensions do not fit together.
	ErrShape = errors.New("matrix dimensions do not match")
	// ErrSingular means that a matrix is singular, or not positive definite
	// where it must be, to working precision.
	ErrSingular = errors.New("matrix is singular")
	// ErrNotFinite means that a matrix to be factorised holds NaN or an infinity.
	ErrNotFinite = errors.New("matrix is not finite")
	// ErrNoConvergence means that the eigenvalue iteration failed.
	ErrNoConvergence = errors.New("eigenvalues did not converge")
)

// A Backend does linear algebra. Only this package implements it, so that
// operations can be added.
type Backend interface {
	// Info says what runs the operations, and why.
	Info() Info

	// Gram adds a'a to dst. It reads dst's lower triangle and leaves dst symmetric.
	Gram(dst, a *mat.Dense) error
	// GramRows is Gram for a matrix whose rows lie anywhere in memory, as the
	// windows of a panel do. It also adds the rows to sum, unless sum is nil.
	GramRows(dst *mat.Dense, sum []float64, rows [][]float64) error
	// Mul sets dst to a b. Dense matrices, vectors and their transposes are read in place.
	Mul(dst *mat.Dense, a, b mat.Matrix) error
	// AddMul adds a b to dst.
	AddMul(dst *mat.Dense, a, b mat.Matrix) error

	// Solve sets dst to a⁻¹b by LU factorisation. It returns ErrSingular
	// if a's estimated condition number is above 1e14.
	Solve(dst, a *mat.Dense, b mat.Matrix) error
	// SolveSPD is Solve for a symmetric positive definite a, by Cholesky
	// factorisation of its upper triangle. It returns ErrSingular if a pivot
	// is below 1e-11 of its diagonal element, a test that ignores scale.
	SolveSPD(dst, a *mat.Dense, b mat.Matrix) error
	// EigenSym sets values to the eigenvalues of the symmetric a, ascending, and
	// the columns of vectors to its unit eigenvectors. It reads a's upper triangle.
	EigenSym(values []float64, vectors, a *mat.Dense) error

	// EigenTop sets values to the largest eigenvalues of the symmetric a, descending, and the rows of vectors to
	// theirs. For a few of many it iterates, from the rows as they are: zeros will do, and a good guess saves time.
	EigenTop(values []float64, vectors, a *mat.Dense) error

	// Smooth sets dst to the weighted sums of x's columns around each of its
	// rows: dst[j,t] = Σ_s weights(|t-s|) x[s,j]. With the products of
	// regressors in x, dst is a batch of local moment matrices. It is fastest
	// when both dimensions are multiples of 8. x must be finite.
	Smooth(dst, x *mat.Dense, weights *Toeplitz) error
	// SmoothStretches is Smooth for a result too long for the cache. It sets the first count columns of dst to the
	// result's from first on, visits them, and goes on to the next. Every dimension must be a multiple of 8.
	SmoothStretches(dst, x *mat.Dense, weights *Toeplitz, visit func(first, count int)) error
	// WindowSums sets dst[j,t] to the sum of x[j,t:t+w], where w is such that
	// the last window ends with x. A value outside a window does not affect its sum.
	WindowSums(dst, x *mat.Dense) error

	// SolveBatch overwrites the vectors stacked in each column of x with a⁻¹
	// times them, by Cholesky factorisation. Where a matrix fails the test of
	// SolveSPD, ok is false and the solutions are zero.
	SolveBatch(x, a *mat.Dense, ok []bool) error
	// MulBatch sets the vectors stacked in each column of dst to a times those of x.
	MulBatch(dst, a, x *mat.Dense) error
	// EigenBatch sets each column of values to a matrix's eigenvalues,
	// ascending, and that of vectors to its unit eigenvectors, stacked.
	EigenBatch(values, vectors, a *mat.Dense) error
	// AddDots adds to dst the dot product of each column of x with that of y.
	AddDots(dst []float64, x, y *mat.Dense) error
	// AddProducts adds x[i] y[i] to each dst[i].
	AddProducts(dst, x, y []float64) error

	// KronApply sets vec(dst) to (a⊗b) vec(x), where vec stacks columns.
	KronApply(dst *mat.Dense, a, b, x mat.Matrix) error
	// KronSolve sets vec(dst) to (a⊗b)⁻¹ vec(y), for positive definite a and b.
	KronSolve(dst, a, b *mat.Dense, y mat.Matrix) error
	// KronSum sets dst to Σ_t a_t⊗b_t for two batches, and forms no term.
	KronSum(dst, a, b *mat.Dense) error

	sealed()
}

// Info describes a backend.
type Info struct {
	// Kind is Go or OpenBLAS: the one that computes Gram matrices, which is most of the work.
	Kind Kind
	// Kernels is the CPU level for Go, and the library's name of its kernels for OpenBLAS.
	Kernels string
	// Mixed says that some operations go to the other backend.
	Mixed bool
	// Threads is that of a [Profile], or zero.
	Threads int
	// Reason says why this was chosen.
	Reason string
	// Warning, if not empty, says that OpenBLAS failed its check and is not used.
	Warning string
}

// backend checks operands once for every implementation.
type backend struct {
	info Info
	// lanes run the batches on every backend: a cgo call costs more than a small matrix.
	lanes *kernel.Set
	// pick returns the implementation of an operation of order n.
	pick func(op operation, n int) *implementation
	// smallMul is the greatest order of opSmallMul.
	smallMul int
}

// An operation is a kind of work that Auto may give to either library.
type operation int

const (
	opGram operation = iota
	opMul
	opSolve
	opSolveSPD
	opEigen
	opSmallMul // whose order is its greatest dimension
	operations // how many there are
)

// An implementation is one library's routines. They take operands that have been checked.
type implementation struct {
	products
	lapack factoriser
}

// single returns a backend that gives every operation to one implementation.
func single(info Info, lanes *kernel.Set, impl *implementation) *backend {
	return &backend{info: info, lanes: lanes, pick: func(operation, int) *implementation { return impl }}
}

func (b *backend) Info() Info { return b.info }

func (*backend) sealed() {}
