package kernels

import (
	"fmt"
	"math/rand/v2"
	"sync"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
)

// A Kernel is one operation of one shape, with its operands. Those that the tuner races are exported.
type Kernel struct {
	name   string
	flops  float64 // of the textbook algorithm: work on padding does not count
	values int     // in its operands and its result, for the roofline
	Run    func(blas.Backend) error
}

// Normals returns a matrix of standard normals, which is always the same for one shape.
func Normals(rows, cols int) *mat.Dense {
	rng := rand.New(rand.NewPCG(uint64(rows), uint64(cols)))
	data := make([]float64, rows*cols)
	for i := range data {
		data[i] = rng.NormFloat64()
	}
	return mat.NewDense(rows, cols, data)
}

func positiveDefinite(n int) *mat.Dense {
	var a mat.Dense
	x := Normals(3*n, n)
	a.Mul(x.T(), x)
	return &a
}

// gram is one call of dsyrk, for OpenBLAS. The returns have a row for each asset.
func gram(returns *mat.Dense) Kernel {
	_, periods := returns.Dims()
	dst := mat.NewDense(periods, periods, nil)
	return gramKernel("Gram", returns, func(b blas.Backend) error { return b.Gram(dst, returns) })
}

// GramRows is the form of the Gram matrix that panels use.
func GramRows(returns *mat.Dense) Kernel {
	assets, periods := returns.Dims()
	rows := make([][]float64, assets)
	for i := range rows {
		rows[i] = returns.RawRowView(i)
	}
	dst := mat.NewDense(periods, periods, nil)
	sum := make([]float64, periods)
	return gramKernel("GramRows", returns, func(b blas.Backend) error { return b.GramRows(dst, sum, rows) })
}

func gramKernel(name string, returns *mat.Dense, run func(blas.Backend) error) Kernel {
	assets, periods := returns.Dims()
	return Kernel{
		name:   fmt.Sprintf("%s/N=%d/tau=%d", name, assets, periods),
		flops:  float64(assets * periods * (periods + 1)),
		values: (assets + periods) * periods,
		Run:    run,
	}
}

// Mul is the product of an m x k matrix and a k x n one.
func Mul(m, k, n int) Kernel {
	left := Normals(m, k)
	right := Normals(k, n)
	dst := mat.NewDense(m, n, nil)
	return Kernel{
		name:   fmt.Sprintf("Mul/shape=%dx%dx%d", m, k, n),
		flops:  float64(2 * m * k * n),
		values: m*k + k*n + m*n,
		Run:    func(b blas.Backend) error { return b.Mul(dst, left, right) },
	}
}

// Solve is a system of order n, by LU factorisation.
func Solve(n int) Kernel { return system("Solve", n, 2*float64(n*n*n)/3, blas.Backend.Solve) }

// SolveSPD is a system of order n, by Cholesky factorisation.
func SolveSPD(n int) Kernel { return system("SolveSPD", n, float64(n*n*n)/3, blas.Backend.SolveSPD) }

// A solver is a method of a backend.
type solver func(b blas.Backend, dst, a *mat.Dense, rhs mat.Matrix) error

// system has one right-hand side, and takes so many operations to factorise.
func system(name string, n int, factorising float64, solve solver) Kernel {
	a := positiveDefinite(n)
	rhs := Normals(n, 1)
	x := mat.NewDense(n, 1, nil)
	return Kernel{
		name:   fmt.Sprint(name, "/n=", n),
		flops:  factorising + 2*float64(n*n),
		values: n * (n + 2),
		Run:    func(b blas.Backend) error { return solve(b, x, a, rhs) },
	}
}

// EigenSym is a whole eigendecomposition of order n.
func EigenSym(n int) Kernel {
	a := positiveDefinite(n)
	values := make([]float64, n)
	vectors := mat.NewDense(n, n, nil)
	return Kernel{
		name:   fmt.Sprint("EigenSym/n=", n),
		flops:  9 * float64(n*n*n),
		values: 2 * n * n,
		Run:    func(b blas.Backend) error { return b.EigenSym(values, vectors, a) },
	}
}

// components find principal components in the second moments of stocks that have a few factors.
func components() []Kernel {
	const (
		stocks  = 2000
		factors = 5
		periods = 480
	)
	moments := sync.OnceValue(func() *mat.Dense {
		var returns, a mat.Dense
		returns.Mul(Normals(stocks, factors), Normals(factors, periods))
		returns.Scale(0.2, &returns)
		returns.Add(&returns, Normals(stocks, periods))
		a.Mul(returns.T(), &returns)
		return &a
	})
	all := Kernel{
		name: fmt.Sprint("EigenAll/n=", periods),
		Run: func(b blas.Backend) error {
			return b.EigenSym(make([]float64, periods), mat.NewDense(periods, periods, nil), moments())
		},
	}
	top := func(k int) Kernel {
		return Kernel{
			name: fmt.Sprintf("EigenTop/n=%d/k=%d", periods, k),
			Run: func(b blas.Backend) error {
				return b.EigenTop(make([]float64, k), mat.NewDense(k, periods, nil), moments())
			},
		}
	}
	return []Kernel{all, top(factors), top(factors + 3)} // the further ones are noise, with no gap between them
}
