//go:build !poison

package work

func poison(values []float64) []float64 { return values }
