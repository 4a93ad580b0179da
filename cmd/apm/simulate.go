package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/montecarlo"
	"github.com/apm/apm/internal/cli"
	"github.com/apm/apm/internal/report"
)

func simulateCommand() *cobra.Command {
	var list bool
	cmd := &cobra.Command{
		Use:   "simulate EXPERIMENT",
		Short: "Run a Monte Carlo experiment, whole or in shards",
		Example: `  apm simulate --list
  apm simulate twopass --periods 120,480 --reps 10000
  apm simulate sdf --assets 4000 --reps 100000 --sbatch 20 --out table.txt > job.sh`,
		RunE: cli.Action(func(cmd *cobra.Command) error {
			if args := cmd.Flags().Args(); !list || len(args) > 0 {
				return cli.Usagef("give an experiment: sdf, twopass, dapm, term or rough")
			}
			for _, experiment := range cmd.Commands() {
				if _, err := fmt.Fprintf(cmd.OutOrStdout(), "%-8s %s\n", experiment.Name(), experiment.Short); err != nil {
					return err
				}
			}
			return nil
		}),
	}
	cmd.Flags().BoolVar(&list, "list", false, "list the experiments")
	cmd.AddCommand(sdfExperiment(), twoPassExperiment(), dapmExperiment(), termExperiment(), roughExperiment())
	return cmd
}

// simulationFlags are those of every experiment.
type simulationFlags struct {
	runFlags
	replicationFlags
}

// A calibrator reads the files that an experiment is calibrated to, if there are any.
type calibrator func(cmd *cobra.Command) (montecarlo.Experiment, *inputs, error)

// command completes one that has the experiment's own flags.
func (f *simulationFlags) command(cmd *cobra.Command, paths func() []string, calibrate calibrator) *cobra.Command {
	f.registerReplications(cmd, "reps", montecarlo.DefaultReplications, "run `R` replications")
	f.register(cmd)
	cmd.Args, cmd.RunE = cobra.NoArgs, cli.Action(func(cmd *cobra.Command) error {
		if scripted, err := f.plan(cmd, &f.runFlags); scripted || err != nil {
			return err
		}
		opts, err := f.start(cmd, paths(), f.state)
		if err != nil {
			return err
		}
		defer f.meter.clear()
		experiment, in, err := calibrate(cmd)
		switch {
		case err != nil:
			return err
		case in == nil && (!f.from.IsZero() || !f.to.IsZero()):
			return cli.Usagef("--from and --to are for files to calibrate to; --periods gives the length of a sample")
		case in == nil:
			in = new(inputs)
		}
		return f.replicate(cmd, &f.runFlags, opts, experiment, in.annotate(report.ForSimulation(opts.Backend.Info())))
	})
	return cmd
}

// marketCommand is command for an experiment that is calibrated to returns and factors.
func marketCommand(cmd *cobra.Command, experiment func(*montecarlo.Data) montecarlo.Experiment) *cobra.Command {
	f, files := new(simulationFlags), new(inputFlags)
	files.register(cmd)
	defer files.registerReading(cmd)
	return f.command(cmd, files.paths, func(cmd *cobra.Command) (montecarlo.Experiment, *inputs, error) {
		if len(files.paths()) == 0 {
			return experiment(nil), nil, nil
		}
		var model [][]string
		for _, flag := range []string{"model", "risk", "forecast"} {
			names, _ := cmd.Flags().GetStringSlice(flag) // each experiment has only some of them
			model = append(model, names)
		}
		in, err := files.load(cmd.Context(), &f.runFlags, model...)
		if err != nil {
			return nil, nil, err
		}
		return experiment(&montecarlo.Data{Returns: in.returns, Factors: in.factors, RiskFree: files.riskFree, Excess: files.excess, From: f.from, To: f.to}), in, nil
	})
}

func sdfExperiment() *cobra.Command {
	var e montecarlo.SDF
	cmd := &cobra.Command{
		Use: "sdf", Short: "Kim and Korajczyk: the fit to the true SDF (Tables 1 and 2), and the sizes of the tests",
		Example: "  apm simulate sdf --assets 2000,4000 --periods 60,480 --gross --estimators all",
	}
	flags := cmd.Flags()
	flags.IntSliceVar(&e.Assets, "assets", nil, "numbers of stocks, `N`, a case each (default 2000)")
	flags.IntSliceVar(&e.Periods, "periods", nil, "numbers of periods, `T`, a case each (default 480)")
	flags.IntVar(&e.Factors, "k", 0, "the built-in calibration has `K` factors (default 5)")
	flags.IntVar(&e.BlockLength, "block", 0, "`PERIODS` in a block (default 30)")
	flags.BoolVar(&e.Gross, "gross", false, "price gross returns")
	flags.StringSliceVar(&e.Estimators, "estimators", nil, "`NAMES`: all; unbalanced (default), balanced or balanced-corrected, each also with -latent; agnostic")
	flags.StringSliceVar(&e.Model, "model", nil, "`NAMES` of the factors, to calibrate to --returns and --factors")
	return marketCommand(cmd, func(data *montecarlo.Data) montecarlo.Experiment { e.Data = data; return e })
}

func twoPassExperiment() *cobra.Command {
	var e montecarlo.TwoPass
	cmd := &cobra.Command{
		Use: "twopass", Short: "Shanken and Zhou: bias, standard errors and tests (Tables 1 to 11)",
		Example: "  apm simulate twopass --returns 25_Portfolios_5x5_CSV.zip --factors ff3.csv --model Mkt-RF --periods 120,480",
	}
	flags := cmd.Flags()
	flags.IntVar(&e.Assets, "assets", 0, "the built-in calibration has `N` portfolios (default 25)")
	flags.IntSliceVar(&e.Periods, "periods", nil, "numbers of periods, `T`, a case each (default 480)")
	flags.IntVar(&e.Factors, "k", 0, "the built-in calibration has `K` factors, up to 3 (default 1)")
	flags.StringSliceVar(&e.Estimators, "estimators", nil, "`METHODS` of apm twopass, or all (default ols,wls,gls,gmm2,ml-truncated)")
	flags.Float64SliceVar(&e.Premia, "premia", nil, "the true `VALUES` of the constant and the premia (default: the paper's)")
	flags.Float64Var(&e.Freedom, "t", 0, "factors and returns are Student's t with so many `DEGREES` of freedom, and not normal")
	flags.BoolVar(&e.Alphas, "alphas", false, "misspecify the model by the calibration's own alphas")
	flags.Float64Var(&e.ErrorSpread, "pricing-errors", 0, "misspecify it by normal pricing errors with this `SPREAD`")
	flags.BoolVar(&e.Power, "power", false, "also give the t-ratios' size, and their power adjusted for it")
	flags.BoolVar(&e.SkipTests, "no-tests", false, "leave out the specification tests")
	flags.StringSliceVar(&e.Model, "model", nil, "`NAMES` of the factors, to calibrate to --returns and --factors")
	return marketCommand(cmd, func(data *montecarlo.Data) montecarlo.Experiment { e.Data = data; return e })
}

func dapmExperiment() *cobra.Command {
	var e montecarlo.DAPM
	cmd := &cobra.Command{
		Use: "dapm", Short: "Dynamic prices of risk: bias and coverage, with constant and kernel betas",
		Example: "  apm simulate dapm --assets 1000 --life 150 --noise 0.13 --drift 0.3 --estimators kernel,kernel-uncorrected",
	}
	flags := cmd.Flags()
	flags.IntSliceVar(&e.Assets, "assets", nil, "numbers of assets, `N`, a case each (default 25)")
	flags.IntSliceVar(&e.Periods, "periods", nil, "numbers of periods, `T`, a case each (default 600)")
	flags.StringSliceVar(&e.Estimators, "estimators", nil, "`NAMES`: all, ols, qmle, fgls, kernel, kernel-uncorrected, rolling (default ols,kernel)")
	flags.Float64Var(&e.Bandwidth, "bandwidth", 0, "the kernels' bandwidth in `PERIODS` (default: chosen by the data)")
	flags.Float64Var(&e.Drift, "drift", 0, "the betas move in waves of this `AMPLITUDE`")
	flags.IntVar(&e.Life, "life", 0, "each asset lasts so many `PERIODS` (default: all)")
	flags.Float64Var(&e.Noise, "noise", 0, "the built-in errors' median standard `DEVIATION` (default 0.02)")
	registerCorrection(cmd, &e.Correction)
	flags.StringSliceVar(&e.Risk, "risk", nil, "`NAMES` of the priced states, to calibrate to --returns and --factors")
	flags.StringSliceVar(&e.Forecast, "forecast", nil, "`NAMES` of the forecasting states, likewise")
	return marketCommand(cmd, func(data *montecarlo.Data) montecarlo.Experiment { e.Data = data; return e })
}

func termExperiment() *cobra.Command {
	var e montecarlo.Term
	f, own := new(simulationFlags), new(termFlags)
	cmd := &cobra.Command{
		Use: "term", Short: "Andreasen and Christensen: the Gaussian, quadratic and CIR designs of their section 7",
		Example: "  apm simulate term --model cir --bonds 10,25,50",
	}
	flags := cmd.Flags()
	flags.StringSliceVar(&own.models, "model", []string{"gaussian"}, "the `MODEL`: gaussian, quadratic or cir")
	flags.IntSliceVar(&e.Bonds, "bonds", nil, "numbers of bonds, `N`, a case each (default 25)")
	flags.IntSliceVar(&e.Periods, "periods", nil, "numbers of months, `T`, a case each (default 480)")
	flags.Float64Var(&e.Noise, "noise", 0, "the errors' standard `DEVIATION` (default 0.001)")
	flags.Float64Var(&e.Correlation, "correlation", 0, "their `CORRELATION` a month apart in maturity")
	own.registerEstimator(cmd)
	defer own.registerReading(cmd)
	return f.command(cmd, func() []string { return []string{own.yields} }, func(cmd *cobra.Command) (montecarlo.Experiment, *inputs, error) {
		own.runFlags = f.runFlags
		models, err := own.settle(cmd)
		if err == nil && len(models) != 1 {
			err = cli.Usagef("give one --model")
		}
		var in *inputs
		if err == nil && own.yields != "" {
			e.Yields, in, err = own.load(cmd.Context())
		}
		if err == nil {
			e.Model, e.Estimator = models[0], own.opts
		}
		return e, in, err
	})
}

func roughExperiment() *cobra.Command {
	var e montecarlo.Rough
	cmd := &cobra.Command{
		Use: "rough", Short: "Single stocks as rough as real ones: bias and coverage of sdf, twopass and dapm",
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
	registerWeights(cmd, &e.Weights)
	registerCorrection(cmd, &e.Correction)
	flags.IntVar(&e.BlockLength, "block", 0, "`PERIODS` in a block (default 30)")
	flags.IntVar(&e.MinObs, "min-obs", 0, "a stock needs `N` returns (default: the estimator's)")
	flags.Float64Var(&e.Bandwidth, "bandwidth", 0, "the kernel's bandwidth in `PERIODS` (default: chosen by the data)")
	noFiles := func() []string { return nil }
	return new(simulationFlags).command(cmd, noFiles, func(cmd *cobra.Command) (montecarlo.Experiment, *inputs, error) {
		if e.Robust && e.Weights == engine.EqualWeights && cmd.Flags().Changed("weights") {
			return nil, nil, cli.Usagef("--robust takes precision or size weights here")
		}
		return e, nil, nil
	})
}
