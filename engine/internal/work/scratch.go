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
	reused bool

	// The memory, and how much of each kind is handed out.
	floats  []float64
	bools   []bool
	headers []*mat.Dense
	taken   Mark
}

// New returns an empty Scratch.
func New(backend blas.Backend) *Scratch { return &Scratch{Backend: backend} }

// A Mark is how much has been handed out.
type Mark struct{ floats, bools, headers int }

// Mark returns how much has been handed out so far.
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

// Put gives a Scratch back, with all that it has handed out.
func (p *Pool) Put(w *Scratch) { p.idle.Put(w) }

// Check keeps the first error.
func (w *Scratch) Check(err error) {
	if w.Err == nil {
		w.Err = err
	}
}

// vectorLength is the number of values in the widest SIMD vector, and in a cache line.
const vectorLength = 8

// Padded rounds up to whole vectors, and so to whole cache lines.
func Padded(n int) int { return (n + vectorLength - 1) &^ (vectorLength - 1) }

// Take returns n values of any content.
func (w *Scratch) Take(n int) []float64 {
	if !w.reused {
		return poison(make([]float64, n))
	}
	if w.taken.floats+n > len(w.floats) {
		const leastRoom = 256
		w.Reserve(max(2*len(w.floats), 2*n, leastRoom))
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

// Matrix returns a matrix of any content.
func (w *Scratch) Matrix(rows, cols int) *mat.Dense {
	return w.Wrap(w.Take(rows*cols), rows, cols, cols)
}

// ZeroMatrix returns a matrix of zeros.
func (w *Scratch) ZeroMatrix(rows, cols int) *mat.Dense {
	return w.Wrap(w.Zeros(rows*cols), rows, cols, cols)
}

// AlignedZeros is ZeroMatrix with each row starting on a cache line, so that no vector load straddles two.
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

// Row views x as a matrix of one row.
func (w *Scratch) Row(x []float64) *mat.Dense { return w.Wrap(x, 1, len(x), len(x)) }

// Column views x as a matrix of one column.
func (w *Scratch) Column(x []float64) *mat.Dense { return w.Wrap(x, len(x), 1, 1) }
