package twopass

import (
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/fitjson"
)

// The names of the tests, each with its null hypothesis.
const (
	// TestFactorMeans: γ₀ is zero and the premia are the factors' means. It depends on the method.
	TestFactorMeans = "factor_means"
	// TestCSTGLS: there are no pricing errors: Shanken's cross-sectional F test, at GLS.
	TestCSTGLS = "cst_gls"
	// TestCSTML: the same, at ML.
	TestCSTML = "cst_ml"
	// TestLRT: the same, by the likelihood ratio with Bartlett's correction.
	TestLRT = "lrt"
	// TestJGMM1: the same, robust to heteroskedasticity, at GMM1.
	TestJGMM1 = "j_gmm1"
	// TestJGMM2: the same, at GMM2.
	TestJGMM2 = "j_gmm2"
	// TestJ: the same, at a fit's own estimate by joint GMM.
	TestJ = "j"
	// TestOLSGLS: OLS and GLS estimate the same premia.
	TestOLSGLS = "ols_gls"
	// TestGRS: every alpha is zero.
	TestGRS = "grs"
	// TestRank: some factor, or mix of factors, is useless: a small p is good.
	TestRank = "rank"
)

// Result returns what the fits of all estimators have.
func (fit *Fit) Result() engine.Result {
	return engine.Result{
		Family:       "twopass",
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
