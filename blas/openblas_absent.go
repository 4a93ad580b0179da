//go:build !openblas || !cgo

package blas

func loadOpenBLAS() *library { return nil }
