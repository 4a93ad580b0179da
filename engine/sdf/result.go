package sdf

import (
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/fitjson"
)

// The names of the tests, each with its null hypothesis.
const (
	// TestWald: no factor enters the SDF.
	TestWald = "wald"
)

// Result returns what the fits of all estimators have.
func (fit *Fit) Result() engine.Result {
	return engine.Result{
		Family:       "sdf",
		Method:       fit.Method.String(),
		Model:        fit.Model,
		RiskFree:     fit.RiskFree,
		Coefficients: fit.Coefficients,
		Covariance:   fit.Covariance,
		Tests:        fit.Tests,
		Sample:       fit.Sample,
		Weights:      fit.Weights,
		Influences:   fit.Influences,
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
