package blas

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"
)

// selfCheck runs each kind of routine on a matrix of small integers, whose
// products are exact. The odd sizes reach both whole tiles and edges.
func selfCheck(b Backend) error {
	const rows, n = 67, 37
	a := smallIntegers(rows, n)
	gram := plainGram(a)
	identity := mat.NewDense(n, n, nil)
	for i := range n {
		identity.Set(i, i, 1)
	}
	checks := []struct {
		name string
		want *mat.Dense
		run  func(dst *mat.Dense) error
	}{
		{"dsyrk", gram, func(dst *mat.Dense) error { return b.Gram(dst, a) }},
		{"dgemm", gram, func(dst *mat.Dense) error { return b.Mul(dst, a.T(), a) }},
		{"dgemm", gram, func(dst *mat.Dense) error { return b.Mul(dst, gram, identity) }},
		{"dpotrf", identity, func(dst *mat.Dense) error { return b.SolveSPD(dst, gram, gram) }},
		{"dgetrf", identity, func(dst *mat.Dense) error { return b.Solve(dst, gram, gram) }},
	}
	const tolerance = 1e-9
	for _, check := range checks {
		got := mat.NewDense(n, n, nil)
		if err := check.run(got); err != nil {
			return fmt.Errorf("%s: %w", check.name, err)
		}
		for i, want := range check.want.RawMatrix().Data {
			if off := math.Abs(got.RawMatrix().Data[i] - want); !(off < tolerance) {
				return fmt.Errorf("%s is off by %.2g", check.name, off)
			}
		}
	}
	return nil
}

// smallIntegers returns a fixed matrix of numbers from -8 to 7: the top four bits of a linear congruential generator.
func smallIntegers(rows, cols int) *mat.Dense {
	const multiplier, increment = 1664525, 1013904223
	data := make([]float64, rows*cols)
	state := uint32(1)
	for i := range data {
		state = state*multiplier + increment
		data[i] = float64(state>>28) - 8
	}
	return mat.NewDense(rows, cols, data)
}

// plainGram returns a'a without any library's kernels.
func plainGram(a *mat.Dense) *mat.Dense {
	rows, n := a.Dims()
	gram := mat.NewDense(n, n, nil)
	for k := range rows {
		row := a.RawRowView(k)
		for i, x := range row {
			out := gram.RawRowView(i)
			for j, y := range row {
				out[j] += x * y
			}
		}
	}
	return gram
}
