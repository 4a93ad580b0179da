package kernel

import (
	"math"
	"unsafe"
)

// Lanes are element-wise routines over n lanes. Each pointer is to n values, and
// a step moves to the next n. The batched operations are built from them, with one matrix in each lane.
type Lanes struct {
	// addProducts sets dst = from + Σ a∘b, over depth terms.
	addProducts func(n int, dst, from *float64, depth int, a *float64, aStep int, b *float64, bStep int)
	// eliminate sets dst = (from - Σ a∘b) ∘ scale.
	eliminate func(n int, dst, from *float64, depth int, a *float64, aStep int, b *float64, bStep int, scale *float64)
	// sum sets dst = a + b, from the first lane to the last.
	sum func(n int, dst, a, b *float64)
	// pivot sets pivot = 1/√pivot, or 0 unless it is above tolerance·diagonal, and lowers least to that.
	pivot func(n int, pivot, diagonal, least *float64, tolerance float64)
	// angle finds the Jacobi rotation that clears pq, and applies it to those three elements.
	angle func(n int, pp, qq, pq, cos, sin *float64)
	// rotate sets (x, y) = (cos∘x - sin∘y, sin∘x + cos∘y) for count pairs, at least one.
	rotate func(n, count int, x *float64, xStep int, y *float64, yStep int, cos, sin *float64)
}

// lanesAt returns the n values that start offset values from p.
func lanesAt(p *float64, offset, n int) []float64 { return unsafe.Slice(view[float64](p, offset), n) }

var portableLaneSet = Lanes{
	addProducts: addProductsPortable,
	eliminate:   eliminatePortable,
	sum:         sumPortable,
	pivot:       pivotPortable,
	angle:       anglePortable,
	rotate:      rotatePortable,
}

func addProductsPortable(n int, dst, from *float64, depth int, a *float64, aStep int, b *float64, bStep int) {
	accumulate(n, dst, from, 1, depth, a, aStep, b, bStep)
}

func eliminatePortable(
	n int, dst, from *float64, depth int, a *float64, aStep int, b *float64, bStep int, scale *float64,
) {
	accumulate(n, dst, from, -1, depth, a, aStep, b, bStep)
	out := lanesAt(dst, 0, n)
	for i, x := range lanesAt(scale, 0, n) {
		out[i] *= x
	}
}

// accumulate sets dst = from + sign Σ a∘b.
func accumulate(n int, dst, from *float64, sign float64, depth int, a *float64, aStep int, b *float64, bStep int) {
	out := lanesAt(dst, 0, n)
	copy(out, lanesAt(from, 0, n))
	for k := range depth {
		y := lanesAt(b, k*bStep, n)
		for i, x := range lanesAt(a, k*aStep, n) {
			out[i] += sign * x * y[i]
		}
	}
}

func sumPortable(n int, dst, a, b *float64) {
	out := lanesAt(dst, 0, n)
	y := lanesAt(b, 0, n)
	for i, x := range lanesAt(a, 0, n) {
		out[i] = x + y[i]
	}
}

func pivotPortable(n int, pivot, diagonal, least *float64, tolerance float64) {
	pivots := lanesAt(pivot, 0, n)
	lows := lanesAt(least, 0, n)
	for i, d := range lanesAt(diagonal, 0, n) {
		inverse := 0.0
		if pivots[i] > tolerance*d {
			inverse = 1 / math.Sqrt(pivots[i])
		}
		pivots[i] = inverse
		lows[i] = min(lows[i], inverse)
	}
}

func anglePortable(n int, pp, qq, pq, cos, sin *float64) {
	const tiny = 0x1p-511 // avoids 0/0 where the matrix is diagonal already
	p := lanesAt(pp, 0, n)
	q := lanesAt(qq, 0, n)
	off := lanesAt(pq, 0, n)
	c := lanesAt(cos, 0, n)
	s := lanesAt(sin, 0, n)
	for i := range n {
		gap := q[i] - p[i]
		twice := 2 * off[i]
		root := math.Sqrt(gap*gap+twice*twice) + tiny
		tan := twice / (gap + math.Copysign(root, gap))
		p[i], q[i] = p[i]-tan*off[i], q[i]+tan*off[i]
		off[i] = 0
		c[i] = 1 / math.Sqrt(1+tan*tan)
		s[i] = tan * c[i]
	}
}

func rotatePortable(n, count int, x *float64, xStep int, y *float64, yStep int, cos, sin *float64) {
	c := lanesAt(cos, 0, n)
	s := lanesAt(sin, 0, n)
	for k := range count {
		u := lanesAt(x, k*xStep, n)
		v := lanesAt(y, k*yStep, n)
		for i := range n {
			u[i], v[i] = c[i]*u[i]-s[i]*v[i], s[i]*u[i]+c[i]*v[i]
		}
	}
}
