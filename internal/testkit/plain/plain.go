// Package plain is slow matrix algebra that returns its results, so that a test can read like a printed formula.
package plain

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
)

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

// A Regression is by weighted least squares. Row t of Scores is what observation t adds to the coefficients' error.
type Regression struct {
	Coefficients, Residuals []float64
	Hat, Scores             *mat.Dense // Hat is (X'WX)⁻¹X'W
	R2                      float64
}

// Regress takes a row of x for each y. Weights may be nil.
func Regress(x [][]float64, y, weights []float64) Regression {
	design := Build(len(x), len(x[0]), func(i, j int) float64 { return x[i][j] })
	weighted := Build(len(x[0]), len(x), func(j, i int) float64 {
		if weights == nil {
			return x[i][j]
		}
		return weights[i] * x[i][j]
	})
	r := Regression{Hat: Mul(Inv(Mul(weighted, design)), weighted)}
	b := Mul(r.Hat, Column(y))
	r.Coefficients = Flat(b)
	r.Residuals = Flat(Sub(Column(y), Mul(design, b)))
	r.Scores = Build(len(x), len(x[0]), func(i, j int) float64 { return r.Hat.At(j, i) * r.Residuals[i] })
	r.R2 = 1 - stat.MomentAbout(2, r.Residuals, 0, weights)/stat.PopVariance(y, weights)
	return r
}

// NeweyWest returns the standard error of each column of some scores, which have a row for each period.
func NeweyWest(scores *mat.Dense, lags int) (errors []float64) {
	periods, columns := scores.Dims()
	covariance := Mul(scores.T(), Bartlett(periods, lags), scores)
	for j := range columns {
		errors = append(errors, math.Sqrt(covariance.At(j, j)))
	}
	return errors
}

// MeanWithError returns that of a series, with its standard error by Newey and West.
func MeanWithError(series []float64, lags int) (mean, se float64) {
	r := Regress(slices.Repeat([][]float64{{1}}, len(series)), series, nil)
	return r.Coefficients[0], NeweyWest(r.Scores, lags)[0]
}

// Quantile interpolates between the sorted values, as R does.
func Quantile(values []float64, share float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	whole, fraction := math.Modf(share*float64(len(values)-1) + 1e-10)
	below := sorted[int(whole)]
	if fraction < 1e-9 {
		return below
	}
	return below + (fraction-1e-10)*(sorted[int(whole)+1]-below)
}
