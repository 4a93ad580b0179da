package infer

import (
	"math"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/work"
)

// Means returns the mean of each row, in which NaN is missing, with its count. Each mean's error is about the sum
// of its row of the scores.
func Means(series *mat.Dense) (means []float64, counts []int, scores *mat.Dense) {
	rows, periods := series.Dims()
	scores = mat.NewDense(rows, periods, nil)
	for row := range rows {
		var sum float64
		var count int
		for _, x := range series.RawRowView(row) {
			if !math.IsNaN(x) {
				sum += x
				count++
			}
		}
		mean := sum / float64(count)
		for t, x := range series.RawRowView(row) {
			if !math.IsNaN(x) {
				scores.Set(row, t, (x-mean)/float64(count))
			}
		}
		means = append(means, mean)
		counts = append(counts, count)
	}
	return means, counts, scores
}

// FromScores returns coefficients with Newey and West's covariance. One that fewer than two periods bear on
// has no standard error.
func FromScores(
	w *work.Scratch, names []string, estimates []float64, counts []int, scores *mat.Dense, lags int,
) ([]engine.Coefficient, *mat.SymDense) {
	covariance := Symmetric(NeweyWest(w, scores, lags))
	coefficients := make([]engine.Coefficient, len(names))
	for j, name := range names {
		coefficients[j] = Normal(name, estimates[j], covariance.At(j, j))
		if counts[j] < 2 {
			coefficients[j] = WithoutError(name, estimates[j])
		}
	}
	return coefficients, covariance
}

// Symmetric copies a matrix's upper triangle.
func Symmetric(m *mat.Dense) *mat.SymDense {
	n, _ := m.Dims()
	s := mat.NewSymDense(n, nil)
	for i := range n {
		for j := i; j < n; j++ {
			s.SetSym(i, j, m.At(i, j))
		}
	}
	return s
}

// StudentP returns the two-sided p-value of a t-ratio with so many degrees of freedom.
func StudentP(t float64, freedom int) float64 { return fTail(t*t, 1, float64(freedom)) }

// Student gives a coefficient from [Normal] the p-value and the interval of Student's t.
func Student(c engine.Coefficient, freedom int) engine.Coefficient {
	critical := distuv.StudentsT{Sigma: 1, Nu: float64(freedom)}.Quantile(0.975)
	c.P = StudentP(c.T, freedom)
	c.Lower, c.Upper = c.Estimate-critical*c.SE, c.Estimate+critical*c.SE
	return c
}
