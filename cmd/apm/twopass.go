package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"github.com/apm/apm/engine/montecarlo"
	"github.com/apm/apm/engine/twopass"
	"github.com/apm/apm/internal/cli"
	"github.com/apm/apm/internal/report"
	"github.com/apm/apm/panel/read"
)

type twoPassFlags struct {
	inputFlags
	runFlags
	replicationFlags
	correctionFlags
	stockFlags
	opts                        twopass.Options
	models, methods, regressors []string
	lags                        int
	characteristics, itsTable   string
	series, exposures           string
}

func twoPassCommand() *cobra.Command {
	var f twoPassFlags
	cmd := &cobra.Command{
		Use:   "twopass --returns FILE --factors FILE --model NAME,...",
		Short: "Estimate and test a beta pricing model by two-pass regressions, ML or GMM",
		Long: `Estimate the premia of E[R] = γ₀ + β'γ by the methods of Shanken and Zhou, with each
kind of standard error side by side, and test the model. OLS and WLS also take
every stock in a market; the others need a balanced panel with fewer assets than periods.`,
		Example: `  apm twopass --returns 25_Portfolios_5x5_CSV.zip --factors F-F_Research_Data_Factors.csv \
      --model Mkt-RF,SMB,HML --method ols,gls,ml --from 1964-01`,
		Args: cobra.NoArgs,
		RunE: cli.Action(f.run),
	}
	f.inputFlags.register(cmd)
	flags := cmd.Flags()
	flags.StringArrayVar(&f.models, "model", nil, "comma-separated `NAMES` of factors; repeat for several models")
	flags.StringSliceVar(&f.methods, "method", []string{"ols"}, "`METHODS`, a fit each: ols, wls, gls, ml, ml-truncated, gmm1, gmm2")
	f.registerStocks(cmd, "precision weights")
	flags.BoolVar(&f.opts.NoZeroBeta, "no-zero-beta", false, "leave out the constant: the zero-beta rate is the risk-free rate")
	flags.BoolVar(&f.opts.UnivariateBetas, "univariate-betas", false, "give the premia on betas from a regression on each factor alone")
	flags.StringSliceVar(&f.opts.NonTraded, "non-traded", nil, "`NAMES` of factors that are not excess returns")
	flags.IntVar(&f.lags, "lags", 0, "`N` lags for Newey-West and GMM (default: by a rule of thumb, and none for GMM)")
	flags.StringVar(&f.characteristics, "characteristics", "", "`FILE` of further regressors, by asset or by asset and date")
	flags.StringSliceVar(&f.regressors, "regressors", nil, "`NAMES` of the columns to take from it (default: all)")
	flags.StringVar(&f.itsTable, "characteristics-table", "", "its sheet or table, by `NAME` or number")
	flags.IntVar(&f.opts.MinObs, "min-obs", 0, "an asset needs `N` returns (default: 60, or half the periods if fewer)")
	flags.IntVar(&f.opts.MinAssets, "min-assets", 0, "a period needs `N` assets (default: twice the coefficients)")
	f.correctionFlags.register(cmd)
	registerCorrection(cmd, &f.opts.Correction)
	flags.StringVar(&f.series, "series", "", "write each period's regression to `FILE`, as CSV")
	flags.StringVar(&f.exposures, "exposures", "", "write each asset's betas and pricing error to `FILE`, as CSV")
	f.registerBootstrap(cmd, "the periods")
	f.runFlags.register(cmd)
	f.registerReading(cmd)
	return cmd
}

func (f *twoPassFlags) settle(cmd *cobra.Command) (models [][]string, methods []twopass.Method, err error) {
	if models, err = splitModels(f.models); err != nil {
		return nil, nil, err
	}
	if methods, err = parseEach(f.methods, twopass.ParseMethod); err != nil {
		return nil, nil, err
	}
	switch {
	case f.characteristics == "" && (len(f.regressors) > 0 || f.itsTable != ""):
		return nil, nil, cli.Usagef("--regressors and --characteristics-table need --characteristics")
	case f.series != "" && len(methods) > 0 && slices.Min(methods) > twopass.GLS:
		return nil, nil, cli.Usagef("--series needs ols, wls or gls: the other methods have no regression for each period")
	}
	if cmd.Flags().Changed("lags") {
		f.opts.Lags = &f.lags
	}
	if len(methods) > 0 && slices.Min(methods) <= twopass.WLS {
		f.weighByPrecision(cmd)
	}
	f.settleStocks(&f.reading)
	f.opts.RiskFree, f.opts.From, f.opts.To = f.riskFree, f.from, f.to
	f.opts.BiasCorrection, err = f.correction()
	return models, methods, cmp.Or(err, positive(cmd, "min-obs", "min-assets", "max-return"))
}

func (f *twoPassFlags) run(cmd *cobra.Command) error {
	ctx := cmd.Context()
	models, methods, err := f.settle(cmd)
	if err != nil {
		return err
	}
	if scripted, err := f.plan(cmd, &f.runFlags); scripted || err != nil {
		return err
	}
	if f.opts.Engine, err = f.start(cmd, append(f.paths(), f.characteristics), f.series, f.exposures, f.state); err != nil {
		return err
	}
	defer f.meter.clear()
	in, err := f.load(ctx, &f.runFlags, models...)
	if err == nil && f.characteristics != "" {
		err = f.loadCharacteristics(ctx, in)
	}
	if err != nil {
		return err
	}
	f.opts.Excess, f.opts.Weights, f.opts.Sizes = f.excess, f.weights, in.sizes
	f.keepCorrection(cmd, &f.opts.Correction)
	f.meter.stage("estimating")
	fits, err := twopass.EstimateModels(ctx, in.returns, in.factors, models, methods, f.opts)
	if errors.Is(err, twopass.ErrNoCovariance) {
		return fmt.Errorf("%w (--method ols,wls)", err)
	} else if err != nil {
		return f.explain(err)
	}
	bootstrap := montecarlo.BootstrapTwoPass(in.returns, in.factors, f.opts, fits...)
	d := f.advise(report.FromTwoPass(fits, f.opts.Engine.Backend.Info()), in)
	return f.replicate(cmd, &f.runFlags, f.opts.Engine, bootstrap, d,
		sideFile{f.series, func(w io.Writer) error { return report.WritePremia(w, fits) }},
		sideFile{f.exposures, func(w io.Writer) error { return report.WritePricedAssets(w, fits) }})
}

func (f *twoPassFlags) loadCharacteristics(ctx context.Context, in *inputs) error {
	opts := f.reading
	opts.Table = f.itsTable
	found, r, err := read.Characteristics(ctx, f.characteristics, f.regressors, opts)
	switch {
	case errors.Is(err, read.ErrColumns):
		return fmt.Errorf("%w (--regressors)", err)
	case err != nil:
		return readHint(err, "characteristics-")
	}
	f.opts.Characteristics = found
	in.described, in.warnings = append(in.described, describeInput("characteristics", f.characteristics, r)), append(in.warnings, r.Warnings...)
	return nil
}
