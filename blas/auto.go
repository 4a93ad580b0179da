package blas

import (
	"fmt"
	"slices"
	"strings"
)

// smallMatrixCores are the OpenBLAS cores that have AVX-512 kernels for small matrices.
var smallMatrixCores = []string{"SkylakeX", "Cooperlake", "SapphireRapids"}

// operationNames has the operations that OpenBLAS takes from some order upwards.
var operationNames = [...]string{
	opGram:     "Gram matrices",
	opMul:      "products",
	opSolve:    "LU",
	opSolveSPD: "Cholesky",
	opEigen:    "eigenproblems",
}

// openMixed returns the backend that shares the operations between our kernels and OpenBLAS, as the profile says.
func openMixed(p Profile, lib *library) *backend {
	from := p.Crossovers.byOperation()
	if !slices.Contains(smallMatrixCores, lib.core) {
		from[opSmallMul] = 0
	}
	info := Info{
		Kind:    Go,
		Kernels: p.Kernels,
		Mixed:   true,
		Threads: p.Threads,
		Reason:  mixedReason(p.Kernels, lib.core, from),
	}
	if from[opGram] == 1 {
		info.Kind = OpenBLAS
		info.Kernels = lib.core
	}
	set := p.kernels()
	ours := newNative(set)
	pick := func(op operation, n int) *implementation {
		if op == opSmallMul || from[op] > 0 && n >= from[op] {
			return lib.impl
		}
		return ours
	}
	return &backend{info: info, lanes: set, pick: pick, smallMul: from[opSmallMul]}
}

// mixedReason says which operations go to OpenBLAS.
func mixedReason(kernels, core string, from [operations]int) string {
	var taken []string
	for op, name := range operationNames {
		if from[op] > 0 {
			taken = append(taken, fmt.Sprintf("%s from order %d", name, from[op]))
		}
	}
	if from[opSmallMul] > 0 {
		taken = append(taken, fmt.Sprint("products up to order ", from[opSmallMul]))
	}
	reason := fmt.Sprintf("our %s kernels are the faster", kernels)
	if len(taken) > 0 {
		reason += fmt.Sprintf(", but OpenBLAS (%s) takes %s", core, strings.Join(taken, ", "))
	}
	return reason
}
