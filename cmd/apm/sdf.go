package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/montecarlo"
	"github.com/apm/apm/engine/sdf"
	"github.com/apm/apm/internal/cli"
	"github.com/apm/apm/internal/report"
)

type sdfFlags struct {
	inputFlags
	runFlags
	replicationFlags
	correctionFlags
	stockFlags
	opts                    sdf.Options
	models, methods, keep   []string
	blocks                  []int
	lags, best              int
	allSubsets, diagnostics bool
	series, pricingErrors   string
}

func sdfCommand() *cobra.Command {
	var f sdfFlags
	cmd := &cobra.Command{
		Use:   "sdf --returns FILE --factors FILE --model NAME,...",
		Short: "Estimate a stochastic discount factor from single stocks",
		Long: `Estimate the SDF m = 1 + f'δ that prices an unbalanced panel of stocks, by the
method of Kim and Korajczyk. The sample is cut into blocks, and each block uses
the stocks that have all their returns in it.`,
		Example: `  apm sdf --returns crsp.csv.gz --factors F-F_Research_Data_Factors.csv \
      --model Mkt-RF --model Mkt-RF,SMB,HML --from 1963-07 --to 1993-06
  apm sdf --returns crsp.csv.gz --factors ff5.csv --model Mkt-RF,SMB,HML,RMW,CMA --all-subsets --keep Mkt-RF`,
		Args: cobra.NoArgs,
		RunE: cli.Action(f.run),
	}
	f.inputFlags.register(cmd)
	flags := cmd.Flags()
	flags.StringArrayVar(&f.models, "model", nil, "comma-separated `NAMES` of factors; repeat for several models")
	flags.IntSliceVar(&f.blocks, "block", []int{sdf.DefaultBlockLength}, "`PERIODS` in a block; a list gives a fit for each")
	f.registerStocks(cmd, "overlapping blocks")
	flags.BoolVar(&f.opts.Overlap, "overlap", false, "start a block in every period, so that no choice of start matters")
	flags.BoolVar(&f.opts.Gross, "gross", false, "price gross returns, with a free constant in the SDF")
	flags.StringSliceVar(&f.methods, "method", []string{"unbalanced"}, "`METHODS`, a fit each: unbalanced, balanced or agnostic")
	f.correctionFlags.register(cmd)
	flags.BoolVar(&f.opts.Pairwise, "pairwise", false, "keep stocks that have only some of a block's returns")
	flags.StringSliceVar(&f.opts.NonTraded, "non-traded", nil, "`NAMES` of factors that are not excess returns")
	flags.IntVar(&f.opts.Latent, "latent", 0, "use `K` principal components, rotated onto the model's factors")
	flags.BoolVar(&f.opts.Heteroskedastic, "heteroskedastic", false, "extract them by Jones's method, for residual variance that changes over time")
	flags.BoolVar(&f.allSubsets, "all-subsets", false, "fit every subset of the model, of up to 16 factors besides those kept")
	flags.StringSliceVar(&f.keep, "keep", nil, "`NAMES` of the factors that every subset has")
	flags.IntVar(&f.best, "best", 10, "show the best `N` subsets")
	flags.BoolVar(&f.opts.Offsets, "offsets", false, "also fit with the blocks starting in each period of the first")
	flags.IntVar(&f.opts.Window, "window", 0, "also fit each rolling window of so many `BLOCKS`")
	flags.BoolVar(&f.diagnostics, "diagnostics", false, "show each block's influence, and standard errors that allow dependence between blocks")
	flags.IntVar(&f.lags, "lags", 0, "the `N` lags of those standard errors (default: by a rule of thumb)")
	flags.StringVar(&f.series, "series", "", "also write the fitted SDF to `FILE`, as CSV")
	flags.StringVar(&f.pricingErrors, "pricing-errors", "", "also write each stock's pricing error to `FILE`, as CSV")
	f.registerBootstrap(cmd, "the blocks")
	f.runFlags.register(cmd)
	f.registerReading(cmd)
	return cmd
}

func (f *sdfFlags) settle(cmd *cobra.Command) (models [][]string, methods []sdf.Method, err error) {
	if methods, err = parseEach(f.methods, sdf.ParseMethod); err != nil {
		return nil, nil, err
	}
	changed := cmd.Flags().Changed
	models, f.factorsOptional = [][]string{nil}, f.opts.Latent > 0 || slices.Equal(methods, []sdf.Method{sdf.Agnostic})
	if len(f.models) > 0 || !f.factorsOptional {
		models, err = splitModels(f.models)
	}
	switch {
	case err != nil:
		return nil, nil, err
	case len(methods) == 0 || len(f.blocks) == 0 || slices.Min(f.blocks) < 1:
		return nil, nil, cli.Usagef("--block must be positive, and --method cannot be empty")
	case changed("block") && !slices.Contains(methods, sdf.Unbalanced):
		return nil, nil, cli.Usagef("--block is for the unbalanced method: the others take the sample whole")
	case f.allSubsets && len(models)*len(methods)*len(f.blocks) > 1:
		return nil, nil, cli.Usagef("--all-subsets takes one --model, one --method and one --block")
	case f.allSubsets && changed("bootstrap"):
		return nil, nil, cli.Usagef("--bootstrap cannot go with --all-subsets")
	case changed("bootstrap") && (f.opts.Overlap || f.weights != engine.EqualWeights):
		return nil, nil, cli.Usagef("--bootstrap cannot go with --overlap or --weights")
	case (f.opts.Overlap || f.weights != engine.EqualWeights) && !slices.Contains(methods, sdf.Unbalanced):
		return nil, nil, cli.Usagef("--overlap and --weights are for the unbalanced method")
	case !f.allSubsets && (changed("keep") || changed("best")):
		return nil, nil, cli.Usagef("--keep and --best need --all-subsets")
	}
	if changed("lags") {
		f.opts.Lags, f.diagnostics = &f.lags, true
	}
	f.chooseOverlap(cmd, methods)
	f.settleStocks(&f.reading)
	f.opts.RiskFree, f.opts.From, f.opts.To = f.riskFree, f.from, f.to
	f.opts.BiasCorrection, err = f.correction()
	return models, methods, cmp.Or(err, positive(cmd, "latent", "window", "best", "max-return"))
}

// chooseOverlap is the choice of --robust, unless --overlap is given or another flag needs plain blocks.
func (f *sdfFlags) chooseOverlap(cmd *cobra.Command, methods []sdf.Method) {
	if !f.robust || cmd.Flags().Changed("overlap") || !slices.Contains(methods, sdf.Unbalanced) {
		return
	}
	for _, name := range []string{"latent", "pairwise", "offsets", "window", "bootstrap"} {
		if cmd.Flags().Changed(name) {
			f.chosen = append(f.chosen, "plain blocks, as --"+name+" needs")
			return
		}
	}
	f.opts.Overlap, f.chosen = true, append(f.chosen, "overlapping blocks")
}

func (f *sdfFlags) run(cmd *cobra.Command) error {
	ctx := cmd.Context()
	models, methods, err := f.settle(cmd)
	if err != nil {
		return err
	}
	if scripted, err := f.plan(cmd, &f.runFlags); scripted || err != nil {
		return err
	}
	if f.opts.Engine, err = f.start(cmd, f.paths(), f.series, f.pricingErrors, f.state); err != nil {
		return err
	}
	defer f.meter.clear()
	in, err := f.load(ctx, &f.runFlags, models...)
	if err != nil {
		return err
	}
	f.opts.Excess, f.opts.Weights, f.opts.Sizes = f.excess, f.weights, in.sizes
	fits, d, err := f.estimate(ctx, in, models, methods)
	if err != nil {
		return f.explain(blockHint(err, methods))
	}
	d.Diagnostics = f.diagnostics
	bootstrap := montecarlo.BootstrapSDF(in.returns, in.factors, f.opts, fits...)
	return f.replicate(cmd, &f.runFlags, f.opts.Engine, bootstrap, f.advise(d, in), sideFile{f.series, d.WriteSDFSeries},
		sideFile{f.pricingErrors, func(w io.Writer) error { return d.WritePricingErrors(ctx, w, fits, in.returns) }})
}

func (f *sdfFlags) estimate(ctx context.Context, in *inputs, models [][]string, methods []sdf.Method) (fits []*sdf.Fit, d *report.Document, err error) {
	opts, backend := f.opts, f.opts.Engine.Backend.Info()
	if f.allSubsets {
		f.meter.stage("estimating")
		opts.Model, opts.Method, opts.BlockLength = models[0], methods[0], f.blocks[0]
		search, err := sdf.EstimateSubsets(ctx, in.returns, in.factors, f.keep, opts)
		if err != nil {
			return nil, nil, err
		}
		return search.Fits, report.FromSearch(search, f.best, backend), nil
	}
	for _, opts.Method = range methods {
		opts.Overlap, opts.Weights = f.opts.Overlap, f.opts.Weights
		if opts.Method != sdf.Unbalanced {
			opts.Overlap, opts.Weights = false, engine.EqualWeights
		}
		own := models
		if opts.Method == sdf.Agnostic {
			own = models[:1]
		}
		for i, length := range f.blocks {
			if i > 0 && (opts.Method != sdf.Unbalanced || slices.Contains(f.blocks[:i], length)) {
				continue
			}
			f.meter.stage("estimating")
			opts.BlockLength = length
			some, err := sdf.EstimateModels(ctx, in.returns, in.factors, own, opts)
			if err != nil {
				return nil, nil, err
			}
			fits = append(fits, some...)
		}
	}
	return fits, report.FromSDF(fits, backend), nil
}

func blockHint(err error, methods []sdf.Method) error {
	_, few := errors.AsType[*sdf.TooFewAssetsError](err)
	switch {
	case few && !slices.Contains(methods, sdf.Unbalanced):
		return fmt.Errorf("%w (--method unbalanced, --from, --to)", err)
	case few:
		return fmt.Errorf("%w (--block, --from, --to)", err)
	case errors.Is(err, sdf.ErrBlockTooShort) || errors.Is(err, sdf.ErrSampleTooShort):
		return fmt.Errorf("%w (--block)", err)
	}
	return err
}
