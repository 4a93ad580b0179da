package testkit

import (
	"math"

	"github.com/apm/apm/engine"
)

// Estimates returns the estimates of some coefficients.
func Estimates(coefficients []engine.Coefficient) (values []float64) {
	for _, c := range coefficients {
		values = append(values, c.Estimate)
	}
	return values
}

// SEs returns their standard errors.
func SEs(coefficients []engine.Coefficient) (values []float64) {
	for _, c := range coefficients {
		values = append(values, c.SE)
	}
	return values
}

// GreatestMove returns the largest difference between two fits' coefficients, in the smaller of their standard errors.
func GreatestMove(a, b []engine.Coefficient) (move float64) {
	for j, c := range a {
		move = max(move, math.Abs(c.Estimate-b[j].Estimate)/min(c.SE, b[j].SE))
	}
	return move
}
