package term

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// leastGap is the paper's bound on the distance between two monthly eigenvalues, inside which they are not identified.
const leastGap = 0.001

// leastMeanYield stands in for a lower one in the starts of a model whose rates are positive.
const leastMeanYield = 0.001

var errNoCurve = errors.New("bond prices are not finite at these parameters")

// periodsTo is how many rows a table of log prices needs: one for each number of periods from zero to past a maturity.
func periodsTo(maturity, step float64) int { return int(maturity/step) + 2 }

// yieldLoadings turns a table of the coefficients of log prices into those of yields, with a row for each maturity.
// Between whole periods the forward rate is constant.
func yieldLoadings(prices *mat.Dense, maturities []float64, step float64) (*mat.Dense, error) {
	loadings := mat.NewDense(len(maturities), prices.RawMatrix().Cols, nil)
	for m, years := range maturities {
		whole, part := math.Modf(years / step)
		row := loadings.RawRowView(m)
		floats.ScaleTo(row, -(1-part)/years, prices.RawRowView(int(whole)))
		floats.AddScaled(row, -part/years, prices.RawRowView(int(whole)+1))
	}
	if !finite(floats.Norm(loadings.RawMatrix().Data, 1)) {
		return nil, errNoCurve
	}
	return loadings, nil
}

// affine returns the curve whose loadings have, for each maturity, a constant and a slope on each factor.
func affine(loadings *mat.Dense) Curve {
	data := loadings.RawMatrix().Data
	_, width := loadings.Dims()
	return func(yields []float64, slopes [][]float64, factors []float64, at []int) {
		factors = factors[:width-1]
		for j, m := range at {
			y := data[m*width]
			row := data[m*width+1:][:len(factors)]
			for k, x := range factors {
				y += row[k] * x
			}
			yields[j] = y
		}
		for k, slope := range slopes {
			for j, m := range at {
				slope[j] = data[m*width+1+k]
			}
		}
	}
}
