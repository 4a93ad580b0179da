// Package betas is all that the command knows of stocks' betas over time.
package betas

import (
	"github.com/spf13/cobra"

	"github.com/apm/apm/cmd/internal/cli"
	"github.com/apm/apm/cmd/internal/cli/job"
	"github.com/apm/apm/cmd/internal/cli/stocks"
	"github.com/apm/apm/cmd/internal/cli/table"
	"github.com/apm/apm/engine/betas"
	"github.com/apm/apm/panel"
)

// Family is for the command's list.
var Family = job.Family{Style: style, Command: command}

type flags struct {
	files  job.Files
	run    job.Run
	stocks stocks.Flags
	opts   betas.Options

	modelTexts []string
	paths      string
}

func command() *cobra.Command {
	f := new(flags)
	cmd := &cobra.Command{
		Use:   "betas --returns FILE --factors FILE --model NAME,... [--paths FILE]",
		Short: "Estimate each stock's betas over time",
		Long: `Estimate every stock's betas for each period, by a kernel or a rolling window, with
standard errors, residual volatility and R². A beta uses only earlier periods, as do
its bandwidth and its prior, so that it could have been traded on.`,
		Example: `  apm betas --returns crsp.csv --factors ff3.csv --model Mkt-RF --paths betas.csv
  apm betas --returns crsp.csv --factors ff3.csv --model Mkt-RF,SMB,HML --window 60 --no-shrink --paths betas.csv
  apm betas --returns daily.csv --factors ff3_daily.csv --model Mkt-RF --every monthly --window 12 --dimson 1`,
		Args: cobra.NoArgs,
		RunE: cli.Action(f.execute),
	}
	f.files.Register(cmd)
	set := cmd.Flags()
	set.StringArrayVar(&f.modelTexts, "model", nil, "comma-separated `NAMES` of factors; repeat for several models")
	set.StringVar(&f.paths, "paths", "", "write each stock's betas in each period to `FILE`, as CSV or .parquet")
	set.IntVar(&f.opts.Window, "window", 0, "use a rolling window of `N` periods, such as 60")
	set.Float64Var(&f.opts.Bandwidth, "bandwidth", 0, "or a kernel of `H` periods, or inf (default: the data choose)")
	set.BoolVar(&f.opts.TwoSided, "two-sided", false, "use later periods too, to describe the past")
	set.BoolVar(&f.opts.NoShrink, "no-shrink", false, "do not shrink the betas towards those of the other stocks")
	set.IntVar(&f.opts.Dimson, "dimson", 0, "add the slopes on `N` lags of the factors, for stocks that trade seldom")
	set.Var(cli.Choice(&f.opts.Frequency, panel.ParseFrequency, "NAME"), "every",
		"give monthly, quarterly or annual betas from shorter returns; windows count those periods")
	job.Complete(cmd, "every", "monthly", "quarterly", "annual")
	set.IntVar(&f.opts.MinObs, "min-obs", 0, "a beta needs `N` returns (default: two fifths of a window, or two years)")
	set.BoolVar(&f.opts.Homoskedastic, "homoskedastic", false, "give the textbook standard errors")
	f.stocks.Register(cmd, "")
	f.run.Register(cmd)
	f.files.RegisterReading(cmd)
	return cmd
}

func (f *flags) execute(cmd *cobra.Command) error {
	ctx := cmd.Context()
	models, err := job.SplitModels(f.modelTexts)
	if err != nil {
		return err
	}
	if err := job.Positive(cmd, "window", "bandwidth", "min-obs", "max-return"); err != nil {
		return err
	}
	f.stocks.Settle(&f.files.Reading)
	if err := f.run.Start(cmd, f.files.Paths(), f.paths); err != nil {
		return err
	}
	defer f.run.Meter.Clear()
	in, err := f.files.Load(ctx, &f.run, models...)
	if err != nil {
		return err
	}
	f.opts.Weights, f.opts.Sizes = f.stocks.Weights, f.stocks.Sizes(in)
	f.opts.RiskFree, f.opts.Excess = f.files.RiskFree, f.files.Excess
	f.opts.From, f.opts.To = f.run.From, f.run.To
	f.opts.Engine = f.run.Engine

	f.run.Meter.Stage("estimating")
	fits := make([]*betas.Fit, len(models))
	for i, model := range models {
		f.opts.Model = model
		fits[i], err = betas.Estimate(ctx, in.Returns, in.Factors, f.opts)
		if err != nil {
			return job.Explain(err, f.files.Excess)
		}
	}
	d := newDocument(fits)
	in.Annotate(d)
	stocks.Advise(&f.stocks, d, fits, in.Returns)
	return f.run.Finish(cmd, d,
		job.SideFile{Path: f.paths, Write: func(w *table.Writer) error { return writePaths(ctx, w, fits) }})
}
