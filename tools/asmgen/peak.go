package main

import . "github.com/mmcloughlin/avo/build"

// peaks generates bench/internal/peak: enough independent chains to fill two
// FMA pipes of latency up to six.
func peaks() {
	const chains = 12
	for _, s := range []isa{avx512, avx2} {
		TEXT("spin"+s.name, NOSPLIT, "func(rounds int)")
		Doc("spin" + s.name + " does 12 independent vector FMAs a round.")
		v := s.zeros(chains + 2)
		repeat("round", param("rounds"), func() {
			for _, sum := range v[:chains] {
				VFMADD231PD(v[chains], v[chains+1], sum)
			}
		})
		finish()
	}
}
