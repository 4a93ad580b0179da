package montecarlo

import (
	"context"

	"github.com/apm/apm/engine/montecarlo/internal/calibration"
	"github.com/apm/apm/engine/montecarlo/internal/runner"
	"github.com/apm/apm/engine/montecarlo/internal/simsdf"
	"github.com/apm/apm/engine/sdf"
	"github.com/apm/apm/panel"
)

// SDF is the experiment of Kim and Korajczyk, section 3: the regression of the estimated SDF on the true one (Tables 1
// and 2) and the sizes of the tests (Tables 3 and 4). Factors and errors are normal, and the panel is balanced.
type SDF struct {
	// Assets and Periods give a case for each pair; the defaults are 2,000 and 480.
	Assets, Periods []int
	// Factors is how many of the five built-in ones there are; zero means all.
	Factors int
	// BlockLength is as in [sdf.Options].
	BlockLength int
	// Gross prices gross returns, and not excess ones.
	Gross bool
	// Estimators are "all", or some of "unbalanced", which is the default, "balanced", "balanced-corrected",
	// each of those with "-latent" after it, and for gross returns "agnostic".
	Estimators []string

	// Data, if set, give the factors' moments, and the stocks whose betas and error variances are resampled.
	Data *Data
	// Model names the factors in the data.
	Model []string
}

func (e SDF) design(ctx context.Context, d *runner.Design) error {
	return simsdf.Experiment{
		Assets:      e.Assets,
		Periods:     e.Periods,
		Factors:     e.Factors,
		BlockLength: e.BlockLength,
		Gross:       e.Gross,
		Estimators:  e.Estimators,
		Data:        (*calibration.Data)(e.Data),
		Model:       e.Model,
	}.Design(ctx, d)
}

// BootstrapSDF resamples the blocks of some fits, with their factors. It is for the unbalanced
// method with observed factors and no pairwise moments. The other arguments are those that gave the fits.
func BootstrapSDF(returns, factors *panel.Panel, opts sdf.Options, fits ...*sdf.Fit) Experiment {
	return bootstrap(simsdf.Bootstrap(returns, factors, opts, fits))
}
