package stocks

import (
	"github.com/spf13/cobra"

	"github.com/apm/apm/cmd/internal/cli"
	"github.com/apm/apm/cmd/internal/cli/job"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/montecarlo"
)

// RoughExperiment returns the subcommand of apm simulate that runs all these families on one kind of market.
func RoughExperiment() *cobra.Command {
	var e montecarlo.Rough
	cmd := &cobra.Command{
		Use:     "rough",
		Short:   "Single stocks as rough as real ones: bias and coverage of sdf, twopass and dapm",
		Example: "  apm simulate rough --assets 1000,4000 --periods 120 --tilt 0.15 --bad-prices 0.0002 --robust",
	}
	flags := cmd.Flags()
	flags.IntSliceVar(&e.Assets, "assets", nil, "numbers of stocks, `N`, a case each (default 4000)")
	flags.IntSliceVar(&e.Periods, "periods", nil, "numbers of months, `T`, a case each (default 360)")
	flags.StringSliceVar(&e.Estimators, "estimators", nil, "`NAMES`: all, sdf, sdf-overlap, twopass-ols, twopass-wls, "+
		"dapm-constant, dapm-kernel, dapm-fm, dapm-fh (default sdf,twopass-ols,dapm-constant)")
	flags.Float64Var(&e.Tilt, "tilt", 0, "residuals are larger when the market rises, by this `AMOUNT`, such as 0.15")
	flags.Float64Var(&e.Drift, "drift", 0, "each beta wanders with this standard `DEVIATION`, such as 0.3")
	flags.Float64Var(&e.BadPrices, "bad-prices", 0, "this `SHARE` of prices is off by a power of ten, such as 0.0002")
	flags.BoolVar(&e.Robust, "robust", false,
		"screen out bad prices; twopass and dapm take precision weights and a cross-validated bandwidth")
	RegisterWeights(cmd, &e.Weights)
	RegisterCorrection(cmd, &e.Correction)
	flags.IntVar(&e.BlockLength, "block", 0, "`PERIODS` in a block (default 30)")
	flags.IntVar(&e.MinObs, "min-obs", 0, "a stock needs `N` returns (default: the estimator's)")
	flags.Float64Var(&e.Bandwidth, "bandwidth", 0, "the kernel's bandwidth in `PERIODS` (default: chosen by the data)")
	check := func(cmd *cobra.Command, _ *job.Run) (montecarlo.Experiment, *job.Inputs, error) {
		if e.Robust && e.Weights == engine.EqualWeights && cmd.Flags().Changed("weights") {
			return nil, nil, cli.Usagef("--robust takes precision or size weights here")
		}
		return e, nil, nil
	}
	experiment := &job.Experiment{Calibrate: check}
	experiment.Register(cmd)
	return cmd
}
