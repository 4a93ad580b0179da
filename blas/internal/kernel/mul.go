package kernel

import (
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
)

// An Operand is a matrix with a stride in each direction, so that a transpose is free.
type Operand struct {
	Data                 []float64
	Rows, Cols           int
	RowStride, ColStride int
}

// T returns the transpose.
func (m Operand) T() Operand {
	return Operand{Data: m.Data, Rows: m.Cols, Cols: m.Rows, RowStride: m.ColStride, ColStride: m.RowStride}
}

const (
	// inPlace is the size of a b that stays in the first-level cache without packing.
	inPlace = 2048
	// shortDepth divides short sums of products from long ones.
	shortDepth = 16
)

// AddMul adds a b to dst.
func (s *Set) AddMul(dst blas64.General, a, b Operand) {
	switch {
	case suitsDots(a, b):
		addByDots(dst, a, b)
	case s.suitsThin(a, b):
		s.addThin(dst, a, b)
	default:
		s.addPacked(dst, a, b)
	}
}

// suitsDots reports whether a product is long dot products of contiguous values, too few to repay packing.
func suitsDots(a, b Operand) bool {
	return a.ColStride == 1 && b.RowStride == 1 && a.Cols >= shortDepth && a.Rows*b.Cols <= 3*(a.Rows+b.Cols)
}

// suitsThin reports whether b can be read where it lies, and is used too little, or is too small, to repay packing.
func (s *Set) suitsThin(a, b Operand) bool {
	fewRows := a.Rows <= 2*s.lanes
	fewColumns := a.Cols <= shortDepth && a.RowStride == 1
	return b.ColStride == 1 && (fewRows || fewColumns || a.Cols*b.Cols <= inPlace)
}

func addByDots(dst blas64.General, a, b Operand) {
	for i := range a.Rows {
		row := a.Data[i*a.RowStride:][:a.Cols]
		for j := range b.Cols {
			column := b.Data[j*b.ColStride:][:a.Cols]
			dst.Data[i*dst.Stride+j] += floats.Dot(row, column)
		}
	}
}

// addPacked copies a cache-sized block of b into panels as wide as a tile, and runs each strip of a's rows past them.
func (s *Set) addPacked(dst blas64.General, a, b Operand) {
	tallest := &s.strips[0]
	maxDepth := min(a.Cols, s.MulDepth)
	maxWidth := roundUp(min(b.Cols, s.MulWidth), s.lanes)
	work := scratchPool.Get().(*scratch)
	defer scratchPool.Put(work)
	buffer := work.take(maxDepth*(maxWidth+s.lanes) + s.lanes*maxWidth)
	right, buffer := carve(buffer, maxDepth*maxWidth)
	left, edge := carve(buffer, maxDepth*s.lanes) // edge takes a tile that would stick out of dst

	for k := 0; k < a.Cols; k += s.MulDepth {
		depth := min(s.MulDepth, a.Cols-k)
		for first := 0; first < b.Cols; first += s.MulWidth {
			cols := min(s.MulWidth, b.Cols-first)
			vectors := roundUp(cols, s.lanes) / s.lanes
			for v := 0; v < vectors; v += tallest.width(vectors - v) {
				width := tallest.width(vectors-v) * s.lanes
				packPanel(right[v*s.lanes*depth:], b, k, depth, first+v*s.lanes, width)
			}
			for i := 0; i < a.Rows; i += s.lanes {
				packPanel(left, a.T(), k, depth, i, s.lanes)
				strip := s.stripFor(a.Rows - i)
				for v := 0; v < vectors; v += tallest.width(vectors - v) {
					width := tallest.width(vectors-v) * s.lanes
					j := first + v*s.lanes
					tile := strip.tiles[width/s.lanes-1]
					panel := &right[v*s.lanes*depth]
					if i+strip.rows <= dst.Rows && j+width <= dst.Cols {
						tile(depth, &left[0], s.lanes, panel, width, &dst.Data[i*dst.Stride+j], dst.Stride, nil)
						continue
					}
					clear(edge[:strip.rows*width])
					tile(depth, &left[0], s.lanes, panel, width, &edge[0], width, nil)
					addBlock(dst, i, j, edge, strip.rows, width)
				}
			}
		}
	}
}

// addThin reads b where it lies, since a has too few rows to repay packing it. Only its last part vector is copied.
func (s *Set) addThin(dst blas64.General, a, b Operand) {
	const thinDepth = 64 // rows of b in flight, which the prefetcher must follow
	work := scratchPool.Get().(*scratch)
	defer scratchPool.Put(work)
	buffer := work.take((2*thinDepth + s.lanes) * s.lanes)
	left, buffer := carve(buffer, thinDepth*s.lanes)
	right, edge := carve(buffer, thinDepth*s.lanes)
	vectors := b.Cols / s.lanes
	whole := vectors * s.lanes // the columns in whole vectors

	for k := 0; k < a.Cols; k += thinDepth {
		depth := min(thinDepth, a.Cols-k)
		if whole < b.Cols {
			packPanel(right, b, k, depth, whole, s.lanes)
		}
		height := 0 // indexes the tallest strip that fits in the rows that are left
		for i := 0; i < a.Rows; i += s.strips[height].rows {
			for s.strips[height].rows > a.Rows-i {
				height++
			}
			strip := &s.strips[height]
			column, step := &a.Data[i*a.RowStride+k*a.ColStride], a.ColStride
			if strip.rows > 1 && a.RowStride != 1 {
				packPanel(left, a.T(), k, depth, i, strip.rows)
				column, step = &left[0], strip.rows
			}
			for v := 0; v < vectors; v += strip.width(vectors - v) {
				tile := strip.tiles[strip.width(vectors-v)-1]
				panel := &b.Data[k*b.RowStride+v*s.lanes]
				out := &dst.Data[i*dst.Stride+v*s.lanes]
				tile(depth, column, step, panel, b.RowStride, out, dst.Stride, nil)
			}
			if whole < b.Cols {
				clear(edge)
				strip.tiles[0](depth, column, step, &right[0], s.lanes, &edge[0], s.lanes, nil)
				addBlock(dst, i, whole, edge, strip.rows, s.lanes)
			}
		}
	}
}

// packPanel copies depth rows and width columns of m, from (row, col) on, with zeros past its last column.
func packPanel(dst []float64, m Operand, row, depth, col, width int) {
	cols := min(width, m.Cols-col)
	dst = dst[:depth*width]
	if cols < width {
		clear(dst)
	}
	src := m.Data[row*m.RowStride+col*m.ColStride:]
	if m.ColStride == 1 {
		for k := range depth {
			copy(dst[k*width:], src[k*m.RowStride:][:cols])
		}
		return
	}
	// Columns are contiguous: transpose them four at a time, and then the rest.
	j := 0
	for ; j+4 <= cols; j += 4 {
		a := src[j*m.ColStride:][:depth]
		b := src[(j+1)*m.ColStride:][:depth]
		c := src[(j+2)*m.ColStride:][:depth]
		d := src[(j+3)*m.ColStride:][:depth]
		for k, x := range a {
			out := dst[k*width+j:][:4]
			out[0], out[1], out[2], out[3] = x, b[k], c[k], d[k]
		}
	}
	for ; j < cols; j++ {
		for k, x := range src[j*m.ColStride:][:depth] {
			dst[k*width+j] = x
		}
	}
}

// addBlock adds to dst, at (row, col), as much of a rows x width block as fits.
func addBlock(dst blas64.General, row, col int, block []float64, rows, width int) {
	cols := min(width, dst.Cols-col)
	for i := range min(rows, dst.Rows-row) {
		out := dst.Data[(row+i)*dst.Stride+col:][:cols]
		for j, x := range block[i*width:][:cols] {
			out[j] += x
		}
	}
}
