package dapm

import (
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/internal/bigmem"
)

// A scratch is one worker's memory and its linear algebra. What it hands out
// lasts until reset, so that nothing is allocated for each asset. Like a
// bufio.Writer it keeps the first error, which lets a formula be written as a run of steps.
//
// Series are rows and periods are columns throughout, which puts one period in each SIMD lane.
type scratch struct {
	backend blas.Backend
	err     error

	reused         bool
	floats         []float64
	bools          []bool
	headers        []*mat.Dense
	used, matrices int
}

// newScratch returns one whose results last: it allocates each, unless it is reset.
func newScratch(run *prepare.Run) *scratch { return &scratch{backend: run.Backend} }

func (w *scratch) reset() { w.used, w.matrices, w.reused = 0, 0, true }

func (w *scratch) check(err error) {
	if w.err == nil {
		w.err = err
	}
}

// padded rounds up to whole vectors, and so to whole cache lines.
func padded(n int) int { return (n + 7) &^ 7 }

// take returns n values of any content.
func (w *scratch) take(n int) []float64 {
	if !w.reused {
		return make([]float64, n)
	}
	if w.used+n > len(w.floats) {
		w.floats, w.used = bigmem.Floats(padded(max(2*len(w.floats), 2*n, 4096))), 0
	}
	taken := w.floats[w.used:][:n:n]
	w.used += padded(n)
	return taken
}

func (w *scratch) zeros(n int) []float64 {
	taken := w.take(n)
	if w.reused {
		clear(taken)
	}
	return taken
}

// flags returns n flags that last until the next call.
func (w *scratch) flags(n int) []bool {
	if len(w.bools) < n {
		w.bools = make([]bool, 2*n)
	}
	return w.bools[:n]
}

func (w *scratch) wrap(data []float64, rows, cols, stride int) *mat.Dense {
	if w.matrices == len(w.headers) {
		w.headers = append(w.headers, new(mat.Dense))
	}
	m := w.headers[w.matrices]
	w.matrices++
	m.SetRawMatrix(blas64.General{Rows: rows, Cols: cols, Stride: stride, Data: data[:(rows-1)*stride+cols]})
	return m
}

// matrix returns one of any content.
func (w *scratch) matrix(rows, cols int) *mat.Dense {
	return w.wrap(w.take(rows*cols), rows, cols, cols)
}

func (w *scratch) zeroMatrix(rows, cols int) *mat.Dense {
	return w.wrap(w.zeros(rows*cols), rows, cols, cols)
}

// alignedZeros has each row start on a cache line, so that no vector load straddles two.
func (w *scratch) alignedZeros(rows, cols int) *mat.Dense {
	return w.wrap(w.zeros(rows*padded(cols)), rows, cols, padded(cols))
}

// view returns the block of m with its corner at (top, left).
func (w *scratch) view(m *mat.Dense, top, left, rows, cols int) *mat.Dense {
	raw := m.RawMatrix()
	return w.wrap(raw.Data[top*raw.Stride+left:], rows, cols, raw.Stride)
}

func (w *scratch) rows(m *mat.Dense, top, rows int) *mat.Dense {
	return w.view(m, top, 0, rows, m.RawMatrix().Cols)
}

func (w *scratch) mul(a, b mat.Matrix) *mat.Dense {
	rows, _ := a.Dims()
	_, cols := b.Dims()
	product := w.matrix(rows, cols)
	w.check(w.backend.Mul(product, a, b))
	return product
}

// solve returns a⁻¹b for a positive definite a, and leaves the error to the caller, who can name its cause.
func (w *scratch) solve(a *mat.Dense, b mat.Matrix) (*mat.Dense, error) {
	x := w.zeroMatrix(b.Dims())
	return x, w.backend.SolveSPD(x, a, b)
}

func (w *scratch) inverse(a *mat.Dense) (*mat.Dense, error) {
	n, _ := a.Dims()
	identity := w.zeroMatrix(n, n)
	for i := range n {
		identity.Set(i, i, 1)
	}
	return w.solve(a, identity)
}

// solveBatch overwrites x, and returns flags that last until the next call.
func (w *scratch) solveBatch(x, a *mat.Dense) []bool {
	ok := w.flags(a.RawMatrix().Cols)
	w.check(w.backend.SolveBatch(x, a, ok))
	return ok
}

func (w *scratch) mulBatch(a, x *mat.Dense) *mat.Dense {
	product := w.matrix(x.Dims())
	w.check(w.backend.MulBatch(product, a, x))
	return product
}

// dots returns the dot product of each column of a with that of b.
func (w *scratch) dots(a, b *mat.Dense) []float64 {
	dots := w.zeros(a.RawMatrix().Cols)
	w.check(w.backend.AddDots(dots, a, b))
	return dots
}

// addProducts adds x∘y to the start of dst, over the length of x.
func (w *scratch) addProducts(dst, x, y []float64) {
	w.check(w.backend.AddProducts(dst[:len(x)], x, y[:len(x)]))
}

// scaleColumns returns m with column t multiplied by scale[t].
func (w *scratch) scaleColumns(m *mat.Dense, scale []float64) *mat.Dense {
	rows, cols := m.Dims()
	scaled := w.alignedZeros(rows, cols)
	for i := range rows {
		w.addProducts(scaled.RawRowView(i), m.RawRowView(i), scale)
	}
	return scaled
}

// squares returns the batch of x x' for the columns x of m.
func (w *scratch) squares(m *mat.Dense) *mat.Dense {
	rows, cols := m.Dims()
	batch := w.zeroMatrix(blas.Packed(rows, 0), cols)
	w.addSquares(batch, 0, m)
	return batch
}

// addSquares adds the squares of m to a batch, from its column first on.
func (w *scratch) addSquares(batch *mat.Dense, first int, m *mat.Dense) {
	for i := range m.RawMatrix().Rows {
		for j := range i + 1 {
			w.addProducts(batch.RawRowView(blas.Packed(i, j))[first:], m.RawRowView(i), m.RawRowView(j))
		}
	}
}

// kronColumns returns a_t ⊗ b_t for each pair of columns.
func (w *scratch) kronColumns(a, b *mat.Dense) *mat.Dense {
	m, cols := a.Dims()
	n, _ := b.Dims()
	product := w.zeroMatrix(m*n, cols)
	for i := range m * n {
		w.addProducts(product.RawRowView(i), a.RawRowView(i/n), b.RawRowView(i%n))
	}
	return product
}

func build(rows, cols int, at func(i, j int) float64) *mat.Dense {
	data := make([]float64, rows*cols)
	for i := range rows {
		for j := range cols {
			data[i*cols+j] = at(i, j)
		}
	}
	return mat.NewDense(rows, cols, data)
}
