// Package peak runs nothing but multiply-adds, to measure what one core can do at best.
package peak

import "github.com/apm/apm/blas"

const (
	rounds = 10000
	chains = 12 // vector FMAs in a round, as the assembly has them
)

// Loop returns a loop at the FMA peak of a level and the operations in one call
// of it, or nil if the level has no vector FMA.
func Loop(level blas.Level) (run func(), flops float64) {
	spin, lanes := spinner(level)
	if spin == nil {
		return nil, 0
	}
	return func() { spin(rounds) }, float64(rounds * chains * lanes * 2)
}
