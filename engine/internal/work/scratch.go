// Package work gives the estimators scratch memory, and linear algebra that reads as a run of steps.
package work

import (
	"sync"

	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/internal/bigmem"
)

// A Scratch is one worker's memory and its linear algebra. What it hands out
// lasts until Reset, so that nothing is allocated for each asset. Like a
// bufio.Writer it keeps the first error, which lets a formula be written as a run of steps.
//
// Series are rows and periods are columns throughout, which puts one period in each SIMD lane.
type Scratch struct {
	Backend blas.Backend
	Err     error

	reused, leased bool
	floats         []float64
	bools          []bool
	headers        []*mat.Dense
	used, matrices int
	borrowed       []*[]float64
}

// New returns one whose results last: it allocates each, unless it is reset.
func New(backend blas.Backend) *Scratch { return &Scratch{Backend: backend} }

// Reset takes back all that was handed out.
func (w *Scratch) Reset() { w.Release(Mark{}) }

// Reserve makes room for n values at once. Growing to that size would touch twice the memory.
func (w *Scratch) Reserve(n int) { w.floats, w.used = bigmem.Floats(Padded(n)), 0 }

// A Mark is how much has been handed out.
type Mark struct{ used, matrices int }

// Mark returns the present one.
func (w *Scratch) Mark() Mark { return Mark{w.used, w.matrices} }

// Release takes back what was handed out since a mark.
func (w *Scratch) Release(m Mark) { w.used, w.matrices, w.reused = m.used, m.matrices, true }

// Check keeps the first error.
func (w *Scratch) Check(err error) {
	if w.Err == nil {
		w.Err = err
	}
}

// Padded rounds up to whole vectors, and so to whole cache lines.
func Padded(n int) int { return (n + 7) &^ 7 }

// Take returns n values of any content.
func (w *Scratch) Take(n int) []float64 {
	if !w.reused {
		return make([]float64, n)
	}
	if w.used+n > len(w.floats) {
		w.floats, w.used = bigmem.Floats(Padded(max(2*len(w.floats), 2*n, 256))), 0
	}
	taken := w.floats[w.used:][:n:n]
	if w.used += Padded(n); w.leased { // to behave as a new one does
		clear(taken)
	}
	return taken
}

// loans keep large arrays between fits, which saves a simulation from faulting in fresh memory for each.
var loans sync.Pool

// Borrow returns n values of any content, which last until Return.
func (w *Scratch) Borrow(n int) []float64 {
	loan, _ := loans.Get().(*[]float64)
	if loan == nil || len(*loan) < n {
		loan = new(bigmem.Floats(n))
	}
	w.borrowed = append(w.borrowed, loan)
	return (*loan)[:n:n]
}

// leases keep the whole memory of small fits, on which a simulation would otherwise spend half its time.
var leases sync.Pool

// Lease returns one that allocates nothing once it is warm. All that it hands out lasts only until Return.
func Lease(backend blas.Backend) *Scratch {
	w, _ := leases.Get().(*Scratch)
	if w == nil {
		w = &Scratch{leased: true}
	}
	w.Backend, w.Err = backend, nil
	w.Reset()
	return w
}

// Return gives back what was borrowed or leased.
func (w *Scratch) Return() {
	for _, loan := range w.borrowed {
		loans.Put(loan)
	}
	if w.borrowed = nil; w.leased {
		leases.Put(w)
	}
}

// Zeros returns n zeros.
func (w *Scratch) Zeros(n int) []float64 {
	taken := w.Take(n)
	if w.reused && !w.leased {
		clear(taken)
	}
	return taken
}

// Flags returns n flags that last until the next call.
func (w *Scratch) Flags(n int) []bool {
	if len(w.bools) < n {
		w.bools = make([]bool, 2*n)
	}
	return w.bools[:n]
}

// Wrap views data as a matrix.
func (w *Scratch) Wrap(data []float64, rows, cols, stride int) *mat.Dense {
	if w.matrices == len(w.headers) {
		w.headers = append(w.headers, new(mat.Dense))
	}
	m := w.headers[w.matrices]
	w.matrices++
	m.SetRawMatrix(blas64.General{Rows: rows, Cols: cols, Stride: stride, Data: data[:(rows-1)*stride+cols]})
	return m
}

// Matrix returns one of any content.
func (w *Scratch) Matrix(rows, cols int) *mat.Dense {
	return w.Wrap(w.Take(rows*cols), rows, cols, cols)
}

// ZeroMatrix returns one of zeros.
func (w *Scratch) ZeroMatrix(rows, cols int) *mat.Dense {
	return w.Wrap(w.Zeros(rows*cols), rows, cols, cols)
}

// AlignedZeros has each row start on a cache line, so that no vector load straddles two.
func (w *Scratch) AlignedZeros(rows, cols int) *mat.Dense {
	return w.Wrap(w.Zeros(rows*Padded(cols)), rows, cols, Padded(cols))
}

// View returns the block of m with its corner at (top, left).
func (w *Scratch) View(m *mat.Dense, top, left, rows, cols int) *mat.Dense {
	raw := m.RawMatrix()
	return w.Wrap(raw.Data[top*raw.Stride+left:], rows, cols, raw.Stride)
}

// Rows returns so many rows of m, from top on.
func (w *Scratch) Rows(m *mat.Dense, top, rows int) *mat.Dense {
	return w.View(m, top, 0, rows, m.RawMatrix().Cols)
}

// Mul returns a b.
func (w *Scratch) Mul(a, b mat.Matrix) *mat.Dense {
	rows, _ := a.Dims()
	_, cols := b.Dims()
	product := w.Matrix(rows, cols)
	w.Check(w.Backend.Mul(product, a, b))
	return product
}

// MulAligned is Mul for a b from AlignedZeros. It multiplies the padding too, which is faster than stopping short of it.
func (w *Scratch) MulAligned(a, b *mat.Dense) *mat.Dense {
	raw := b.RawMatrix()
	product := w.Mul(a, w.Wrap(raw.Data[:raw.Rows*raw.Stride], raw.Rows, raw.Stride, raw.Stride))
	return w.View(product, 0, 0, a.RawMatrix().Rows, raw.Cols)
}

// AddMul adds a b to the block of dst with its corner at (top, left).
func (w *Scratch) AddMul(dst *mat.Dense, top, left int, a, b *mat.Dense) {
	w.Check(w.Backend.AddMul(w.View(dst, top, left, a.RawMatrix().Rows, b.RawMatrix().Cols), a, b))
}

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

// SolveBatch overwrites x, and returns flags that last until the next call.
func (w *Scratch) SolveBatch(x, a *mat.Dense) []bool {
	ok := w.Flags(a.RawMatrix().Cols)
	w.Check(w.Backend.SolveBatch(x, a, ok))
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

// AddSquares adds the squares of m to a batch, from its column first on.
func (w *Scratch) AddSquares(batch *mat.Dense, first int, m *mat.Dense) {
	for i := range m.RawMatrix().Rows {
		for j := range i + 1 {
			w.AddProducts(batch.RawRowView(blas.Packed(i, j))[first:], m.RawRowView(i), m.RawRowView(j))
		}
	}
}

// KronColumns returns a_t ⊗ b_t for each pair of columns.
func (w *Scratch) KronColumns(a, b *mat.Dense) *mat.Dense {
	m, cols := a.Dims()
	n, _ := b.Dims()
	product := w.ZeroMatrix(m*n, cols)
	for i := range m * n {
		w.AddProducts(product.RawRowView(i), a.RawRowView(i/n), b.RawRowView(i%n))
	}
	return product
}

// Build returns the matrix with the given elements.
func Build(rows, cols int, at func(i, j int) float64) *mat.Dense {
	data := make([]float64, rows*cols)
	for i := range rows {
		for j := range cols {
			data[i*cols+j] = at(i, j)
		}
	}
	return mat.NewDense(rows, cols, data)
}

// Indicator returns 1 or 0.
func Indicator(b bool) float64 {
	if b {
		return 1
	}
	return 0
}
