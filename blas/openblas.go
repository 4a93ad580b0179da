//go:build openblas && cgo

package blas

/*
#cgo LDFLAGS: -llapacke -lopenblas
void openblas_set_num_threads(int);
char *openblas_get_corename(void);
int openblas_get_parallel(void);
*/
import "C"

import (
	"os"
	"sync"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	netblas "gonum.org/v1/netlib/blas/netlib"
	netlapack "gonum.org/v1/netlib/lapack/netlib"

	"github.com/apm/apm/blas/internal/kernel"
)

// loadOpenBLAS checks the library once: its answers do not change.
var loadOpenBLAS = sync.OnceValue(func() *library {
	C.openblas_set_num_threads(1)
	lib := newLibrary(&implementation{cblas{}, netlapack.Implementation{}}, C.GoString(C.openblas_get_corename()))
	const openMP = 2
	lib.ownThreads = C.openblas_get_parallel() == openMP && openMPThreads != "1"
	return lib
})

// openMPThreads is read at the start, as OpenMP reads it. With OpenMP our setting holds only on the thread that made it.
var openMPThreads = os.Getenv("OMP_NUM_THREADS")

// cblas is OpenBLAS's products.
type cblas struct{ impl netblas.Implementation }

func (c cblas) gram(dst, a blas64.General) {
	c.impl.Dsyrk(blas.Lower, blas.Trans, a.Cols, a.Rows, 1, a.Data, a.Stride, 1, dst.Data, dst.Stride)
}

func (c cblas) gramRows(dst blas64.General, sum []float64, rows [][]float64) {
	const batch = 256 // rows in a tile
	n := dst.Rows
	tile := blas64.General{Cols: n, Stride: n, Data: make([]float64, min(batch, len(rows))*n)}
	for ; len(rows) > 0; rows = rows[tile.Rows:] {
		tile.Rows = min(batch, len(rows))
		for i, row := range rows[:tile.Rows] {
			copy(tile.Data[i*n:], row)
		}
		c.gram(dst, tile)
		if sum != nil {
			c.impl.Dgemv(blas.Trans, tile.Rows, n, 1, tile.Data, n, ones[:], 1, 1, sum, 1)
		}
	}
}

var ones = func() (v [256]float64) {
	for i := range v {
		v[i] = 1
	}
	return v
}()

func (c cblas) addMul(dst blas64.General, a, b kernel.Operand) {
	transA, lda := layout(a)
	transB, ldb := layout(b)
	c.impl.Dgemm(transA, transB, a.Rows, b.Cols, a.Cols, 1, a.Data, lda, b.Data, ldb, 1, dst.Data, dst.Stride)
}

func layout(m kernel.Operand) (blas.Transpose, int) {
	if m.ColStride == 1 && m.RowStride >= m.Cols {
		return blas.NoTrans, m.RowStride
	}
	return blas.Trans, m.ColStride
}

// bandBlock is how many periods or nodes of a band are written out for one dgemm.
const bandBlock = 32

// weights writes out the band's block of nodes by periods.
func weights(work *workspace, b *kernel.Band, origin, first, limit, start, end int) []float64 {
	block := work.take((limit - first) * (end - start))
	for k := first; k < limit; k++ {
		row := block[(k-first)*(end-start):][:end-start]
		for i := range row {
			row[i] = b.At(start + i - origin - k*b.Step)
		}
	}
	return block
}

func (c cblas) spread(dst, y blas64.General, b *kernel.Band, origin int) {
	work := workspaces.Get().(*workspace)
	defer workspaces.Put(work)
	for start := 0; start < dst.Cols; start += bandBlock {
		end := min(start+bandBlock, dst.Cols)
		first, limit := b.Nodes(origin, y.Rows, start, end) // never empty: every period is within reach of a node
		c.impl.Dgemm(blas.Trans, blas.NoTrans, dst.Rows, end-start, limit-first, 1, y.Data[first*y.Stride:], y.Stride,
			weights(work, b, origin, first, limit, start, end), end-start, 0, dst.Data[start:], dst.Stride)
	}
}

func (c cblas) gather(y, x blas64.General, b *kernel.Band, origin int) {
	work := workspaces.Get().(*workspace)
	defer workspaces.Put(work)
	clear(y.Data[:y.Rows*y.Stride])
	for first := 0; first < y.Rows; first += kernel.Padding {
		if start, end := b.Periods(origin, x.Rows, first, first+kernel.Padding); start < end {
			c.impl.Dgemm(blas.NoTrans, blas.NoTrans, kernel.Padding, y.Cols, end-start, 1, weights(work, b, origin, first, first+kernel.Padding, start, end),
				end-start, x.Data[start*x.Stride:], x.Stride, 0, y.Data[first*y.Stride:], y.Stride)
		}
	}
}
