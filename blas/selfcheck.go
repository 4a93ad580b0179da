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
	a := mat.NewDense(rows, n, nil)
	data, state := a.RawMatrix().Data, uint32(1)
	for i := range data {
		state = state*1664525 + 1013904223
		data[i] = float64(state>>28) - 8
	}
	gram, identity := mat.NewDense(n, n, nil), mat.NewDense(n, n, nil)
	for i := range n {
		identity.Set(i, i, 1)
		out := gram.RawRowView(i)
		for k := range rows {
			for j, x := range a.RawRowView(k) {
				out[j] += data[k*n+i] * x
			}
		}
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
	for _, check := range checks {
		got := mat.NewDense(n, n, nil)
		if err := check.run(got); err != nil {
			return fmt.Errorf("%s: %w", check.name, err)
		}
		for i, want := range check.want.RawMatrix().Data {
			if off := math.Abs(got.RawMatrix().Data[i] - want); !(off < 1e-9) {
				return fmt.Errorf("%s is off by %.2g", check.name, off)
			}
		}
	}
	return nil
}
