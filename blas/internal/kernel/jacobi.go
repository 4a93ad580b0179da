package kernel

import (
	"math"

	"gonum.org/v1/gonum/blas/blas64"
)

const (
	jacobiLanes = 32
	maxSweeps   = 40 // convergence is quadratic, and takes under ten
	// offTolerance bounds the sum of squares off the diagonal, of a matrix that is scaled to about 1.
	offTolerance = 1e-33
	// maxScaling bounds the power of two that scales a matrix, so that the scale is finite.
	maxScaling = 1000
)

// A jacobi diagonalises up to jacobiLanes matrices of order p together.
type jacobi struct {
	*Set
	p int // the order
	n int // the lanes in use

	// These have p x p elements of jacobiLanes values each.
	a []float64 // the matrices, in the lower triangle
	v []float64 // the eigenvectors, as rows

	// These have a value for each lane.
	cos, sin []float64 // of the current rotation
	off      []float64 // the sum of squares off the diagonal
	scale    [jacobiLanes]float64
}

// EigenBatch finds the eigenvalues, ascending, and eigenvectors of finite
// matrices by cyclic Jacobi rotations. It reports whether all converged.
func (s *Set) EigenBatch(values, vectors, a blas64.General) bool {
	const w = jacobiLanes
	p := values.Rows
	work := scratchPool.Get().(*scratch)
	defer scratchPool.Put(work)
	buffer := work.take((2*p*p + 3) * w)
	j := jacobi{Set: s, p: p}
	j.cos, buffer = carve(buffer, w)
	j.sin, buffer = carve(buffer, w)
	j.off, buffer = carve(buffer, w)
	j.a, j.v = carve(buffer, p*p*w)
	order := make([]int, p)
	for first := 0; first < a.Cols; first += w {
		j.n = min(w, a.Cols-first)
		j.load(a, first)
		for sweep := 0; !j.converged(); sweep++ {
			if sweep == maxSweeps {
				return false
			}
			j.sweep()
		}
		j.store(values, vectors, first, order)
	}
	return true
}

func (j *jacobi) at(m []float64, row, col int) *float64 { return &m[(row*j.p+col)*jacobiLanes] }

// load scales each matrix exactly to a largest element near 1, so that squares neither overflow nor vanish.
func (j *jacobi) load(a blas64.General, first int) {
	largest := j.off[:j.n]
	clear(largest)
	for row := range a.Rows {
		for lane, x := range a.Data[row*a.Stride+first:][:j.n] {
			if size := math.Abs(x); size > largest[lane] {
				largest[lane] = size
			}
		}
	}
	for lane, size := range largest {
		_, exponent := math.Frexp(size)
		j.scale[lane] = math.Ldexp(1, min(maxScaling, max(-maxScaling, -exponent)))
	}
	clear(j.v)
	for row := range j.p {
		copy(lanesAt(j.at(j.v, row, row), 0, j.n), oneLanes[:])
		for col := range row + 1 {
			element := &a.Data[packed(row, col)*a.Stride+first]
			j.addProducts(j.n, j.at(j.a, row, col), &zeroLanes[0], 1, element, 0, &j.scale[0], 0)
		}
	}
}

func (j *jacobi) converged() bool {
	clear(j.off)
	for row := 1; row < j.p; row++ {
		line := j.at(j.a, row, 0)
		j.addProducts(j.n, &j.off[0], &j.off[0], row, line, jacobiLanes, line, jacobiLanes)
	}
	for _, squares := range j.off[:j.n] {
		if squares > offTolerance {
			return false
		}
	}
	return true
}

// sweep clears each element below the diagonal in turn.
func (j *jacobi) sweep() {
	across, down := jacobiLanes, j.p*jacobiLanes // the steps to the next column and row
	cos, sin := &j.cos[0], &j.sin[0]
	for p := range j.p {
		for q := p + 1; q < j.p; q++ {
			j.angle(j.n, j.at(j.a, p, p), j.at(j.a, q, q), j.at(j.a, q, p), cos, sin)
			// Lines p and q each turn a corner at the diagonal, which gives three stretches.
			if p > 0 {
				j.rotate(j.n, p, j.at(j.a, p, 0), across, j.at(j.a, q, 0), across, cos, sin)
			}
			if q > p+1 {
				j.rotate(j.n, q-p-1, j.at(j.a, p+1, p), down, j.at(j.a, q, p+1), across, cos, sin)
			}
			if q+1 < j.p {
				j.rotate(j.n, j.p-q-1, j.at(j.a, q+1, p), down, j.at(j.a, q+1, q), down, cos, sin)
			}
			j.rotate(j.n, j.p, j.at(j.v, p, 0), across, j.at(j.v, q, 0), across, cos, sin)
		}
	}
}

// store writes each lane's results in ascending order, which it finds by insertion into order.
func (j *jacobi) store(values, vectors blas64.General, first int, order []int) {
	for lane := range j.n {
		value := func(k int) float64 { return j.a[k*(j.p+1)*jacobiLanes+lane] }
		for k := range order {
			i := k
			for ; i > 0 && value(order[i-1]) > value(k); i-- {
				order[i] = order[i-1]
			}
			order[i] = k
		}
		for rank, k := range order {
			values.Data[rank*values.Stride+first+lane] = value(k) / j.scale[lane]
			for i := range j.p {
				vectors.Data[(rank*j.p+i)*vectors.Stride+first+lane] = j.v[(k*j.p+i)*jacobiLanes+lane]
			}
		}
	}
}
