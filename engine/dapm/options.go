package dapm

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/internal/enum"
	"github.com/apm/apm/panel"
)

// Defaults, which are those of the paper where it has one.
const (
	DefaultMinObs = 60
	DefaultTrim   = 12
	DefaultRidge  = 1e-6
	DefaultWindow = 60
)

// Betas says how betas may change over time.
type Betas int

// The kinds of betas.
const (
	Constant Betas = iota // section 4
	Kernel                // section 5
	Rolling               // section 5.1
)

var betasNames = []string{"constant", "kernel", "rolling"}

// String returns "constant", "kernel" or "rolling".
func (b Betas) String() string { return enum.Name(betasNames, b) }

// ParseBetas is the inverse of [Betas.String], in any letter case.
func ParseBetas(name string) (Betas, error) { return enum.Parse[Betas]("betas", betasNames, name) }

// methods returns those that suit this kind of betas.
func (b Betas) methods() []Method {
	switch b {
	case Constant:
		return []Method{OLS, QMLE, FGLS, LML, MLE}
	case Kernel:
		return []Method{OLS}
	case Rolling:
		return []Method{FamaMacBeth, FersonHarvey}
	}
	return nil
}

// A Method estimates the prices of risk.
type Method int

// The methods.
const (
	// DefaultMethod is OLS, or for rolling betas FersonHarvey, or with no forecasters FamaMacBeth.
	DefaultMethod Method = iota
	OLS                  // equation 9, or 24 for kernel betas
	QMLE                 // equation 10, for constant betas
	FamaMacBeth          // equation 26, for rolling betas; it ignores the forecasters
	FersonHarvey         // equation 27, for rolling betas
	// These three are for constant betas, from the 2011 paper. LML and MLE need a balanced
	// panel, and either no forecasters or the same states for risks and forecasters.
	FGLS // Appendix A.1
	LML  // linearised ML, Corollaries 1 and 2
	MLE  // exact ML with any covariance of errors, Appendix A.2; it needs more periods than assets
)

var methodNames = []string{"default", "ols", "qmle", "fm", "fh", "fgls", "lml", "mle"}

// String returns "default", "ols", "qmle", "fm", "fh", "fgls", "lml" or "mle".
func (m Method) String() string { return enum.Name(methodNames, m) }

// ParseMethod is the inverse of [Method.String], in any letter case.
func ParseMethod(name string) (Method, error) { return enum.Parse[Method]("method", methodNames, name) }

// isLikelihood reports whether the method is one of the 2011 paper's two kinds of ML.
func (m Method) isLikelihood() bool { return m == LML || m == MLE }

// The keys of [engine.Coefficient.SEBy]. The last two are the 2011 paper's, for balanced panels with no correction.
const (
	Robust        = "robust"        // to heteroskedastic and cross-correlated pricing errors
	Homoskedastic = "homoskedastic" // Theorems 1 to 7
	CrossMoments  = "cross_moments" // section 3.3, for OLS and FGLS in the affine model
)

// Options specify a model and its sample. Returns are simple net returns, and
// bandwidths and windows are in periods. A nil pointer means the default; write new(0) for zero.
type Options struct {
	// Risk names the priced states, C.
	Risk []string
	// Forecast names the states that move the prices of risk, F. With none, the prices are constant.
	Forecast []string

	// Betas says how the betas may change, and Method how the prices of risk are estimated from them.
	Betas  Betas
	Method Method
	// LogReturns fits the exponentially affine model, to log excess returns that it forms.
	// It is for OLS, FGLS and LML with constant betas.
	LogReturns bool
	// BiasCorrection removes the effect of noise in the betas. By default it is on
	// for kernel betas and for unbalanced panels. QMLE needs none, and ignores it.
	BiasCorrection *bool
	// Correction is the kind of that correction, where it is on.
	Correction engine.Correction
	// Weights are for all methods but QMLE, LML and MLE.
	// FGLS has precision weights of its own, which size weights multiply.
	Weights engine.Weights
	// Sizes has each asset's market value at the end of each period, for size weights.
	Sizes *panel.Panel
	// LaggedRisk adds the lags of the risk-only states to the return
	// regressions (Appendix C). It is for constant betas.
	LaggedRisk bool
	// MinObs is the number of returns that an asset needs, or with rolling betas
	// that a window needs. Zero means [DefaultMinObs], or all periods if they are fewer.
	MinObs int

	// Bandwidth is the standard deviation of the kernel for betas, and StateBandwidth
	// that for the VAR. Either may be infinite. Zero chooses one for each asset or equation.
	Bandwidth, StateBandwidth float64
	// CrossValidate chooses one Bandwidth for all assets: that which best predicts each return from the others.
	CrossValidate bool
	// Trim is the number of periods at each end that kernel betas leave out. The default is [DefaultTrim],
	// or an eighth of a sample that is too short for that.
	Trim *int
	// Ridge is ρ of equation 24; the default is [DefaultRidge].
	Ridge *float64
	// Window is the length of rolling windows; zero means [DefaultWindow].
	Window int

	// Restrictions are imposed on the estimates, and tested (Appendix B).
	Restrictions []Restriction
	// Horizons are numbers of periods ahead over which to average expected prices of risk and returns.
	Horizons []int

	// RiskFree names the factors' series that is subtracted from the returns; if empty, RF, R_F or risk_free.
	RiskFree string
	// Excess says that the risk-free rate has been subtracted already.
	// A panel may say so itself: see [panel.Panel.Excess].
	Excess bool
	// From and To bound the periods of returns, inclusive; the states are needed
	// one period earlier too. If zero, the sample is all that the data allow.
	From, To panel.Period

	// Engine says how to run.
	Engine engine.Options
}

const (
	maxHorizon = 2520  // ten years of trading days
	maxRidge   = 1e300 // which keeps the normal equations finite
)

// settled returns the options with the defaults that do not depend on the data, or says what is wrong with them.
func (o Options) settled() (Options, error) {
	if o.Method == DefaultMethod {
		o.Method = o.defaultMethod()
	}
	o.Window = cmp.Or(o.Window, DefaultWindow)
	// A fit outlives the call, so it keeps its own copies of these.
	ridge := DefaultRidge
	if o.Ridge != nil {
		ridge = *o.Ridge
	}
	o.Ridge = &ridge
	o.Horizons = slices.Clone(o.Horizons)

	if problem := o.problem(); problem != "" {
		return o, fmt.Errorf("%w: %s", engine.ErrOptions, problem)
	}
	return o, prepare.CheckWeights(o.Weights, o.Sizes, o.Correction)
}

func (o Options) defaultMethod() Method {
	switch {
	case o.Betas != Rolling:
		return OLS
	case len(o.Forecast) > 0:
		return FersonHarvey
	}
	return FamaMacBeth
}

// problem returns the first thing that is wrong with settled options, if anything is.
func (o Options) problem() string {
	// These two are false of NaN.
	validBandwidths := o.Bandwidth >= 0 && o.StateBandwidth >= 0
	validRidge := *o.Ridge >= 0 && *o.Ridge < maxRidge
	negativeTrim := o.Trim != nil && *o.Trim < 0
	switch {
	case len(o.Risk) == 0:
		return "name at least one risk factor"
	case !slices.Contains(o.Betas.methods(), o.Method):
		return fmt.Sprintf("the method %v is not for %v betas, which take %v", o.Method, o.Betas, o.Betas.methods())
	case o.LogReturns && (o.Betas != Constant || o.Method == QMLE || o.Method == MLE):
		return "log returns are for constant betas, by ols, fgls or lml"
	case o.Method.isLikelihood() && (o.LaggedRisk || len(o.Restrictions) > 0):
		return fmt.Sprintf("%v takes no restrictions and no lagged risk states; fgls does", o.Method)
	case o.LaggedRisk && o.Betas != Constant:
		return "lagged risk states are an option of constant betas only"
	case !validBandwidths:
		return "a bandwidth must be positive"
	case o.CrossValidate && o.Bandwidth != 0:
		return "a bandwidth is either given or cross-validated"
	case negativeTrim || !validRidge || o.Window < 0 || o.MinObs < 0:
		return "the trim, the ridge, the window and the least number of returns cannot be negative"
	case slices.ContainsFunc(o.Horizons, func(h int) bool { return h < 1 || h > maxHorizon }):
		return fmt.Sprintf("a horizon must be from 1 to %d periods", maxHorizon)
	}
	return ""
}
