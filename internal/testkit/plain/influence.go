package plain

import (
	"gonum.org/v1/gonum/mat"
)

// Moments are the mean of some variables, as a column, and their covariance.
type Moments struct{ Mean, Covariance *mat.Dense }

// Block returns the covariance of some variables with others, each a first and a count.
func (m Moments) Block(row, rows, column, columns int) *mat.Dense {
	return mat.DenseCopyOf(m.Covariance.Slice(row, row+rows, column, column+columns))
}

// Delta returns a function of the moments of some data, which have a row for each period, and its standard errors.
// Those come from the numerical derivative of the function with respect to each period's weight.
func Delta(data *mat.Dense, lags int, f func(Moments) []float64) (estimates, errors []float64) {
	const step = 1e-6
	periods, k := data.Dims()
	mean := Scale(1/float64(periods), Mul(data.T(), Ones(periods, 1)))
	second := Scale(1/float64(periods), Mul(data.T(), data))
	at := func(t int, weight float64) []float64 {
		x := mat.DenseCopyOf(data.Slice(t, t+1, 0, k).T())
		moved := Add(Scale(1-weight, mean), Scale(weight, x))
		squares := Add(Scale(1-weight, second), Scale(weight, Mul(x, x.T())))
		return f(Moments{moved, Sub(squares, Mul(moved, moved.T()))})
	}
	estimates = at(0, 0)
	scores := mat.NewDense(periods, len(estimates), nil)
	for t := range periods {
		down := at(t, -step)
		for j, up := range at(t, step) {
			scores.Set(t, j, (up-down[j])/(2*step*float64(periods)))
		}
	}
	return estimates, NeweyWest(scores, lags)
}
