package work

import (
	"sync"

	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/internal/bigmem"
)

// A Scratch is one worker's memory and its linear algebra. All that it hands out lasts until it is
// taken back, by Release or Reset, so that a loop over assets allocates nothing. Like a
// bufio.Writer it keeps the first error, which lets a formula be written as a run of steps.
//
// Series are rows and periods are columns throughout, which puts one period in each SIMD lane.
type Scratch struct {
	Backend blas.Backend
	Err     error

	// reused is set once anything has been taken back. Until then there is no gain in keeping memory.
	reused  bool
	floats  []float64
	bools   []bool
	headers []*mat.Dense
	taken   Mark
}

// New returns an empty one.
func New(backend blas.Backend) *Scratch { return &Scratch{Backend: backend} }

// A Mark is how much has been handed out.
type Mark struct{ floats, bools, headers int }

// Mark returns the present one.
func (w *Scratch) Mark() Mark { return w.taken }

// Release takes back what was handed out since a mark.
func (w *Scratch) Release(m Mark) {
	w.taken = m
	w.reused = true
}

// Reset takes back all that was handed out.
func (w *Scratch) Reset() { w.Release(Mark{}) }

// Reserve makes room for n values at once. Growing to that size would touch twice the memory.
func (w *Scratch) Reserve(n int) {
	w.floats = bigmem.Floats(Padded(n))
	w.taken.floats = 0
}

// A Pool keeps memory from one fit to the next, which a simulation would otherwise spend half its time on.
type Pool struct{ idle sync.Pool }

// Get returns a Scratch that has been reset.
func (p *Pool) Get(backend blas.Backend) *Scratch {
	w, _ := p.idle.Get().(*Scratch)
	if w == nil {
		w = new(Scratch)
	}
	w.Backend = backend
	w.Err = nil
	w.Reset()
	return w
}

// Put gives one back, with all that it has handed out.
func (p *Pool) Put(w *Scratch) { p.idle.Put(w) }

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
		return poison(make([]float64, n))
	}
	if w.taken.floats+n > len(w.floats) {
		w.Reserve(max(2*len(w.floats), 2*n, 256))
	}
	values := w.floats[w.taken.floats:][:n:n]
	w.taken.floats += Padded(n)
	return poison(values)
}

// Zeros returns n zeros.
func (w *Scratch) Zeros(n int) []float64 {
	if !w.reused {
		return make([]float64, n)
	}
	values := w.Take(n)
	clear(values)
	return values
}

// Flags returns n flags of any content.
func (w *Scratch) Flags(n int) []bool {
	if w.taken.bools+n > len(w.bools) {
		w.bools = make([]bool, max(2*len(w.bools), 2*n))
		w.taken.bools = 0
	}
	flags := w.bools[w.taken.bools:][:n:n]
	w.taken.bools += n
	return flags
}

// Wrap views data as a matrix.
func (w *Scratch) Wrap(data []float64, rows, cols, stride int) *mat.Dense {
	if w.taken.headers == len(w.headers) {
		w.headers = append(w.headers, new(mat.Dense))
	}
	m := w.headers[w.taken.headers]
	w.taken.headers++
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
