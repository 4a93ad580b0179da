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
	c := crossovers{opGram: never, opMul: 64, opSolve: 16, opSolveSPD: 16, opEigen: 16}
	if level == Portable {
		c[opGram], c[opMul] = 0, 4
	}
	return c
}

func openMixed(level Level, lib *library) *backend {
	ours, from := newNative(level.kernels()), crossoversAt(level)
	info := Info{Kind: Go, Kernels: level.String(), Mixed: true}
	gram := "our " + level.String() + " kernels are faster for Gram matrices"
	if from[opGram] != never {
		info.Kind, info.Kernels = OpenBLAS, lib.core
		gram = "we have no vector kernels for this CPU, so OpenBLAS computes Gram matrices"
	}
	info.Reason = fmt.Sprintf("%s; OpenBLAS (%s) takes products from order %d, LU from %d, Cholesky from %d and eigenproblems from %d",
		gram, lib.core, from[opMul], from[opSolve], from[opSolveSPD], from[opEigen])
	return &backend{info, func(op operation, n int) *implementation {
		if n >= from[op] {
			return lib.impl
		}
		return ours
	}}
}
