// Package plain is slow matrix algebra that returns its results, so that a test can read like a printed formula.
package plain

import "gonum.org/v1/gonum/mat"

func result(set func(*mat.Dense)) *mat.Dense {
	var m mat.Dense
	set(&m)
	return &m
}

// Build returns the matrix with the given elements.
func Build(rows, cols int, at func(i, j int) float64) *mat.Dense {
	m := mat.NewDense(rows, cols, nil)
	m.Apply(func(i, j int, _ float64) float64 { return at(i, j) }, m)
	return m
}

// Indicator returns 1 or 0.
func Indicator(b bool) float64 {
	if b {
		return 1
	}
	return 0
}

// Ones returns a matrix of ones.
func Ones(rows, cols int) *mat.Dense { return Build(rows, cols, func(_, _ int) float64 { return 1 }) }

// Eye returns an identity matrix.
func Eye(n int) *mat.Dense { return Build(n, n, func(i, j int) float64 { return Indicator(i == j) }) }

// Mul returns a product.
func Mul(factors ...mat.Matrix) *mat.Dense {
	return result(func(m *mat.Dense) { m.Product(factors...) })
}

// Add returns a + b.
func Add(a, b mat.Matrix) *mat.Dense { return result(func(m *mat.Dense) { m.Add(a, b) }) }

// Sub returns a - b.
func Sub(a, b mat.Matrix) *mat.Dense { return result(func(m *mat.Dense) { m.Sub(a, b) }) }

// Scale returns c a.
func Scale(c float64, a mat.Matrix) *mat.Dense { return result(func(m *mat.Dense) { m.Scale(c, a) }) }

// Kron returns a ⊗ b.
func Kron(a, b mat.Matrix) *mat.Dense { return result(func(m *mat.Dense) { m.Kronecker(a, b) }) }

// Beside returns [a b].
func Beside(a, b mat.Matrix) *mat.Dense { return result(func(m *mat.Dense) { m.Augment(a, b) }) }

// Above returns a stacked on b.
func Above(a, b mat.Matrix) *mat.Dense { return result(func(m *mat.Dense) { m.Stack(a, b) }) }

// Inv returns an inverse, and panics if there is none.
func Inv(a mat.Matrix) *mat.Dense {
	return result(func(m *mat.Dense) {
		if err := m.Inverse(a); err != nil {
			panic(err)
		}
	})
}

// Mean returns the mean of some matrices.
func Mean(all []*mat.Dense) *mat.Dense {
	total := all[0]
	for _, m := range all[1:] {
		total = Add(total, m)
	}
	return Scale(1/float64(len(all)), total)
}

// Rows returns n rows of a, from first on.
func Rows(a mat.Matrix, first, n int) *mat.Dense {
	_, cols := a.Dims()
	return Build(n, cols, func(i, j int) float64 { return a.At(first+i, j) })
}

// Flat returns the elements by rows.
func Flat(a mat.Matrix) []float64 { return mat.DenseCopyOf(a).RawMatrix().Data }

// Vec stacks the columns.
func Vec(a mat.Matrix) *mat.Dense {
	data := Flat(a.T())
	return mat.NewDense(len(data), 1, data)
}

// Column returns a vector as a matrix.
func Column(x []float64) *mat.Dense { return mat.NewDense(len(x), 1, x) }

// Form returns x'Wx.
func Form(x, w mat.Matrix) float64 { return Mul(x.T(), w, x).At(0, 0) }

// Bartlett returns Newey and West's weight for each pair of n periods.
func Bartlett(n, lags int) *mat.Dense {
	return Build(n, n, func(s, t int) float64 { return max(0, 1-float64(max(s-t, t-s))/float64(lags+1)) })
}
