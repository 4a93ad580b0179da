package kernels

import (
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
)

// products are those of a kernel regression in each period: 9 regressors give 54, padded to 56.
const products = 56

// toeplitz is a regression's moments over one life, with weights at every distance.
func toeplitz(periods int) Kernel {
	weights, err := blas.NewToeplitz(Normals(1, periods).RawRowView(0))
	return Kernel{
		name:   fmt.Sprint("Toeplitz/T=", periods),
		flops:  float64(2 * periods * periods * products),
		values: 2 * periods * products,
		Run:    smoothing(periods, weights, err),
	}
}

// Gaussian is a regression's moments over one life, at a bandwidth of 60.
// It does fewer operations than the product that it equals, so a rate would mislead.
func Gaussian(periods int) Kernel {
	weights, err := blas.NewGaussian(60, periods)
	return Kernel{name: fmt.Sprint("Gaussian/T=", periods), Run: smoothing(periods, weights, err)}
}

// smoothing holds back an error in making the weights until the kernel runs.
func smoothing(periods int, weights *blas.Toeplitz, err error) func(blas.Backend) error {
	if err != nil {
		return func(blas.Backend) error { return err }
	}
	x := Normals(periods, products)
	dst := mat.NewDense(products, periods, nil)
	return func(b blas.Backend) error { return b.Smooth(dst, x, weights) }
}

// windowSums is the moments of rolling regressions over one life.
func windowSums() Kernel {
	const (
		periods = 343
		window  = 60
	)
	x := Normals(products, periods)
	sums := mat.NewDense(products, periods-window+1, nil)
	return Kernel{
		name: fmt.Sprint("WindowSums/T=", periods),
		Run:  func(b blas.Backend) error { return b.WindowSums(sums, x) },
	}
}

// The small problems are solved in one batch, and in a loop.
const (
	order       = 9
	problems    = 256
	batchShape  = "/n=9/count=256"
	solveFlops  = problems * (order*order*order/3 + 2*order*order)
	batchValues = problems * order * (order + 5) / 2 // a triangle and two vectors each
)

// newBatch has the same matrix in every lane.
func newBatch() *mat.Dense {
	one := positiveDefinite(order)
	batch := mat.NewDense(blas.Packed(order, 0), problems, nil)
	for lane := range problems {
		for i := range order {
			for j := i; j < order; j++ {
				batch.Set(blas.Packed(i, j), lane, one.At(i, j))
			}
		}
	}
	return batch
}

// inLoop runs one small problem as many times as a batch has.
func inLoop(one func(blas.Backend) error) func(blas.Backend) error {
	return func(b blas.Backend) error {
		for range problems {
			if err := one(b); err != nil {
				return err
			}
		}
		return nil
	}
}

// SolveBatch is a batch of small Cholesky solves.
func SolveBatch() Kernel {
	batch := newBatch()
	rhs := Normals(order, problems)
	x := mat.NewDense(order, problems, nil)
	ok := make([]bool, problems)
	return Kernel{
		name:   "SolveBatch" + batchShape,
		flops:  solveFlops,
		values: batchValues,
		Run: func(b blas.Backend) error {
			x.Copy(rhs)
			return b.SolveBatch(x, batch, ok)
		},
	}
}

func solveLoop() Kernel {
	return Kernel{name: "SolveLoop" + batchShape, flops: solveFlops, Run: inLoop(SolveSPD(order).Run)}
}

func eigenBatch() Kernel {
	batch := newBatch()
	values := mat.NewDense(order, problems, nil)
	vectors := mat.NewDense(order*order, problems, nil)
	return Kernel{
		name: "EigenBatch" + batchShape,
		Run:  func(b blas.Backend) error { return b.EigenBatch(values, vectors, batch) },
	}
}

func eigenLoop() Kernel {
	return Kernel{name: "EigenLoop" + batchShape, Run: inLoop(EigenSym(order).Run)}
}

func mulBatch() Kernel {
	batch := newBatch()
	x := Normals(order, problems)
	dst := mat.NewDense(order, problems, nil)
	return Kernel{
		name:   "MulBatch" + batchShape,
		flops:  2 * order * order * problems,
		values: batchValues,
		Run:    func(b blas.Backend) error { return b.MulBatch(dst, batch, x) },
	}
}

// kronecker has the operations on the product of two matrices, of orders m and n.
func kronecker() []Kernel {
	const (
		m, n  = 4, 14
		terms = 1188
	)
	left := positiveDefinite(m)
	right := positiveDefinite(n)
	x := Normals(n, m)
	dst := mat.NewDense(n, m, nil)

	leftRows := blas.Packed(m, 0)
	rightRows := blas.Packed(n, 0)
	lefts := Normals(leftRows, terms)
	rights := Normals(rightRows, terms)
	sum := mat.NewDense(m*n, m*n, nil)
	return []Kernel{
		{
			name:  "KronApply/shape=4x14",
			flops: 2 * m * n * (m + n),
			Run:   func(b blas.Backend) error { return b.KronApply(dst, left, right, x) },
		},
		{
			name: "KronSolve/shape=4x14",
			Run:  func(b blas.Backend) error { return b.KronSolve(dst, left, right, x) },
		},
		{
			name:   "KronSum/shape=4x14/T=1188",
			flops:  float64(2 * terms * leftRows * rightRows),
			values: terms * (leftRows + rightRows),
			Run:    func(b blas.Backend) error { return b.KronSum(sum, lefts, rights) },
		},
	}
}
