package simdapm

import (
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine/internal/work"
)

// states are the VAR and the prices of risk of a dynamic model.
type states struct {
	names    []string
	risks    int        // the number of risk states, which come first
	forecast []int      // the places of the forecasting ones
	law      *mat.Dense // each state's constant and slopes, in a row
	prices   *mat.Dense // each risk's λ₀ and Λ₁, in a row
}

func (s *states) riskNames() []string { return s.names[:s.risks] }

func (s *states) forecastNames() []string { return work.Elements(s.names, s.forecast) }

// evolve returns the states from a start, and what a unit of each beta pays in the periods after it: λ₀ + Λ₁F + u.
// Both have a column for each period, and a further, last row of zeros.
func (s *states) evolve(start []float64, innovations *mat.Dense) (x, payoffs *mat.Dense) {
	n, periods := innovations.Dims()
	x = mat.NewDense(n+1, periods+1, nil)
	payoffs = mat.NewDense(s.risks+1, periods, nil)
	regressors := append([]float64{1}, start...)
	now := regressors[1:]
	next := make([]float64, n)
	for i, value := range start {
		x.Set(i, 0, value)
	}
	for t := range periods {
		for i := range n {
			next[i] = floats.Dot(s.law.RawRowView(i), regressors) + innovations.At(i, t)
			x.Set(i, t+1, next[i])
		}
		for i := range s.risks {
			payoffs.Set(i, t, s.price(i, now)+innovations.At(i, t))
		}
		copy(now, next)
	}
	return x, payoffs
}

// price returns that of a risk at some states.
func (s *states) price(risk int, x []float64) float64 {
	price := s.prices.At(risk, 0)
	for j, state := range s.forecast {
		price += s.prices.At(risk, 1+j) * x[state]
	}
	return price
}

// coefficients returns a fit's true ones, for states with some means.
func (s *states) coefficients(means []float64) (names []string, values []float64) {
	suffixes := slices.Concat([]string{"const"}, s.forecastNames(), []string{"mean"})
	for i, risk := range s.riskNames() {
		for _, suffix := range suffixes {
			names = append(names, risk+":"+suffix)
		}
		values = append(values, s.prices.RawRowView(i)...)
		values = append(values, s.price(i, means))
	}
	return names, values
}
