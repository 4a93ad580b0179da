package term

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/internal/enum"
	"github.com/apm/apm/internal/maturity"
	"github.com/apm/apm/panel"
)

// DefaultMaxIterations bounds each search for parameters.
const DefaultMaxIterations = 500

// Weights say how yields are weighted in their regressions.
type Weights int

// The weights. The last two are feasible GLS, with log variances that are quadratic in log maturity (equation 13).
const (
	Equal    Weights = iota
	Pooled           // one such function for the whole sample
	ByPeriod         // one for each period
)

var weightsNames = []string{"equal", "pooled", "by-period"}

// String returns "equal", "pooled" or "by-period".
func (w Weights) String() string { return enum.Name(weightsNames, w) }

// ParseWeights is the inverse of [Weights.String], in any letter case.
func ParseWeights(name string) (Weights, error) {
	return enum.Parse[Weights]("weights", weightsNames, name)
}

// Dynamics say how step 2 is estimated.
type Dynamics int

// The dynamics. The last two need a model with [Nonlinear] dynamics.
const (
	Autoregression Dynamics = iota // equations 20 and 21
	GMM                            // equation 28
	SMM                            // with the simulator of equation 29
)

var dynamicsNames = []string{"var", "gmm", "smm"}

// String returns "var", "gmm" or "smm".
func (d Dynamics) String() string { return enum.Name(dynamicsNames, d) }

// ParseDynamics is the inverse of [Dynamics.String], in any letter case.
func ParseDynamics(name string) (Dynamics, error) {
	return enum.Parse[Dynamics]("dynamics", dynamicsNames, name)
}

// Options specify a model and its sample. A nil pointer means the default; write new(0) for zero.
type Options struct {
	// Model is [Gaussian] if nil.
	Model Model
	// Start replaces the model's starting values.
	Start []float64
	// MaxIterations bounds each search; zero means [DefaultMaxIterations].
	MaxIterations int

	// Years says that a maturity with no unit is in years, and not in months. Each series of the
	// yields is named after its maturity, such as 120, X120, 3m or 10y.
	Years bool
	// Months says that it is in months, even in names such as SVENY10 and DGS10, which are otherwise in years.
	Months bool
	// From and To bound the sample, inclusive; if zero, it is all that the data allow.
	From, To panel.Period

	// Factors has the observed factors, if there are any.
	Factors *panel.Panel
	// Observed names the series of Factors that join the latent factors in the dynamics (section 3.3.2).
	Observed []string
	// Noisy says that they are measured with serially uncorrelated errors.
	Noisy bool

	Weights Weights
	// Correlated adds to the weights a correlation that decays with the distance between maturities (equation 14).
	Correlated bool
	Dynamics   Dynamics
	// FromDynamics makes step 3 take the shared parameters from step 2 alone, so that Λ of equation 49 is zero.
	FromDynamics bool

	// Homoskedastic takes the weighted errors of a period to be uncorrelated and of one variance.
	// The default is robust.
	Homoskedastic bool
	// Lags is the bandwidth over periods, w_T. By default it follows the errors' persistence,
	// or is zero if Homoskedastic.
	Lags *int
	// MaturityLags is the bandwidth over neighbouring maturities, w_D. By default it is unlimited for
	// the parameters, and floor(4 (n/100)^(2/9)) for the factors of a period with n yields.
	MaturityLags *int

	// Horizons are the maturities, in months, of the term premia.
	// The default is those of 12, 24, 60 and 120 that the yields reach.
	Horizons []float64
	// Kalman also runs the Kalman filter and smoother at the estimate. It is for linear models with a VAR.
	Kalman bool

	// Engine says how to run.
	Engine engine.Options
}

func (o *Options) check() error {
	negative := func(lags *int) bool { return lags != nil && *lags < 0 }
	outOfRange := func(months float64) bool { return !(months > 0 && months <= maturity.Longest) }
	var problem string
	switch {
	case o.Weights < Equal, o.Weights > ByPeriod, o.Dynamics < Autoregression, o.Dynamics > SMM:
		problem = fmt.Sprintf("the weights %v or the dynamics %v are unknown", o.Weights, o.Dynamics)
	case o.MaxIterations < 0, negative(o.Lags), negative(o.MaturityLags):
		problem = "the iterations and the lags cannot be negative"
	case o.Homoskedastic && o.MaturityLags != nil:
		problem = "homoskedastic errors have no lags over maturities"
	case len(o.Observed) > 0 && o.Factors.Len() == 0,
		o.Noisy && len(o.Observed) == 0,
		o.Noisy && o.Dynamics != Autoregression:
		problem = "observed factors need a panel of them, and noisy ones their names and a VAR"
	case o.Years && o.Months:
		problem = "maturities cannot be both in years and in months"
	case slices.ContainsFunc(o.Horizons, outOfRange):
		problem = fmt.Sprintf("a horizon must be above 0 and at most %d months", maturity.Longest)
	default:
		return nil
	}
	return fmt.Errorf("%w: %s", engine.ErrOptions, problem)
}

func (o *Options) maxIterations() int { return cmp.Or(o.MaxIterations, DefaultMaxIterations) }
