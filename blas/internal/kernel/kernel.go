// Package kernel holds the pure-Go backend's products and batches: register tiles
// and lane routines for each CPU level, and the loops that feed them from cache-sized buffers.
// Nothing here checks shapes; package blas does.
package kernel

import (
	"sync"
	"unsafe"
)

// A Tile adds a product to a small block of c that it holds in registers:
//
//	c[i*cStride+j] += Σ a[k*aStep+i] * b[k*bStep+j],  0 ≤ k < depth
//
// The block's shape is fixed by the function. The depth must be positive.
// Meanwhile it may prefetch up to depth/2 of the rows ahead.
type Tile func(depth int, a *float64, aStep int, b *float64, bStep int, c *float64, cStride int, ahead [][]float64)

// A Pack copies four vectors of each row, from offset on, to the rows of dst,
// and adds them to sum. Where mask is 0 and not -1 it reads nothing and writes
// zero. There must be a row.
//
// A set with turns also adds to row 1+k of sum, which has dst's stride, each vector times itself turned by k lanes.
// Five turns hold all that a diagonal block of a Gram matrix needs, for which a tile would take eight products.
type Pack func(dst *float64, dstStride int, sum *float64, rows [][]float64, offset int, mask *int64)

// packVectors is how many vectors of each row a Pack copies.
const packVectors = 4

// A Set is the kernels of one CPU level.
type Set struct {
	Lanes
	Tiles
	lanes int // values in a vector
	// strips are tallest first. The tallest has as many rows as there are lanes, the shortest has one,
	// and none has fewer tiles than the tallest.
	strips []strip
	pack   Pack
	turns  int // see Pack
}

// Tiles are sizes that depend on the caches.
type Tiles struct {
	NarrowGram int // rows of a Gram matrix's operand that has at most narrowGram columns
	WideGram   int // rows of one that has more
	MulDepth   int // rows of a product's right operand
	MulWidth   int // its columns
}

// DefaultTiles keep a narrow Gram tile in a 32 KB first-level cache, and the packed part of a product in the second
// level. A wide Gram tile must be deep enough to repay its pass over the result.
var DefaultTiles = Tiles{NarrowGram: 64, WideGram: 128, MulDepth: 256, MulWidth: 240}

// MaxGramDepth bounds NarrowGram and WideGram.
const MaxGramDepth = 512

const (
	floatSize = 8 // bytes
	cacheLine = 8 // values
)

// A strip is the tiles of one height; tiles[v-1] is v vectors wide.
type strip struct {
	rows  int
	tiles []Tile
}

// stripFor returns the shortest strip that covers rows, or else the tallest.
func (s *Set) stripFor(rows int) *strip {
	i := 0
	for i+1 < len(s.strips) && s.strips[i+1].rows >= rows {
		i++
	}
	return &s.strips[i]
}

// width returns the width of the next tile when so many vectors remain. It
// avoids ending on one vector, whose few sums cannot hide the FMA latency.
func (s *strip) width(vectors int) int {
	widest := len(s.tiles)
	if vectors == widest+1 && widest > 2 {
		return widest - 1
	}
	return min(vectors, widest)
}

func roundUp(n, multiple int) int { return (n + multiple - 1) / multiple * multiple }

var scratchPool = sync.Pool{New: func() any { return new(scratch) }}

// scratch is reusable working memory.
type scratch struct {
	data []float64
	rows [MaxGramDepth][]float64
}

// take returns n values of any content that start on a cache line.
func (s *scratch) take(n int) []float64 {
	if len(s.data) < n+cacheLine {
		s.data = make([]float64, n+cacheLine)
	}
	skip := int(-uintptr(unsafe.Pointer(&s.data[0])) / floatSize % cacheLine)
	return s.data[skip : skip+n]
}

// carve splits the first n values from a buffer.
func carve(buffer []float64, n int) (part, rest []float64) { return buffer[:n], buffer[n:] }
