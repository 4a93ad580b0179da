package prepare

import (
	"fmt"
	"math"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/panel"
)

const (
	// constantSpread is the standard deviation, as a share of its mean, below which a factor does not vary.
	constantSpread = 1e-5
	// Below these least eigenvalues of their correlation matrix, factors get an error and a warning.
	collinear       = 1e-10
	nearlyCollinear = 1e-3
)

// Collinear returns the factors, the columns of f, that take part in their
// nearest linear dependence, and the smallest eigenvalue of their correlation
// matrix, which is zero if that dependence is exact. A constant factor is returned alone.
func Collinear(backend blas.Backend, f *mat.Dense, names []string) (involved []string, smallest float64, err error) {
	means, squares, err := centredSquares(backend, f)
	if err != nil {
		return nil, 0, err
	}
	periods, k := f.Dims()
	spread := make([]float64, k)
	for j := range k {
		spread[j] = math.Sqrt(squares.At(j, j))
		if spread[j] <= constantSpread*math.Abs(means[j])*math.Sqrt(float64(periods)) {
			return names[j : j+1], 0, nil
		}
	}
	correlation := squares
	correlation.Apply(func(i, j int, x float64) float64 { return x / spread[i] / spread[j] }, squares)
	values := make([]float64, k)
	vectors := mat.NewDense(k, k, nil)
	if err := backend.EigenSym(values, vectors, correlation); err != nil {
		return nil, 0, err
	}

	// A bystander's weight is of the order of the dependence's own error.
	const leastNoise, mostNoise = 1e-6, 0.05
	ownError := math.Sqrt(math.Abs(values[0]))
	noise := min(mostNoise, max(leastNoise, 3*ownError))
	for j, name := range names {
		if math.Abs(vectors.At(j, 0)) > noise {
			involved = append(involved, name)
		}
	}
	return involved, values[0], nil
}

// centredSquares returns the means of the columns of f, and their sums of squares and products about those.
func centredSquares(backend blas.Backend, f *mat.Dense) (means []float64, squares *mat.Dense, err error) {
	periods, k := f.Dims()
	means = make([]float64, k)
	for t := range periods {
		floats.AddScaled(means, 1/float64(periods), f.RawRowView(t))
	}
	const batch = 128
	squares = mat.NewDense(k, k, nil)
	centred := mat.NewDense(min(batch, periods), k, nil)
	for first := 0; first < periods; first += batch {
		n := min(batch, periods-first)
		rows := centred.Slice(0, n, 0, k).(*mat.Dense)
		for t := range n {
			floats.SubTo(rows.RawRowView(t), f.RawRowView(first+t), means)
		}
		if err := backend.Gram(squares, rows); err != nil {
			return nil, nil, err
		}
	}
	return means, squares, nil
}

// CheckCollinear returns an [*engine.CollinearError] for factors that are
// collinear in the given periods, and a warning for those that nearly are.
func CheckCollinear(backend blas.Backend, f *mat.Dense, names []string, periods []panel.Period) ([]string, error) {
	involved, smallest, err := Collinear(backend, f, names)
	switch {
	case err != nil:
		return nil, err
	case smallest < collinear:
		return nil, &engine.CollinearError{Factors: involved, Where: Span(periods)}
	case smallest < nearlyCollinear:
		warning := fmt.Sprintf("factors %s are nearly collinear (their correlation matrix has the eigenvalue %.1e), "+
			"so their separate coefficients mean little", strings.Join(involved, ", "), smallest)
		return []string{warning}, nil
	}
	return nil, nil
}
