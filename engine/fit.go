package engine

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/panel"
)

// A Fit is that of any estimator.
type Fit interface {
	Result() Result
}

// A Result is what every fit has. It shares its slices and its matrix with the fit.
type Result struct {
	// Family names the estimator's package, as in "sdf", and Method the way in which it ran.
	Family, Method string
	// Model names the priced factors, or the model of a term structure.
	Model []string
	// RiskFree names the series that was subtracted from the returns, or added back to them, if any was.
	RiskFree string

	Coefficients []Coefficient
	// Covariance is that of the coefficients, or nil if they have no standard errors.
	Covariance *mat.SymDense
	Tests      []Test

	Sample     panel.Sample
	Weights    Weights
	Influences []Influence
	Backend    blas.Info
	// Warnings say why the estimate may mislead.
	Warnings []string
}

// ErrNotInFit means that a fit has no such coefficient, test or kind of standard error.
var ErrNotInFit = errors.New("not in the fit")

// Coefficient returns the one with a name. If there is none, its numbers are NaN and the error wraps [ErrNotInFit].
func (r Result) Coefficient(name string) (Coefficient, error) {
	var names []string
	for _, c := range r.Coefficients {
		if c.Name == name {
			return c, nil
		}
		names = append(names, c.Name)
	}
	nan := math.NaN()
	absent := Coefficient{Name: name, Estimate: nan, SE: nan, T: nan, P: nan, Lower: nan, Upper: nan}
	return absent, notInFit("coefficient", name, names)
}

// Test is [Result.Coefficient] for a test. Each estimator's package has the names as constants.
func (r Result) Test(name string) (Test, error) {
	var names []string
	for _, test := range r.Tests {
		if test.Name == name {
			return test, nil
		}
		names = append(names, test.Name)
	}
	return Test{Name: name, Statistic: math.NaN(), P: math.NaN()}, notInFit("test", name, names)
}

// StandardError returns one of those in SEBy. For a kind that the fit lacks it returns NaN,
// and an error that wraps [ErrNotInFit]. Each estimator's package has the kinds as constants.
func (c Coefficient) StandardError(kind string) (float64, error) {
	if se, has := c.SEBy[kind]; has {
		return se, nil
	}
	return math.NaN(), notInFit("standard error", kind, slices.Sorted(maps.Keys(c.SEBy)))
}

func notInFit(what, name string, names []string) error {
	if len(names) == 0 {
		return fmt.Errorf("the %s %q is %w, which names none", what, name, ErrNotInFit)
	}
	return fmt.Errorf("the %s %q is %w, which has %s", what, name, ErrNotInFit, strings.Join(names, ", "))
}
