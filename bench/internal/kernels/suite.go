// Package kernels times single operations of the backends on one thread, beside the limits of the machine.
package kernels

import (
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/apm/apm/bench/internal/measure"
	"github.com/apm/apm/bench/internal/peak"
	"github.com/apm/apm/bench/internal/suite"
	"github.com/apm/apm/blas"
)

const floatSize = 8 // bytes

// Groups returns every kernel on every backend.
func Groups(s *suite.Setting) []measure.Group {
	group := func(name string, kernels func() []Kernel) measure.Group {
		return measure.Group{Name: name, Cases: func() []measure.Case {
			return append(limits(), onEachBackend(s, kernels())...)
		}}
	}
	return []measure.Group{
		group("kernels", dense),
		group("principal components", components),
		group("batched kernels", batched),
	}
}

func dense() (kernels []Kernel) {
	for _, periods := range []int{30, 60, 480} {
		returns := Normals(4000, periods)
		kernels = append(kernels, gram(returns), GramRows(returns))
	}
	kernels = append(kernels, Mul(6, 6, 6), Mul(30, 30, 30), Mul(300, 300, 54), Mul(500, 500, 500))
	for _, n := range []int{6, 12, 30, 120} {
		kernels = append(kernels, Solve(n), SolveSPD(n), EigenSym(n))
	}
	return kernels
}

func batched() (kernels []Kernel) {
	for _, periods := range []int{304, 1184} {
		kernels = append(kernels, toeplitz(periods), Gaussian(periods))
	}
	kernels = append(kernels, windowSums(), SolveBatch(), solveLoop(), eigenBatch(), eigenLoop(), mulBatch())
	return append(kernels, kronecker()...)
}

func peakName(level blas.Level) string { return "FMAPeak/level=" + level.String() }

// limits measure the FMA peak of each level, and the speed of summing an array that no cache holds.
func limits() (cases []measure.Case) {
	for _, level := range blas.Levels() {
		run, flops := peak.Loop(level)
		if run == nil {
			continue
		}
		cases = append(cases, measure.Case{Name: peakName(level), Flops: flops, Loop: func() error {
			run()
			return nil
		}})
	}
	const count = 1 << 25
	large := sync.OnceValue(func() []float64 { return slices.Repeat([]float64{1}, count) })
	return append(cases, measure.Case{Name: measure.MemoryCase, Bytes: floatSize * count, Loop: func() error {
		floats.Sum(large())
		return nil
	}})
}

func onEachBackend(s *suite.Setting, kernels []Kernel) (cases []measure.Case) {
	for _, k := range kernels {
		for _, b := range s.Backends {
			cases = append(cases, measure.Case{
				Name:    "Kernel/" + k.name + "/backend=" + b.Name,
				Flops:   k.flops,
				Touched: floatSize * float64(k.values),
				Peak:    peakName(b.Level),
				Loop:    func() error { return k.Run(b.Backend) },
			})
		}
	}
	return cases
}
