package fmb

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine/internal/work"
)

// A solution is a regression's. A slope is NaN if the data do not determine it.
type solution struct {
	slopes   []float64
	rank     int
	r2       float64
	constant []bool
}

// sweep solves the regression of the last variable on the others, given their moments after the shifts were subtracted.
// It passes over a regressor that those before it explain. Their slopes then have its own in them, and are unknown too.
func sweep(w *work.Scratch, moments *mat.Dense, shifts []float64) solution {
	const singular, negligible = 1e-11, 1e-7
	p := len(shifts) - 1
	squares := w.Take(p + 1)
	for j := range squares {
		squares[j] = moments.At(j, j)
	}
	out := solution{slopes: w.Zeros(p), constant: make([]bool, p), r2: math.NaN()}
	var dropped []int
	var spread float64 // of the returns
	for j := range p {
		out.constant[j] = squares[j] == 0
		if moments.At(j, j) <= singular*squares[j] {
			dropped = append(dropped, j)
			continue
		}
		eliminate(moments, j)
		out.rank++
		if j == 0 {
			spread = moments.At(p, p)
		}
	}
	if spread > singular*squares[p] {
		out.r2 = 1 - max(moments.At(p, p), 0)/spread
	}

	// Column j now has the slopes of variable j on those that were kept.
	isKept := func(i int) bool { return !slices.Contains(dropped, i) }
	intercept := func(j int) float64 {
		sum := shifts[j]
		for i := range p {
			if isKept(i) {
				sum += moments.At(i, j) * (work.Indicator(i == 0) - shifts[i])
			}
		}
		return sum
	}
	mat.Col(out.slopes, p, w.Rows(moments, 0, p))
	out.slopes[0] = intercept(p)
	for _, j := range dropped {
		size := math.Sqrt(squares[j])
		out.slopes[j] = math.NaN()
		for i := 1; i < p; i++ {
			if isKept(i) && math.Abs(moments.At(i, j))*math.Sqrt(squares[i]) > negligible*size {
				out.slopes[i] = math.NaN()
			}
		}
		if math.Abs(intercept(j))*math.Sqrt(squares[0]) > negligible*size {
			out.slopes[0] = math.NaN()
		}
	}
	return out
}

// eliminate is a step of Gauss and Jordan's: it scales a row to a pivot of one, and clears that column in the others.
func eliminate(m *mat.Dense, pivot int) {
	own := m.RawRowView(pivot)
	floats.Scale(1/own[pivot], own)
	for i := range len(own) {
		if row := m.RawRowView(i); i != pivot {
			floats.AddScaled(row, -row[pivot], own)
		}
	}
}
