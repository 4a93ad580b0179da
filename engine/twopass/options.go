package twopass

import (
	"fmt"
	"slices"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/internal/enum"
	"github.com/apm/apm/panel"
)

// DefaultMinObs is the number of returns that an asset needs, unless the sample is short.
const DefaultMinObs = 60

// A Method estimates the premia.
// All but OLS and WLS need a balanced panel with more periods than assets and factors together.
type Method int

// The methods.
const (
	OLS         Method = iota // equation 4
	WLS                       // equation 6
	GLS                       // equation 5
	ML                        // Proposition 3
	TruncatedML               // ML, or GLS if any ML premium is over twice the GLS one in size
	GMM1                      // Proposition 5 with the weights of equation 39, which equals ML
	GMM2                      // the sequential estimator of equations 44 and 45
	// Tradable gives the mean excess returns of the portfolios that mimic the factors. It has no constant.
	Tradable
	// Joint is efficient GMM for the betas, the premia and the factors' means together, in two steps.
	// Iterated renews its weights until nothing moves, and CUE renews them within the criterion.
	Joint
	Iterated
	CUE
	methodCount
)

var methodNames = []string{
	"ols", "wls", "gls", "ml", "ml-truncated", "gmm1", "gmm2", "tradable", "joint", "iterated", "cue",
}

// String returns the method's name in lower case, or "ml-truncated".
func (m Method) String() string { return enum.Name(methodNames, m) }

// ParseMethod is the inverse of [Method.String], in any letter case.
func ParseMethod(name string) (Method, error) { return enum.Parse[Method]("method", methodNames, name) }

func (m Method) isJoint() bool { return m == Joint || m == Iterated || m == CUE }

func (m Method) needsCovariance() bool { return m != OLS && m != WLS }

// The kinds of standard error, for [engine.Coefficient.StandardError].
const (
	FamaMacBeth  = "fama_macbeth" // equation 7, which ignores the error in the betas; for OLS, WLS and GLS
	Shanken      = "shanken"      // equation 9; for OLS, WLS, GLS, ML and GMM1
	Misspecified = "misspecified" // Proposition 1, which allows pricing errors; for OLS, WLS, GLS and Tradable
	NeweyWest    = "newey_west"   // robust to heteroskedasticity and serial correlation
	GMM          = "gmm"          // from the optimal weights of GMM2 and of joint GMM
)

// Options specify a model and its sample. Returns are simple net returns.
// A nil pointer means the default; write new(0) for zero.
type Options struct {
	// Model names the factors; if empty, all but the risk-free rate.
	Model []string
	// NonTraded names factors that are not excess returns. Their means are not
	// compared with their premia, and a model with one has no GRS test.
	NonTraded []string
	// Characteristics are further regressors of the cross-section. One that changes
	// over time explains the next period's return, and needs OLS or WLS.
	Characteristics []panel.Characteristic

	Method Method
	// Window, if set, regresses each return on the betas of so many periods before it, by OLS. MinObs is then
	// the number of returns that a window needs, by default two fifths of it.
	Window int
	// NoZeroBeta leaves out γ₀, and so holds the zero-beta rate at the risk-free rate.
	NoZeroBeta bool
	// UnivariateBetas gives the premia on betas from a regression on each factor alone (equation A46).
	UnivariateBetas bool
	// Lags is that of Newey and West's weights. By default the standard errors
	// take floor(4 (T/100)^(2/9)), and the N x N matrices of GMM none.
	Lags *int
	// SkipTests leaves out the tests and the measures of fit and of influence, which can cost more than OLS or WLS.
	SkipTests bool

	// BiasCorrection removes the effect of noise in the betas from OLS and WLS.
	// By default it is on for unbalanced panels.
	BiasCorrection *bool
	// Correction is the kind of that correction, where it is on.
	Correction engine.Correction
	// Weights are for OLS and WLS. WLS has precision weights of its own, which size weights multiply.
	Weights engine.Weights
	// Sizes has each asset's market value at the end of each period, for size weights.
	Sizes *panel.Panel
	// MinObs is the number of returns that an asset needs.
	// Zero means [DefaultMinObs], or half the periods if that is less.
	MinObs int
	// MinAssets is the number of assets that a period needs. Zero means twice the
	// number of coefficients, or as many as the fullest period has if that is less.
	MinAssets int

	// RiskFree names the factors' series that is subtracted from the returns; if empty, RF, R_F or risk_free.
	RiskFree string
	// Excess says that the risk-free rate has been subtracted already.
	// A panel may say so itself: see [panel.Panel.Excess].
	Excess bool
	// From and To bound the sample, inclusive; if zero, it is all that returns and factors share.
	From, To panel.Period

	// Engine says how to run.
	Engine engine.Options
}

func (o Options) check(models [][]string, methods []Method) error {
	problem := ""
	switch {
	case len(models) == 0 || len(methods) == 0:
		problem = "there is no model, or no method"
	case slices.Min(methods) < OLS || slices.Max(methods) >= methodCount:
		problem = fmt.Sprintf("the methods %v are not all among %v", methods, methodNames)
	case o.Window > 0 && (slices.Max(methods) != OLS || o.UnivariateBetas || len(o.Characteristics) > 0):
		problem = "rolling betas are for OLS alone, with no characteristics or univariate betas"
	case o.UnivariateBetas && (slices.Contains(methods, Tradable) || slices.ContainsFunc(methods, Method.isJoint)):
		problem = "univariate betas are not for tradable premia or joint GMM"
	case len(o.Characteristics) > 0 && slices.Contains(methods, Tradable):
		problem = "tradable premia take no characteristics"
	case slices.ContainsFunc(o.Characteristics, func(c panel.Characteristic) bool { return c.Levels != nil }):
		problem = "a characteristic has categories, for which package fmb makes dummies"
	case o.Window < 0 || o.MinObs < 0 || o.MinAssets < 0 || o.Lags != nil && *o.Lags < 0:
		problem = "the window, the lags and the least numbers of returns and assets cannot be negative"
	default:
		return prepare.CheckWeights(o.Weights, o.Sizes, o.Correction)
	}
	return fmt.Errorf("%w: %s", engine.ErrOptions, problem)
}
