package dapm

import (
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/fitjson"
	"github.com/apm/apm/panel"
)

// A Fit is an estimated model. It refers to the panel of returns, which its methods read again.
type Fit struct {
	// Risk and Forecast name the states.
	Risk, Forecast []string
	// Betas and Method are the estimator.
	Betas  Betas
	Method Method
	// LogReturns says that the model is the exponentially affine one.
	LogReturns bool
	// BiasCorrected says that the correction for noisy betas ran.
	BiasCorrected bool
	// Correction is its kind, if it ran.
	Correction engine.Correction
	// CorrectionShare is 1, or less where the correction was scaled back, or 0 if it did not run.
	CorrectionShare float64
	// Weights are those that the options asked for, if the method takes them.
	Weights engine.Weights
	// RiskFree names the series that was subtracted from the returns, if any was.
	RiskFree string

	// Coefficients has, for each risk factor in turn, RISK:const (λ₀), RISK:FORECAST
	// (Λ₁) for each forecaster, and RISK:mean (equation 11). P and the intervals are normal.
	// SEBy has every kind of standard error that the fit allows, unless it is restricted.
	Coefficients []engine.Coefficient
	// Covariance is that of the coefficients. It is robust to heteroskedastic and cross-correlated pricing errors,
	// but for LML with log returns.
	Covariance *mat.SymDense
	// VAR has STATE:const and STATE:LAG for each state, with homoskedastic standard errors.
	// It is for constant betas.
	VAR []engine.Coefficient
	// Tests are those from [TestTimeVariation] to [TestRestrictions]: chi-squared, and made before any restriction.
	// The tests of betas need four periods for each asset, and betas_lr a balanced panel. LML and MLE have none.
	Tests []engine.Test

	// Prices has the path of each price of risk, over Periods.
	Prices  []PricePath
	Periods []panel.Period
	// Horizons are those of each path's Ahead.
	Horizons []int

	// Sample describes the returns in Periods, and Use how many of them entered the estimate.
	Sample panel.Sample
	Use    Use
	// Bandwidths are those of kernel betas, and otherwise nil.
	Bandwidths *Bandwidths

	// Influences has the few returns, and the one period, that carry much of the estimate, if any do.
	Influences []engine.Influence
	// Backend says what did the linear algebra.
	Backend blas.Info
	// Warnings say why the estimate may mislead.
	Warnings []string

	model *model
}

// Use counts what entered an estimate, and what a rule kept out.
type Use struct {
	// Balanced says that every asset with enough returns has all of them.
	Balanced bool
	// Assets and Observations entered the sums for the prices of risk.
	Assets, Observations int
	// ShortLives counts the assets with fewer than MinObs returns.
	ShortLives, MinObs int
	// SingularWindows counts the returns that have no beta, because the regressors around them are collinear.
	SingularWindows int
	// NoSize counts the returns that have no size weight.
	NoSize int
	// Trim is the periods left out at each end by kernel betas, and Window those at the start by rolling ones.
	Trim, Window int
	// SkippedPeriods have fewer assets with rolling betas than there are risks. Where each period
	// has its own regression, so are those whose betas do not determine one.
	SkippedPeriods []panel.Period
}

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
