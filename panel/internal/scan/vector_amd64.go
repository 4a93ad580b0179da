package scan

import "github.com/klauspost/cpuid/v2"

// vectorScanners returns those that this CPU can run, fastest first.
func vectorScanners() []scanner {
	if !cpuid.CPU.Supports(cpuid.AVX2, cpuid.BMI1, cpuid.CLMUL, cpuid.POPCNT) {
		return nil
	}
	if cpuid.CPU.Supports(cpuid.AVX512F, cpuid.AVX512BW, cpuid.AVX512VBMI2) {
		return []scanner{scanAVX512, scanAVX2}
	}
	return []scanner{scanAVX2}
}
