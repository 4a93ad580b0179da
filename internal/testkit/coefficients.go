package testkit

import "github.com/apm/apm/engine"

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
