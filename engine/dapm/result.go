package dapm

import (
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/fitjson"
)

// The names of the tests, each with its null hypothesis. One that ends in a colon goes on with a risk,
// as in TestBetasOn + "SMB".
const (
	// TestTimeVariation: Λ₁ is zero.
	TestTimeVariation = "time_variation"
	// TestTimeVariationOf: one risk's row of Λ₁ is zero.
	TestTimeVariationOf = "time_variation:"
	// TestTimeVariationHomoskedasticOf: the same, with the 2011 paper's variance.
	TestTimeVariationHomoskedasticOf = "time_variation_homoskedastic:"
	// TestBetasOn: the constant betas on one risk are zero.
	TestBetasOn = "betas:"
	// TestBetasLR: the constant betas on all risks are zero.
	TestBetasLR = "betas_lr"
	// TestRestrictions: the restrictions hold.
	TestRestrictions = "restrictions"
)

// Result returns what the fits of all estimators have.
func (fit *Fit) Result() engine.Result {
	return engine.Result{
		Family:       "dapm",
		Method:       fit.Method.String(),
		Model:        fit.Risk,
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
