package kernel

import "gonum.org/v1/gonum/blas/blas64"

// Gram adds a'a to the lower triangle of dst.
func (s *Set) Gram(dst, a blas64.General) {
	s.gram(dst, nil, a.Rows, func(work *scratch, first, end int) (batch, _ [][]float64, offset int) {
		// Every batch is the first one's rows, further on. The hardware prefetches a plain matrix.
		for i := 0; first == 0 && i < end; i++ {
			work.rows[i] = a.Data[i*a.Stride:]
		}
		return work.rows[:end-first], nil, first * a.Stride
	})
}

// GramRows adds Σ x x' to the lower triangle of dst, and Σ x to sum unless it
// is nil, over the given rows x, which may lie anywhere in memory.
func (s *Set) GramRows(dst blas64.General, sum []float64, rows [][]float64) {
	s.gram(dst, sum, len(rows), func(_ *scratch, first, end int) (batch, next [][]float64, offset int) {
		return rows[first:end], rows[end:min(2*end-first, len(rows))], 0
	})
}

// A rowSource gives the rows from first up to end, to be read from offset on, and the rows to prefetch meanwhile.
type rowSource func(work *scratch, first, end int) (batch, next [][]float64, offset int)

// narrowGram is the widest tile that counts as narrow.
const narrowGram = 32

// gram packs each batch of rows into an aligned tile, and works on it while the next is being fetched.
func (s *Set) gram(dst blas64.General, sum []float64, count int, rows rowSource) {
	n := dst.Rows
	stride := roundUp(n, packVectors*s.lanes)
	if stride%64 == 0 {
		stride += cacheLine // rows a power of two apart would share cache sets
	}
	depth := s.WideGram
	if stride <= narrowGram {
		depth = s.NarrowGram
	}
	work := scratchPool.Get().(*scratch)
	defer scratchPool.Put(work)
	buffer := work.take((depth + 1 + s.turns + roundUp(n, s.lanes)) * stride)
	tile, buffer := carve(buffer, depth*stride)
	total, gram := carve(buffer, (1+s.turns)*stride) // total is the sum of the rows, and then a row for each turn
	clear(total)
	clear(gram)

	for first := 0; first < count; first += depth {
		batch, next, offset := rows(work, first, min(first+depth, count))
		s.packRows(tile, stride, total, batch, offset, n)
		s.lowerTriangle(gram, tile, stride, n, len(batch), next)
	}
	clear(work.rows[:min(count, depth)]) // the pool must not keep the caller's matrix alive

	// Turn k has the product of column i with the column k further round its vector of eight.
	for k := range s.turns {
		for i, x := range total[(1+k)*stride:][:n] {
			if j := i&^7 + (i+k)&7; j < n {
				gram[max(i, j)*stride+min(i, j)] = x
			}
		}
	}
	for i := range n {
		out := dst.Data[i*dst.Stride:]
		for j, x := range gram[i*stride:][:i+1] {
			out[j] += x
		}
	}
	for j := range sum {
		sum[j] += total[j]
	}
}

// widestPack is the values that a Pack copies from a row, at the widest level.
const widestPack = packVectors * Padding

// maskSource holds every mask that a Pack needs, as a window on it.
var maskSource = func() (m [2 * widestPack]int64) {
	for i := range widestPack {
		m[i] = -1
	}
	return m
}()

// packRows copies n values of each row to the tile, and adds them to sum.
func (s *Set) packRows(tile []float64, stride int, sum []float64, rows [][]float64, offset, n int) {
	width := packVectors * s.lanes
	for j := 0; j < n; j += width {
		mask := &maskSource[widestPack-min(width, n-j)]
		s.pack(&tile[j], stride, &sum[j], rows, offset+j, mask)
	}
}

// lowerTriangle adds tile'tile to gram, but for the blocks that packing has done. Each register tile prefetches
// a share of next that fits its running time, so that memory and arithmetic overlap.
func (s *Set) lowerTriangle(gram, tile []float64, stride, n, depth int, next [][]float64) {
	for i := 0; i < n; i += s.lanes {
		strip := s.stripFor(n - i)
		end := i + s.lanes
		if s.turns > 0 {
			end = i
		}
		for j := 0; j < end; {
			vectors := strip.width((end - j) / s.lanes)
			share := min(len(next), depth*vectors/min(s.lanes, 5), depth/2)
			strip.tiles[vectors-1](depth, &tile[i], stride, &tile[j], stride, &gram[i*stride+j], stride, next[:share])
			next = next[share:]
			j += vectors * s.lanes
		}
	}
}
