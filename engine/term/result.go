package term

import (
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/fitjson"
)

// The names of the tests, each with its null hypothesis.
const (
	// TestShared: steps 1 and 2 estimate the same θ₁₂.
	TestShared = "shared"
	// TestJDynamics: the moment conditions of GMM or SMM hold.
	TestJDynamics = "j_dynamics"
)

// Result returns what the fits of all estimators have.
func (fit *Fit) Result() engine.Result {
	return engine.Result{
		Family:       "term",
		Method:       "sr",
		Model:        []string{fit.Model},
		Coefficients: fit.Coefficients,
		Covariance:   fit.Covariance,
		Tests:        fit.Tests,
		Sample:       fit.Sample,
		Backend:      fit.Backend,
		Warnings:     fit.Warnings,
	}
}

// fields is a Fit without its methods.
type fields Fit

// MarshalJSON writes every exported field, with null for NaN and a list of rows for a matrix.
// Package report writes the JSON of the command.
func (fit Fit) MarshalJSON() ([]byte, error) { return fitjson.Marshal(fields(fit)) }

// UnmarshalJSON is the inverse of [Fit.MarshalJSON].
func (fit *Fit) UnmarshalJSON(text []byte) error { return fitjson.Unmarshal(text, (*fields)(fit)) }
