package twopass

import (
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/internal/bigmem"
)

// The small pieces of arithmetic that the pooled equations repeat for every stock.

// aligned returns a copy whose rows are whole vectors, each on a cache line. A product is fastest over those.
func aligned(m mat.Matrix) *mat.Dense {
	rows, cols := m.Dims()
	copied := mat.NewDense(rows, work.Padded(cols), bigmem.Floats(rows*work.Padded(cols)))
	copied.Copy(m)
	return copied
}

// overLife returns the whole vectors of an aligned matrix that hold a life, and where in them it starts.
func overLife(w *work.Scratch, m *mat.Dense, a prepare.Asset) (view *mat.Dense, start int) {
	start = a.Start % work.Padded(1)
	return w.View(m, 0, a.Start-start, m.RawMatrix().Rows, work.Padded(start+a.End-a.Start)), start
}

// sandwich sets dst to all but the first row of M S M, for a packed S. room has one row's length.
func sandwich(dst, m, s, room []float64) {
	size := len(room)
	for a := 1; a < size; a++ {
		// room becomes row a of M S. Each packed row of S is a column above the diagonal too.
		left := m[a*size:][:size]
		at := 0
		for i := range size {
			row := s[at:][:i+1]
			addScaled(room, left[i], row[:i])
			room[i] = dot(row, left)
			at += i + 1
		}
		for b := range size {
			dst[(a-1)*size+b] = dot(room, m[b*size:])
		}
	}
}

// dot and addScaled go over the length of x. For a handful of values they beat a call to assembly.
func dot(x, y []float64) (sum float64) {
	y = y[:len(x)]
	for i, value := range x {
		sum += value * y[i]
	}
	return sum
}

func addScaled(dst []float64, c float64, x []float64) {
	dst = dst[:len(x)]
	for i, value := range x {
		dst[i] += c * value
	}
}
