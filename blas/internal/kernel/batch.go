package kernel

import "gonum.org/v1/gonum/blas/blas64"

// batchLanes is how many matrices are worked on at once: enough to repay the
// calls, and few enough that 9 x 9 factors stay in the first-level cache.
const batchLanes = 64

var zeroLanes [batchLanes]float64

var oneLanes = func() (ones [batchLanes]float64) {
	for i := range ones {
		ones[i] = 1
	}
	return ones
}()

// packed is the row of element (i, j), j ≤ i, in a batch of symmetric matrices.
func packed(i, j int) int { return i*(i+1)/2 + j }

// SolveBatch overwrites x, a stack of right-hand sides of order p, with the
// solutions. A matrix with a pivot below tolerance times its diagonal element gives zeros, and false in ok.
func (s *Set) SolveBatch(x, a blas64.General, p int, ok []bool, tolerance float64) {
	const w = batchLanes
	work := scratchPool.Get().(*scratch)
	defer scratchPool.Put(work)
	factor, least := carve(work.take((p*p+1)*w), p*p*w)
	// l gives an element of the Cholesky factor L. It is stored square, so that its columns have a stride too.
	// Its diagonal holds reciprocals.
	l := func(i, j int) *float64 { return &factor[(i*p+j)*w] }
	for first := 0; first < a.Cols; first += w {
		n := min(w, a.Cols-first)

		// Factorise a = L L', a column at a time.
		copy(least, oneLanes[:])
		for j := range p {
			diagonal := &a.Data[packed(j, j)*a.Stride+first]
			s.eliminate(n, l(j, j), diagonal, j, l(j, 0), w, l(j, 0), w, &oneLanes[0])
			s.pivot(n, l(j, j), diagonal, &least[0], tolerance)
			for i := j + 1; i < p; i++ {
				below := &a.Data[packed(i, j)*a.Stride+first]
				s.eliminate(n, l(i, j), below, j, l(i, 0), w, l(j, 0), w, l(j, j))
			}
		}

		// Solve with L from the top down, and then with L' from the bottom up.
		for top := 0; top < x.Rows; top += p {
			at := func(i int) *float64 { return &x.Data[(top+i)*x.Stride+first] }
			for i := range p {
				s.eliminate(n, at(i), at(i), i, l(i, 0), w, at(0), x.Stride, l(i, i))
			}
			for i := p - 1; i >= 0; i-- {
				s.eliminate(n, at(i), at(i), p-1-i, l(p-1, i), -p*w, at(p-1), -x.Stride, l(i, i))
			}
		}

		// A pivot that failed has left a reciprocal of zero.
		for lane, smallest := range least[:n] {
			solved := smallest > 0
			ok[first+lane] = solved
			if !solved {
				for i := range x.Rows {
					x.Data[i*x.Stride+first+lane] = 0
				}
			}
		}
	}
}

// MulBatch sets each vector of order p stacked in dst to a times that in x.
func (s *Set) MulBatch(dst, a, x blas64.General, p int) {
	const w = batchLanes
	work := scratchPool.Get().(*scratch)
	defer scratchPool.Put(work)
	column := work.take(p * w)
	for first := 0; first < a.Cols; first += w {
		n := min(w, a.Cols-first)
		for i := range p {
			// Row i is stored up to the diagonal; the rest is gathered from the column below it.
			for j := i + 1; j < p; j++ {
				copy(column[(j-i-1)*w:], a.Data[packed(j, i)*a.Stride+first:][:n])
			}
			for top := 0; top < x.Rows; top += p {
				out := &dst.Data[(top+i)*dst.Stride+first]
				row := &a.Data[packed(i, 0)*a.Stride+first]
				head := &x.Data[top*x.Stride+first]
				s.addProducts(n, out, &zeroLanes[0], i+1, row, a.Stride, head, x.Stride)
				if i+1 < p {
					tail := &x.Data[(top+i+1)*x.Stride+first]
					s.addProducts(n, out, out, p-1-i, &column[0], w, tail, x.Stride)
				}
			}
		}
	}
}

// AddDots adds to dst the dot product of each column of a with that of b.
func (s *Set) AddDots(dst []float64, a, b blas64.General) {
	s.addProducts(len(dst), &dst[0], &dst[0], a.Rows, &a.Data[0], a.Stride, &b.Data[0], b.Stride)
}

// WindowSums sets dst[j,t] to the sum of x[j,t:t+window]. It adds up sums of 1,
// 2, 4... values and never subtracts, so a value outside a window cannot affect it.
func (s *Set) WindowSums(dst, x blas64.General, window int) {
	work := scratchPool.Get().(*scratch)
	defer scratchPool.Put(work)
	doubled := work.take(x.Cols)
	for j := range x.Rows {
		out := dst.Data[j*dst.Stride:][:dst.Cols]
		sums := x.Data[j*x.Stride:] // of span values each
		covered := 0                // how much of each window is in out
		for span := 1; ; span *= 2 {
			if window&span != 0 {
				if covered == 0 {
					copy(out, sums)
				} else {
					s.sum(len(out), &out[0], &out[0], &sums[covered])
				}
				covered += span
			}
			if covered == window {
				break
			}
			s.sum(x.Cols-2*span+1, &doubled[0], &sums[0], &sums[span])
			sums = doubled
		}
	}
}
