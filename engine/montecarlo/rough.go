package montecarlo

import (
	"context"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/montecarlo/internal/runner"
	"github.com/apm/apm/engine/montecarlo/internal/simrough"
)

// Rough is our experiment for single stocks: the bias and coverage of the estimators on a market from
// [github.com/apm/apm/engine/economy.Rough].
//
// Beside the usual figures, "sample_bias" and "sample_rmse" compare each estimate with what the sample's own factors
// give: their means, or the SDF that prices them. That takes out the factors' luck, which is most of the error.
type Rough struct {
	// Assets and Periods give a case for each pair; the defaults are 4,000 and 360.
	Assets, Periods []int
	// Tilt makes residuals larger when the market rises.
	Tilt float64
	// Drift is the standard deviation of each beta over time.
	Drift float64
	// BadPrices is the share of prices that are off by a power of ten for one month.
	BadPrices float64
	// Estimators are "all", or some of "sdf", "sdf-overlap", "twopass-ols", "twopass-wls", "dapm-constant",
	// "dapm-kernel", "dapm-fm" and "dapm-fh". The default is sdf, twopass-ols and dapm-constant.
	Estimators []string

	// Robust screens out bad prices, cross-validates the kernel's bandwidth, and gives all but the SDF
	// precision weights in the place of equal ones.
	Robust bool

	// The rest are the estimators' options. Zero is their default.
	Weights     engine.Weights
	Correction  engine.Correction
	BlockLength int
	MinObs      int
	Bandwidth   float64
}

func (e Rough) design(ctx context.Context, d *runner.Design) error {
	return simrough.Experiment(e).Design(ctx, d)
}
