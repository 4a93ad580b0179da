//go:build !amd64

package kernel

// AVX512 returns nil: the kernels exist on amd64 only.
func AVX512() *Set { return nil }

// AVX2 returns nil: the kernels exist on amd64 only.
func AVX2() *Set { return nil }
