package blas

import (
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/lapack/gonum"

	"github.com/apm/apm/blas/internal/kernel"
)

// native is the Go backend's products.
type native struct{ kernels *kernel.Set }

func newNative(kernels *kernel.Set) *implementation {
	return &implementation{products: native{kernels}, lapack: gonum.Implementation{}}
}

func (n native) gram(dst, a blas64.General) { n.kernels.Gram(dst, a) }

func (n native) gramRows(dst blas64.General, sum []float64, rows [][]float64) {
	n.kernels.GramRows(dst, sum, rows)
}

func (n native) addMul(dst blas64.General, a, b kernel.Operand) { n.kernels.AddMul(dst, a, b) }

func (n native) spread(dst, y blas64.General, b *kernel.Band, origin int) {
	n.kernels.Spread(dst, y, b, origin)
}

func (n native) gather(y, x blas64.General, b *kernel.Band, origin int) {
	n.kernels.Gather(y, x, b, origin)
}
