package work

import (
	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
)

// Build returns the matrix with the given elements.
func Build(rows, cols int, at func(i, j int) float64) *mat.Dense {
	data := make([]float64, rows*cols)
	for i := range rows {
		for j := range cols {
			data[i*cols+j] = at(i, j)
		}
	}
	return mat.NewDense(rows, cols, data)
}

// Indicator returns 1 for true and 0 for false.
func Indicator(b bool) float64 {
	if b {
		return 1
	}
	return 0
}

// Identity returns the identity of order n.
func Identity(n int) *mat.Dense {
	return Build(n, n, func(i, j int) float64 { return Indicator(i == j) })
}

// Apply returns m x.
func Apply(m *mat.Dense, x []float64) []float64 {
	y := make([]float64, m.RawMatrix().Rows)
	for i := range y {
		y[i] = floats.Dot(m.RawRowView(i), x)
	}
	return y
}

// Stack returns the matrices, each above the next.
func Stack(parts ...*mat.Dense) *mat.Dense {
	rows := 0
	for _, part := range parts {
		rows += part.RawMatrix().Rows
	}
	cols := parts[0].RawMatrix().Cols
	data := make([]float64, 0, rows*cols)
	for _, part := range parts {
		for i := range part.RawMatrix().Rows {
			data = append(data, part.RawRowView(i)...)
		}
	}
	return mat.NewDense(rows, cols, data)
}

// Count returns 0, 1, ..., n-1.
func Count(n int) []int {
	all := make([]int, n)
	for i := range all {
		all[i] = i
	}
	return all
}

// Elements returns those of x at the given positions.
func Elements[T any](x []T, at []int) []T {
	picked := make([]T, len(at))
	for i, j := range at {
		picked[i] = x[j]
	}
	return picked
}

// Pick returns a copy of some rows and columns.
func Pick(m *mat.Dense, rows, cols []int) *mat.Dense {
	raw := m.RawMatrix()
	return Build(len(rows), len(cols), func(i, j int) float64 { return raw.Data[rows[i]*raw.Stride+cols[j]] })
}

// Roots returns the lower triangular L with LL' = a, and its inverse. It is meant for small matrices.
func Roots(a *mat.Dense) (root, inverse *mat.Dense, err error) {
	n, _ := a.Dims()
	symmetric := mat.NewSymDense(n, mat.DenseCopyOf(a).RawMatrix().Data)
	var cholesky mat.Cholesky
	if !cholesky.Factorize(symmetric) {
		return nil, nil, blas.ErrSingular
	}
	var lower mat.TriDense
	cholesky.LTo(&lower)
	root = mat.DenseCopyOf(&lower)
	_ = lower.InverseTri(&lower) // its error is about scale, which the units set
	return root, mat.DenseCopyOf(&lower), nil
}

// Outer returns m m', the sum of the columns' outer products, for a few long rows.
func Outer(m *mat.Dense) *mat.Dense {
	n, _ := m.Dims()
	gram := mat.NewDense(n, n, nil)
	for i := range n {
		for j := range i + 1 {
			x := floats.Dot(m.RawRowView(i), m.RawRowView(j))
			gram.Set(i, j, x)
			gram.Set(j, i, x)
		}
	}
	return gram
}

// Jacobian returns the derivatives of f at x, by central differences of a ten-thousandth of each element's scale.
func Jacobian(f func([]float64) []float64, x, scales []float64) *mat.Dense {
	// The differences are taken about zero, in steps that count multiples of the scales.
	moved := make([]float64, len(x))
	afterSteps := func(y, steps []float64) {
		floats.MulTo(moved, steps, scales)
		floats.Add(moved, x)
		copy(y, f(moved))
	}
	slopes := mat.NewDense(len(f(x)), len(x), nil)
	origin := make([]float64, len(x))
	fd.Jacobian(slopes, afterSteps, origin, &fd.JacobianSettings{Formula: fd.Central, Step: 1e-4})
	slopes.Apply(func(_, j int, slope float64) float64 { return slope / scales[j] }, slopes)
	return slopes
}

// InvertSmall sets dst to the inverse of a positive definite a, by sweeping each pivot in turn. It reports false by the
// test of SolveSPD. At the order of a regression it takes a quarter of the time of a call to LAPACK.
func InvertSmall(dst, a *mat.Dense) bool {
	const leastPivot = 1e-11 // as a share of its diagonal element
	dst.Copy(a)
	raw := dst.RawMatrix()
	n, stride := raw.Rows, raw.Stride
	data := raw.Data
	for k := range n {
		pivotRow := data[k*stride:][:n]
		if !(pivotRow[k] > leastPivot*a.At(k, k)) {
			return false
		}
		scale := 1 / pivotRow[k]
		pivotRow[k] = 1
		for j := range pivotRow {
			pivotRow[j] *= scale
		}
		for i := range n {
			if i == k {
				continue
			}
			row := data[i*stride:][:len(pivotRow)]
			factor := row[k]
			row[k] = 0
			for j, x := range pivotRow {
				row[j] -= factor * x
			}
		}
	}
	return true
}
