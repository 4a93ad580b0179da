package bench

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/bench/internal/peak"
	"github.com/apm/apm/blas"
)

// A kernel is one operation of one shape, to be run on each backend.
type kernel struct {
	name  string
	flops float64 // of the textbook algorithm: work on padding does not count
	run   func(blas.Backend) error
	// values counts those of its operands and its result, for the roofline.
	values int
}

// memoryCase sums an array that no cache holds, on one thread.
const memoryCase = "Memory/read"

func (s *session) kernelGroups() []group {
	return []group{{"kernels", func() []benchmark {
		kernels := slices.Concat(gramKernels(4000, 30), gramKernels(4000, 60), gramKernels(4000, 480))
		for _, shape := range [][3]int{{6, 6, 6}, {30, 30, 30}, {300, 300, 54}, {500, 500, 500}} {
			kernels = append(kernels, mulKernel(shape[0], shape[1], shape[2]))
		}
		for _, n := range []int{6, 12, 30, 120} {
			kernels = append(kernels, factorKernels(n)...)
		}
		return s.onEachBackend(kernels)
	}}, {"principal components", func() []benchmark { return s.onEachBackend(componentKernels(480)) }}, {"batched kernels", func() []benchmark {
		return s.onEachBackend(slices.Concat(smoothKernels(), batchKernels(), kroneckerKernels()))
	}}}
}

func (s *session) onEachBackend(kernels []kernel) []benchmark {
	var cases []benchmark
	peakName := func(level blas.Level) string { return "FMAPeak/level=" + level.String() }
	for _, level := range blas.Levels() {
		if run, flops := peak.Loop(level); run != nil {
			cases = append(cases, benchmark{name: peakName(level), flops: flops, loop: func() error { run(); return nil }})
		}
	}
	const count = 1 << 25
	large := sync.OnceValue(func() []float64 { return slices.Repeat([]float64{1}, count) })
	cases = append(cases, benchmark{name: memoryCase, bytes: 8 * count, loop: func() error { floats.Sum(large()); return nil }})
	for _, k := range kernels {
		for _, b := range s.backends {
			cases = append(cases, benchmark{
				name: "Kernel/" + k.name + "/backend=" + b.name, flops: k.flops, touched: 8 * float64(k.values), peak: peakName(b.level),
				loop: func() error { return k.run(b.Backend) },
			})
		}
	}
	return cases
}

func normals(rows, cols int) *mat.Dense {
	rng, data := rand.New(rand.NewPCG(uint64(rows), uint64(cols))), make([]float64, rows*cols)
	for i := range data {
		data[i] = rng.NormFloat64()
	}
	return mat.NewDense(rows, cols, data)
}

// gramKernels returns Gram, which for OpenBLAS is one call of dsyrk, and the form that panels use.
func gramKernels(assets, periods int) []kernel {
	a, dst, sum := normals(assets, periods), mat.NewDense(periods, periods, nil), make([]float64, periods)
	rows := make([][]float64, assets)
	for i := range rows {
		rows[i] = a.RawRowView(i)
	}
	shape, flops := fmt.Sprintf("/N=%d/tau=%d", assets, periods), float64(assets*periods*(periods+1))
	return []kernel{
		{"Gram" + shape, flops, func(b blas.Backend) error { return b.Gram(dst, a) }, (assets + periods) * periods},
		{"GramRows" + shape, flops, func(b blas.Backend) error { return b.GramRows(dst, sum, rows) }, (assets + periods) * periods},
	}
}

func mulKernel(m, k, n int) kernel {
	left, right, dst := normals(m, k), normals(k, n), mat.NewDense(m, n, nil)
	return kernel{fmt.Sprintf("Mul/shape=%dx%dx%d", m, k, n), float64(2 * m * k * n), func(b blas.Backend) error { return b.Mul(dst, left, right) }, m*k + k*n + m*n}
}

func positiveDefinite(n int) *mat.Dense {
	var a mat.Dense
	x := normals(3*n, n)
	a.Mul(x.T(), x)
	return &a
}

func factorKernels(n int) []kernel {
	a, rhs, x, vectors, values := positiveDefinite(n), normals(n, 1), mat.NewDense(n, 1, nil), mat.NewDense(n, n, nil), make([]float64, n)
	order, cube, square := fmt.Sprintf("/n=%d", n), float64(n*n*n), float64(n*n)
	return []kernel{
		{"Solve" + order, 2*cube/3 + 2*square, func(b blas.Backend) error { return b.Solve(x, a, rhs) }, n * (n + 2)},
		{"SolveSPD" + order, cube/3 + 2*square, func(b blas.Backend) error { return b.SolveSPD(x, a, rhs) }, n * (n + 2)},
		{"EigenSym" + order, 9 * cube, func(b blas.Backend) error { return b.EigenSym(values, vectors, a) }, 2 * n * n},
	}
}

// componentKernels find principal components in the second moments of 2,000 stocks with five factors.
func componentKernels(n int) []kernel {
	const stocks, factors = 2000, 5
	moments := sync.OnceValue(func() *mat.Dense {
		var returns, a mat.Dense
		returns.Mul(normals(stocks, factors), normals(factors, n))
		returns.Scale(0.2, &returns)
		returns.Add(&returns, normals(stocks, n))
		a.Mul(returns.T(), &returns)
		return &a
	})
	all := []kernel{{fmt.Sprint("EigenAll/n=", n), 0, func(b blas.Backend) error { return b.EigenSym(make([]float64, n), mat.NewDense(n, n, nil), moments()) }, 0}}
	for _, k := range []int{factors, factors + 3} { // the further ones are noise, with no gap between them
		all = append(all, kernel{fmt.Sprintf("EigenTop/n=%d/k=%d", n, k), 0, func(b blas.Backend) error { return b.EigenTop(make([]float64, k), mat.NewDense(k, n, nil), moments()) }, 0})
	}
	return all
}
