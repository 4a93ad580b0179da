// Package fmb is all that the command knows of Fama and MacBeth's regressions on characteristics.
package fmb

import (
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/apm/apm/cmd/internal/cli"
	"github.com/apm/apm/cmd/internal/cli/job"
	"github.com/apm/apm/cmd/internal/cli/signals"
	"github.com/apm/apm/cmd/internal/cli/stocks"
	"github.com/apm/apm/cmd/internal/cli/table"
	"github.com/apm/apm/engine/fmb"
)

// Family is for the command's list.
var Family = job.Family{Style: style, Command: command}

type flags struct {
	files   job.Files
	run     job.Run
	signals signals.Flags
	stocks  stocks.Flags
	opts    fmb.Options

	regressors []string
	lags       int
	series     string
}

func command() *cobra.Command {
	f := &flags{files: job.Files{FactorsOptional: true}}
	cmd := &cobra.Command{
		Use:   "fmb --returns FILE [--characteristics FILE] --regressors NAME,...",
		Short: "Regress stocks' returns on their characteristics, after Fama and MacBeth",
		Long: `Regress each period's returns on what was known of the stocks before, and report the
mean slopes with Newey and West's standard errors. No factor is needed.

` + signals.Help,
		Example: `  apm fmb --returns crsp.csv --regressors size,momentum --regressors size,momentum,volatility
  apm fmb --returns crsp.csv --characteristics accounts.csv --regressors bm,size --reporting-lag 6`,
		Args: cobra.NoArgs,
		RunE: cli.Action(f.execute),
	}
	f.files.Register(cmd)
	set := cmd.Flags()
	set.StringArrayVar(&f.regressors, "regressors", nil,
		"comma-separated `NAMES` of characteristics; repeat for several specifications (default: all in the file)")
	f.signals.Register(cmd)
	set.StringSliceVar(&f.signals.Dummies, "dummies", nil,
		"`NAMES` of columns whose numbers are categories, as words are")
	set.Var(cli.Choice(&f.opts.Transform, fmb.ParseTransform, "KIND"), "transform",
		"within each period, rank or standardize the characteristics")
	job.Complete(cmd, "transform", "none", "rank", "standardize")
	set.Float64Var(&f.opts.Winsorize, "winsorize-regressors", 0, "first pull in this `SHARE` of each of their tails")
	set.BoolVar(&f.opts.SameSample, "same-sample", false, "give every specification the stocks that all have")
	f.stocks.Register(cmd, "precision weights")
	set.IntVar(&f.lags, "lags", 0, "`N` lags for Newey-West (default: by a rule of thumb)")
	set.IntVar(&f.opts.MinAssets, "min-assets", 0,
		"a period needs `N` stocks (default: one more than the coefficients)")
	set.StringVar(&f.series, "series", "", "write each period's regression to `FILE`, as CSV or .parquet")
	f.run.Register(cmd)
	f.files.RegisterReading(cmd)
	f.signals.RegisterReading(cmd)
	return cmd
}

// settle checks the flags, and returns the specifications.
func (f *flags) settle(cmd *cobra.Command) ([][]string, error) {
	if len(f.regressors) == 0 && f.signals.Path == "" {
		return nil, cli.Usagef("give --returns and --regressors, such as --regressors size,momentum")
	}
	if err := job.Positive(cmd, "min-assets", "max-return"); err != nil {
		return nil, err
	}
	f.stocks.WeighByPrecision(cmd)
	f.stocks.Settle(&f.files.Reading)
	f.opts.Weights = f.stocks.Weights
	f.opts.Lags = job.IfGiven(cmd, "lags", &f.lags)
	f.opts.RiskFree = f.files.RiskFree
	f.opts.From, f.opts.To = f.run.From, f.run.To
	if len(f.regressors) == 0 {
		return [][]string{nil}, nil
	}
	return job.SplitLists("regressors", f.regressors)
}

func (f *flags) execute(cmd *cobra.Command) error {
	ctx := cmd.Context()
	specifications, err := f.settle(cmd)
	if err != nil {
		return err
	}
	if err := f.run.Start(cmd, append(f.files.Paths(), f.signals.Path), f.series); err != nil {
		return err
	}
	defer f.run.Meter.Clear()
	in, found, err := f.signals.Load(ctx, &f.files, &f.run, slices.Concat(specifications...))
	if err != nil {
		return err
	}
	f.opts.Engine = f.run.Engine
	f.opts.Excess = f.files.Excess
	f.opts.Sizes = f.stocks.Sizes(in)

	f.run.Meter.Stage("estimating")
	fits, err := fmb.EstimateEach(ctx, in.Returns, in.Factors, found, specifications, f.opts)
	if err != nil {
		return job.Explain(err, f.files.Excess)
	}
	d := newDocument(fits)
	in.Annotate(d)
	stocks.Advise(&f.stocks, d, fits, in.Returns)
	return f.run.Finish(cmd, d,
		job.SideFile{Path: f.series, Write: func(w *table.Writer) error { return writeSlopes(w, fits) }})
}

// writeSlopes writes a row for each specification, period and coefficient.
func writeSlopes(w *table.Writer, fits []*fmb.Fit) error {
	w.Header(
		table.Texts("model"),
		table.Dates("date"),
		table.Texts("name"),
		table.Numbers("estimate", "r2"),
		table.Integers("observations"),
	)
	for _, fit := range fits {
		model := strings.Join(fit.Regressors, "+")
		for t, period := range fit.Periods {
			for j, c := range fit.Coefficients {
				w.Text(model)
				w.Date(period)
				w.Text(c.Name)
				w.Number(fit.Slopes.At(j, t), fit.R2[t])
				w.Integer(int64(fit.Assets[t]))
				w.EndRow()
			}
		}
	}
	return w.Err()
}
