package blas

import (
	"fmt"
	"slices"
	"strings"
)

func openMixed(p Profile, lib *library) *backend {
	set, from := p.kernels(), p.Crossovers.byOperation()
	ours, info := newNative(set), Info{Kind: Go, Kernels: p.Kernels, Mixed: true, Threads: p.Threads}
	if from[opGram] == 1 {
		info.Kind, info.Kernels = OpenBLAS, lib.core
	}
	var taken []string
	for op, name := range [...]string{opGram: "Gram matrices", opMul: "products", opSolve: "LU", opSolveSPD: "Cholesky", opEigen: "eigenproblems"} {
		if from[op] > 0 {
			taken = append(taken, fmt.Sprintf("%s from order %d", name, from[op]))
		}
	}
	if !slices.Contains([]string{"SkylakeX", "Cooperlake", "SapphireRapids"}, lib.core) {
		from[opSmallMul] = 0
	} else if from[opSmallMul] > 0 {
		taken = append(taken, fmt.Sprint("products up to order ", from[opSmallMul]))
	}
	info.Reason = fmt.Sprintf("our %s kernels are the faster", p.Kernels)
	if len(taken) > 0 {
		info.Reason += fmt.Sprintf(", but OpenBLAS (%s) takes %s", lib.core, strings.Join(taken, ", "))
	}
	return &backend{info, set, func(op operation, n int) *implementation {
		if op == opSmallMul || from[op] > 0 && n >= from[op] {
			return lib.impl
		}
		return ours
	}, from[opSmallMul]}
}
