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
	"slices"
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
	impl := &implementation{products: cblas{}, lapack: netlapack.Implementation{}}
	lib := newLibrary(impl, C.GoString(C.openblas_get_corename()))
	const openMP = 2
	lib.ownThreads = C.openblas_get_parallel() == openMP && openMPThreads != "1"
	return lib
})

// openMPThreads is read at the start, as OpenMP reads it.
// With OpenMP our setting holds only on the thread that made it.
var openMPThreads = os.Getenv("OMP_NUM_THREADS")

// cblas is OpenBLAS's products.
type cblas struct{ impl netblas.Implementation }

func (c cblas) gram(dst, a blas64.General) {
	c.impl.Dsyrk(blas.Lower, blas.Trans, a.Cols, a.Rows, 1, a.Data, a.Stride, 1, dst.Data, dst.Stride)
}

// gramBatch is how many scattered rows are copied together for one dsyrk.
const gramBatch = 256

func (c cblas) gramRows(dst blas64.General, sum []float64, rows [][]float64) {
	n := dst.Rows
	tile := blas64.General{Cols: n, Stride: n, Data: make([]float64, min(gramBatch, len(rows))*n)}
	for batch := range slices.Chunk(rows, gramBatch) {
		tile.Rows = len(batch)
		for i, row := range batch {
			copy(tile.Data[i*n:], row)
		}
		c.gram(dst, tile)
		if sum != nil {
			c.impl.Dgemv(blas.Trans, tile.Rows, n, 1, tile.Data, n, ones[:], 1, 1, sum, 1)
		}
	}
}

var ones = func() (v [gramBatch]float64) {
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

// layout returns how BLAS should read an operand: whether it is transposed, and its leading dimension.
func layout(m kernel.Operand) (blas.Transpose, int) {
	if m.ColStride == 1 && m.RowStride >= m.Cols {
		return blas.NoTrans, m.RowStride
	}
	return blas.Trans, m.ColStride
}

// bandBlock is how many periods of a band are written out for one dgemm.
const bandBlock = 32

// weights writes out the band's block of the nodes from first up to limit, by the periods from start up to end.
func weights(work *workspace, b *kernel.Band, origin, first, limit, start, end int) []float64 {
	periods := end - start
	block := work.take((limit - first) * periods)
	for k := first; k < limit; k++ {
		row := block[(k-first)*periods:][:periods]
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
		periods := end - start
		first, limit := b.Nodes(origin, y.Rows, start, end) // never empty: every period is within reach of a node
		block := weights(work, b, origin, first, limit, start, end)
		c.impl.Dgemm(blas.Trans, blas.NoTrans, dst.Rows, periods, limit-first,
			1, y.Data[first*y.Stride:], y.Stride, block, periods,
			0, dst.Data[start:], dst.Stride)
	}
}

func (c cblas) gather(y, x blas64.General, b *kernel.Band, origin int) {
	const nodes = kernel.Padding // at a time
	work := workspaces.Get().(*workspace)
	defer workspaces.Put(work)
	clear(y.Data[:y.Rows*y.Stride])
	for first := 0; first < y.Rows; first += nodes {
		start, end := b.Periods(origin, x.Rows, first, first+nodes)
		if start >= end {
			continue
		}
		periods := end - start
		block := weights(work, b, origin, first, first+nodes, start, end)
		c.impl.Dgemm(blas.NoTrans, blas.NoTrans, nodes, y.Cols, periods,
			1, block, periods, x.Data[start*x.Stride:], x.Stride,
			0, y.Data[first*y.Stride:], y.Stride)
	}
}
