package blas

import (
	"fmt"
	"math"
)

// crossovers holds, for each operation, the order from which OpenBLAS is
// faster. `apmbench run --filter Kernel` measures both sides of each.
type crossovers [opEigen + 1]int

const never = math.MaxInt

func crossoversAt(level Level) crossovers {
	// Vector products stay with us. OpenBLAS wins only below order 64 and only with
	// its AVX-512 kernels, and then by about a microsecond.
	c := crossovers{opGram: never, opMul: never, opSolve: 32, opSolveSPD: 32, opEigen: 64}
	if level == Portable {
		c[opGram], c[opMul] = 0, 4
	}
	return c
}

func openMixed(level Level, lib *library) *backend {
	ours, from := newNative(level.kernels()), crossoversAt(level)
	info := Info{Kind: Go, Kernels: level.String(), Mixed: true}
	products := "our " + level.String() + " kernels are the faster for the products that panels need"
	if from[opGram] != never {
		info.Kind, info.Kernels = OpenBLAS, lib.core
		products = "we have no vector kernels for this CPU, so OpenBLAS computes products"
	}
	info.Reason = fmt.Sprintf("%s; OpenBLAS (%s) takes LU from order %d, Cholesky from %d and eigenproblems from %d",
		products, lib.core, from[opSolve], from[opSolveSPD], from[opEigen])
	return &backend{info, level.kernels(), func(op operation, n int) *implementation {
		if n >= from[op] {
			return lib.impl
		}
		return ours
	}}
}
