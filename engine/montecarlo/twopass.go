package montecarlo

import (
	"context"

	"github.com/apm/apm/engine/montecarlo/internal/calibration"
	"github.com/apm/apm/engine/montecarlo/internal/runner"
	"github.com/apm/apm/engine/montecarlo/internal/simtwopass"
	"github.com/apm/apm/engine/twopass"
	"github.com/apm/apm/panel"
)

// TwoPass is the experiment of Shanken and Zhou (2006), section 5: their Tables 1 to 11.
type TwoPass struct {
	// Periods gives a case for each; the default is 480.
	Periods []int
	// Assets and Factors are for the built-in calibration; the defaults are 25 and 1.
	Assets, Factors int
	// Estimators are "all", or names of the methods from [twopass.OLS] to [twopass.GMM2].
	// The default is the paper's: ols, wls, gls, gmm2 and ml-truncated.
	Estimators []string
	// Premia are γ₀ and the factors'. The default is the paper's: a twelfth of 1%, 8%, 4%, and then 2%.
	Premia []float64
	// Freedom, if not zero, makes factors and returns jointly Student's t with so many degrees of it (Table 11).
	Freedom float64
	// Alphas misspecifies the model by the calibration's own alphas (Tables 9 and 10).
	Alphas bool
	// ErrorSpread misspecifies it by normal pricing errors of that standard deviation.
	ErrorSpread float64
	// Power also tests each coefficient where it is zero, for the t-ratios' size and their power adjusted for it
	// (Table 4). It needs a true model.
	Power bool
	// SkipTests leaves out the specification tests (Tables 7, 8 and 10).
	SkipTests bool

	// Data, if set, give the second moments of the factors and of a balanced panel.
	Data *Data
	// Model names the factors in the data.
	Model []string
}

func (e TwoPass) design(ctx context.Context, d *runner.Design) error {
	return simtwopass.Experiment{
		Periods:     e.Periods,
		Assets:      e.Assets,
		Factors:     e.Factors,
		Estimators:  e.Estimators,
		Premia:      e.Premia,
		Freedom:     e.Freedom,
		Alphas:      e.Alphas,
		ErrorSpread: e.ErrorSpread,
		Power:       e.Power,
		SkipTests:   e.SkipTests,
		Data:        (*calibration.Data)(e.Data),
		Model:       e.Model,
	}.Design(ctx, d)
}

// BootstrapTwoPass resamples the periods of some fits, with all their returns and factors. It takes periods
// to be independent, or with [twopass.Options.Lags] draws blocks of one more period than that.
// The other arguments are those that gave the fits; characteristics must not change over time.
func BootstrapTwoPass(returns, factors *panel.Panel, opts twopass.Options, fits ...*twopass.Fit) Experiment {
	return bootstrap(simtwopass.Bootstrap(returns, factors, opts, fits))
}
