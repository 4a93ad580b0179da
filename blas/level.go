package blas

import (
	"fmt"

	"github.com/klauspost/cpuid/v2"

	"github.com/apm/apm/blas/internal/kernel"
)

// A Level is an instruction set for which the Go backend has kernels.
type Level int

// The levels, slowest first.
const (
	Portable Level = iota // plain Go
	AVX2                  // AVX2 and FMA
	AVX512                // AVX-512 F, DQ and VL
)

// String returns "portable", "avx2" or "avx512".
func (l Level) String() string {
	switch l {
	case Portable:
		return "portable"
	case AVX2:
		return "avx2"
	case AVX512:
		return "avx512"
	default:
		return fmt.Sprintf("Level(%d)", int(l))
	}
}

// Levels returns the levels that this CPU and operating system support, fastest first.
func Levels() []Level {
	var levels []Level
	for l := AVX512; l >= Portable; l-- {
		if l.kernels() != nil {
			levels = append(levels, l)
		}
	}
	return levels
}

// kernels returns nil if the level cannot run here.
func (l Level) kernels() *kernel.Set {
	switch {
	case l == AVX512 && cpuid.CPU.Supports(cpuid.AVX512F, cpuid.AVX512DQ, cpuid.AVX512VL):
		return kernel.AVX512()
	case l == AVX2 && cpuid.CPU.Supports(cpuid.AVX2, cpuid.FMA3):
		return kernel.AVX2()
	case l == Portable:
		return kernel.Portable()
	}
	return nil
}
