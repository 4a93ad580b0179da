package montecarlo

import (
	"context"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/dapm"
	"github.com/apm/apm/engine/montecarlo/internal/calibration"
	"github.com/apm/apm/engine/montecarlo/internal/runner"
	"github.com/apm/apm/engine/montecarlo/internal/simdapm"
	"github.com/apm/apm/panel"
)

// DAPM is our experiment for dynamic prices of risk: the bias and coverage of the estimators,
// with normal, independent errors.
type DAPM struct {
	// Assets and Periods give a case for each pair; the defaults are 25 and 600.
	Assets, Periods []int
	// Estimators are "all", or some of "ols", "qmle", "fgls", "kernel", "kernel-uncorrected" and "rolling".
	// The default is ols and kernel.
	Estimators []string
	// Bandwidth is that of kernel betas and their VAR; zero lets the data choose.
	Bandwidth float64
	// Drift is the amplitude of a sine wave in each beta, with one cycle over the sample and its own phase.
	Drift float64
	// Life, if not zero, is how many periods each asset lasts, from a random start.
	Life int
	// Noise is the median standard deviation of the errors in the built-in calibration; zero means 2%.
	Noise float64

	// Correction is that for noisy betas. A run that resumes keeps that of its state.
	Correction engine.Correction

	// Data, if set, give the VAR, the prices of risk by OLS, and the assets whose betas and error variances
	// are resampled.
	Data *Data
	// Risk and Forecast name the states in the data, as in [dapm.Options].
	Risk, Forecast []string
}

func (e DAPM) design(ctx context.Context, d *runner.Design) error {
	return simdapm.Experiment{
		Assets:     e.Assets,
		Periods:    e.Periods,
		Estimators: e.Estimators,
		Bandwidth:  e.Bandwidth,
		Drift:      e.Drift,
		Life:       e.Life,
		Noise:      e.Noise,
		Correction: e.Correction,
		Data:       (*calibration.Data)(e.Data),
		Risk:       e.Risk,
		Forecast:   e.Forecast,
	}.Design(ctx, d)
}

// BootstrapDAPM is a wild bootstrap of some fits with constant or kernel betas. Each period's innovations get one
// random sign and its pricing errors another, and the states and returns are built again from them. So lives, moving
// betas, heteroskedasticity and correlation across assets stay as they are.
// The other arguments are those that gave the fits.
func BootstrapDAPM(returns, factors *panel.Panel, opts dapm.Options, fits ...*dapm.Fit) Experiment {
	return bootstrap(simdapm.Bootstrap(returns, factors, opts, fits))
}
