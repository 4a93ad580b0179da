package bench

import (
	"errors"
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
)

// smoothKernels are a kernel regression's moments over one life: 9 regressors give 54 products, padded to 56.
func smoothKernels() []kernel {
	const cols = 56
	var kernels []kernel
	for _, n := range []int{304, 1184} {
		x, dst := normals(n, cols), mat.NewDense(cols, n, nil)
		dense, denseErr := blas.NewToeplitz(normals(1, n).RawRowView(0))
		gaussian, gaussianErr := blas.NewGaussian(60, n)
		kernels = append(kernels,
			kernel{fmt.Sprintf("Toeplitz/T=%d", n), float64(2 * n * n * cols), func(b blas.Backend) error { return errors.Join(denseErr, b.Smooth(dst, x, dense)) }, 2 * n * cols},
			// It does fewer operations than the product that it equals, so a rate would mislead.
			kernel{fmt.Sprintf("Gaussian/T=%d", n), 0, func(b blas.Backend) error { return errors.Join(gaussianErr, b.Smooth(dst, x, gaussian)) }, 0})
	}
	x, sums := normals(cols, 343), mat.NewDense(cols, 284, nil)
	return append(kernels, kernel{"WindowSums/T=343", 0, func(b blas.Backend) error { return b.WindowSums(sums, x) }, 0})
}

// batchKernels are 256 problems of order 9, in one batch and in a loop.
func batchKernels() []kernel {
	const p, count = 9, 256
	one, rhs := positiveDefinite(p), normals(p, count)
	batch := mat.NewDense(blas.Packed(p, 0), count, nil)
	for i := range p * p * count {
		batch.Set(blas.Packed(i%p, i/p%p), i/(p*p), one.At(i%p, i/p%p))
	}
	x, ok, vectors := mat.NewDense(p, count, nil), make([]bool, count), mat.NewDense(p*p, count, nil)
	column, square, values, first := mat.NewDense(p, 1, nil), mat.NewDense(p, p, nil), make([]float64, p), normals(p, 1)
	loop := func(each func(blas.Backend) error) func(blas.Backend) error {
		return func(b blas.Backend) (err error) {
			for i := 0; i < count && err == nil; i++ {
				err = each(b)
			}
			return err
		}
	}
	const shape, solveFlops = "/n=9/count=256", count * (p*p*p/3 + 2*p*p)
	return []kernel{
		{"SolveBatch" + shape, solveFlops, func(b blas.Backend) error { x.Copy(rhs); return b.SolveBatch(x, batch, ok) }, count * p * (p + 5) / 2},
		{"SolveLoop" + shape, solveFlops, loop(func(b blas.Backend) error { return b.SolveSPD(column, one, first) }), 0},
		{"EigenBatch" + shape, 0, func(b blas.Backend) error { return b.EigenBatch(x, vectors, batch) }, 0},
		{"EigenLoop" + shape, 0, loop(func(b blas.Backend) error { return b.EigenSym(values, square, one) }), 0},
		{"MulBatch" + shape, 2 * p * p * count, func(b blas.Backend) error { return b.MulBatch(x, batch, rhs) }, count * p * (p + 5) / 2},
	}
}

func kroneckerKernels() []kernel {
	const m, n, terms = 4, 14, 1188
	a, b, x, dst := positiveDefinite(m), positiveDefinite(n), normals(n, m), mat.NewDense(n, m, nil)
	as, bs, sum := normals(blas.Packed(m, 0), terms), normals(blas.Packed(n, 0), terms), mat.NewDense(m*n, m*n, nil)
	return []kernel{
		{"KronApply/shape=4x14", 2 * m * n * (m + n), func(backend blas.Backend) error { return backend.KronApply(dst, a, b, x) }, 0},
		{"KronSolve/shape=4x14", 0, func(backend blas.Backend) error { return backend.KronSolve(dst, a, b, x) }, 0},
		{"KronSum/shape=4x14/T=1188", float64(2 * terms * blas.Packed(m, 0) * blas.Packed(n, 0)), func(backend blas.Backend) error { return backend.KronSum(sum, as, bs) }, terms * (blas.Packed(m, 0) + blas.Packed(n, 0))},
	}
}
