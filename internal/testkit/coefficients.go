package testkit

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/stat"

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

// Alike is Close for values that may be near zero or missing: the tolerance is absolute for those under one.
func Alike(t testing.TB, what string, got, want []float64, tolerance float64) {
	t.Helper()
	if len(got) != len(want) {
		t.Fatalf("%s: got %d values, want %d", what, len(got), len(want))
	}
	for i, x := range want {
		bothMissing := math.IsNaN(x) && math.IsNaN(got[i])
		if !bothMissing && !(math.Abs(got[i]-x) <= tolerance*max(math.Abs(x), 1)) {
			t.Fatalf("%s[%d]: got %.15g, want %.15g", what, i, got[i], x)
		}
	}
}

// Coverage returns, for each coefficient, the share of some fits whose intervals have its true value,
// and its mean error in standard errors of that mean.
func Coverage(fits [][]engine.Coefficient, truth []float64) (shares, biases []float64) {
	for j, x := range truth {
		var errors []float64
		var covered float64
		for _, fit := range fits {
			errors = append(errors, fit[j].Estimate-x)
			if fit[j].Lower <= x && x <= fit[j].Upper {
				covered++
			}
		}
		mean, spread := stat.MeanStdDev(errors, nil)
		shares = append(shares, covered/float64(len(fits)))
		biases = append(biases, mean/stat.StdErr(spread, float64(len(fits))))
	}
	return shares, biases
}
