// Package compare is all that the command knows of comparisons between models.
package compare

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/apm/apm/cmd/internal/cli"
	"github.com/apm/apm/cmd/internal/cli/job"
	"github.com/apm/apm/cmd/internal/cli/stocks"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/compare"
	"github.com/apm/apm/engine/sdf"
)

// Family is for the command's list.
var Family = job.Family{Style: style, Command: command}

type flags struct {
	files  job.Files
	run    job.Run
	stocks stocks.Flags
	opts   compare.Options

	modelTexts, methodNames, benchmarks []string
	level                               float64
}

func command() *cobra.Command {
	f := new(flags)
	cmd := &cobra.Command{
		Use:   "compare --returns FILE --factors FILE --model NAME,... --model NAME,...",
		Short: "Test which of several models is better, on portfolios or on single stocks",
		Long: `Measure how well each model fits, and test every pair. On portfolios the measure is the
cross-sectional R², and on single stocks the squared pricing error of an SDF. Traded
factors are also compared by their squared Sharpe ratio, which needs no --returns.`,
		Example: `  apm compare --returns 25_Portfolios_5x5_CSV.zip --factors ff5.csv \
      --model Mkt-RF --model Mkt-RF,SMB,HML --model Mkt-RF,RMW,CMA
  apm compare --returns crsp.csv --factors ff5.csv --model Mkt-RF,SMB,HML --model Mkt-RF,RMW,CMA --robust
  apm compare --returns funds.csv --factors ff5.csv --spanning SPY,AGG`,
		Args: cobra.NoArgs,
		RunE: cli.Action(f.execute),
	}
	f.files.Register(cmd)
	set := cmd.Flags()
	set.StringArrayVar(&f.modelTexts, "model", nil, "comma-separated `NAMES` of factors; repeat for each model")
	set.StringSliceVar(&f.methodNames, "method", nil,
		"`METHODS`: ols, gls, sdf or sharpe (default: ols,gls for portfolios, and sdf for stocks)")
	job.Complete(cmd, "method", "ols", "gls", "sdf", "sharpe")
	set.StringSliceVar(&f.opts.NonTraded, "non-traded", nil, "`NAMES` of factors that are not excess returns")
	set.IntVar(&f.opts.Lags, "lags", 0, "`N` lags for Newey-West")
	set.Float64Var(&f.level, "level", 0.05, "draw the conclusions at this `SHARE` of errors")
	set.StringSliceVar(&f.benchmarks, "spanning", nil, "test whether the assets of these `NAMES` span the others")
	set.IntVar(&f.opts.Stocks.BlockLength, "block", sdf.DefaultBlockLength, "for sdf, `PERIODS` in a block")
	set.BoolVar(&f.opts.Stocks.Overlap, "overlap", false, "for sdf, start a block in every period")
	f.stocks.Register(cmd, "precision weights")
	f.run.Register(cmd)
	f.files.RegisterReading(cmd)
	return cmd
}

// settle checks the flags, and turns them into options.
func (f *flags) settle(cmd *cobra.Command) (err error) {
	if len(f.modelTexts) > 0 || len(f.benchmarks) == 0 {
		f.opts.Models, err = job.SplitModels(f.modelTexts)
		if err != nil {
			return err
		}
	}
	f.opts.Methods, err = job.ParseEach(f.methodNames, compare.ParseMethod)
	if err != nil {
		return err
	}
	if !(f.level > 0 && f.level < 1) {
		return cli.Usagef("--level is a share under 1, such as 0.05")
	}
	f.files.FactorsOptional = f.opts.Models == nil
	f.files.ReturnsOptional = len(f.benchmarks) == 0
	f.stocks.WeighByPrecision(cmd)
	f.stocks.Settle(&f.files.Reading)
	f.opts.Stocks.Weights = f.stocks.Weights
	f.opts.RiskFree = f.files.RiskFree
	f.opts.From, f.opts.To = f.run.From, f.run.To
	return job.Positive(cmd, "block", "max-return")
}

func (f *flags) execute(cmd *cobra.Command) error {
	ctx := cmd.Context()
	if err := f.settle(cmd); err != nil {
		return err
	}
	if err := f.run.Start(cmd, f.files.Paths()); err != nil {
		return err
	}
	defer f.run.Meter.Clear()
	in, err := f.files.Load(ctx, &f.run, f.opts.Models...)
	if err != nil {
		return err
	}
	f.opts.Engine, f.opts.Excess = f.run.Engine, f.files.Excess
	f.opts.Stocks.Sizes = f.stocks.Sizes(in)

	f.run.Meter.Stage("estimating")
	found, err := f.estimate(ctx, in)
	if err != nil {
		return f.explain(err)
	}
	d := newDocument(found, f.level)
	in.Annotate(d)
	if slices.ContainsFunc(found.Fits, func(fit *compare.Fit) bool { return fit.Method == compare.SDF }) {
		stocks.Advise(&f.stocks, d, found.Fits, in.Returns)
	} else if err := job.Refuse(cmd, "the methods that ran", "block", "overlap", "weights", "robust"); err != nil {
		return fmt.Errorf("%w: it is for --method sdf", err)
	}
	return f.run.Finish(cmd, d)
}

func (f *flags) estimate(ctx context.Context, in *job.Inputs) (found *compare.Comparison, err error) {
	found = new(compare.Comparison)
	if f.opts.Models != nil {
		found, err = compare.Estimate(ctx, in.Returns, in.Factors, f.opts)
	}
	if err != nil || len(f.benchmarks) == 0 {
		return found, err
	}
	fit, err := compare.Span(ctx, in.Returns, in.Factors, f.benchmarks, f.opts)
	found.Fits = append(found.Fits, fit)
	return found, err
}

func (f *flags) explain(err error) error {
	_, few := errors.AsType[*sdf.TooFewAssetsError](err)
	switch {
	case errors.Is(err, engine.ErrUnbalanced):
		return fmt.Errorf("%w (--from, --to, --assets; --method sdf takes single stocks)", err)
	case few || errors.Is(err, sdf.ErrBlockTooShort) || errors.Is(err, sdf.ErrSampleTooShort):
		return fmt.Errorf("%w (--block)", err)
	}
	return job.Explain(err, f.files.Excess)
}
