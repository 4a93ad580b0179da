// Package hj is all that the command knows of the linear SDF on portfolios, and its Hansen-Jagannathan distance.
package hj

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/apm/apm/cmd/internal/cli"
	"github.com/apm/apm/cmd/internal/cli/job"
	"github.com/apm/apm/cmd/internal/cli/table"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/hj"
	"github.com/apm/apm/internal/list"
)

// Family is for the command's list.
var Family = job.Family{Style: style, Command: command}

type flags struct {
	files job.Files
	run   job.Run
	opts  hj.Options

	modelTexts []string
	series     string
}

func command() *cobra.Command {
	f := new(flags)
	cmd := &cobra.Command{
		Use:   "hj --returns FILE --factors FILE --model NAME,...",
		Short: "Fit a linear SDF to portfolios, and test its Hansen-Jagannathan distance",
		Long: `Find the SDF, linear in the factors, that comes nearest to pricing a balanced panel.
The distance is the largest pricing error of any portfolio of the assets, for its size.
The standard errors hold although the model is wrong. For single stocks, run apm sdf.`,
		Example: `  apm hj --returns 25_Portfolios_5x5_CSV.zip --factors ff3.csv --model Mkt-RF --model Mkt-RF,SMB,HML
  apm hj --returns 25_Portfolios_5x5_CSV.zip --factors ff5.csv --model Mkt-RF,SMB,HML,RMW,CMA --screen --lags 5`,
		Args: cobra.NoArgs,
		RunE: cli.Action(f.execute),
	}
	f.files.Register(cmd)
	set := cmd.Flags()
	set.StringArrayVar(&f.modelTexts, "model", nil, "comma-separated `NAMES` of factors; repeat for several models")
	set.BoolVar(&f.opts.Gross, "gross", false, "price gross returns, with a free constant in the SDF")
	set.BoolVar(&f.opts.PriceRiskFree, "price-risk-free", false, "with --gross, price the risk-free rate too")
	set.StringSliceVar(&f.opts.ZeroCost, "zero-cost", nil, "with --gross, `NAMES` of assets that are excess returns")
	set.BoolVar(&f.opts.Screen, "screen", false, "drop factors, one by one, until all that are left are significant")
	set.Float64Var(&f.opts.Level, "level", hj.DefaultLevel, "the screening's `SHARE` of errors")
	set.IntVar(&f.opts.Lags, "lags", 0, "`N` lags for Newey-West")
	set.StringVar(&f.series, "series", "", "write the fitted SDF to `FILE`, as CSV or .parquet")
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
	if err := job.Positive(cmd, "level", "max-return"); err != nil {
		return err
	}
	if cmd.Flags().Changed("level") && !f.opts.Screen {
		return cli.Usagef("--level needs --screen")
	}
	if err := f.run.Start(cmd, f.files.Paths(), f.series); err != nil {
		return err
	}
	defer f.run.Meter.Clear()
	in, err := f.files.Load(ctx, &f.run, models...)
	if err != nil {
		return err
	}
	f.opts.RiskFree, f.opts.Excess = f.files.RiskFree, f.files.Excess
	f.opts.From, f.opts.To = f.run.From, f.run.To
	f.opts.Engine = f.run.Engine

	f.run.Meter.Stage("estimating")
	fits, err := hj.EstimateModels(ctx, in.Returns, in.Factors, models, f.opts)
	if errors.Is(err, engine.ErrUnbalanced) {
		return fmt.Errorf("%w (--from, --to, --assets; for single stocks, run apm sdf)", err)
	}
	if err != nil {
		return job.Explain(err, f.files.Excess)
	}
	d := newDocument(fits)
	in.Annotate(d)
	return f.run.Finish(cmd, d,
		job.SideFile{Path: f.series, Write: func(w *table.Writer) error { return writeSeries(w, fits) }})
}

func writeSeries(w *table.Writer, fits []*hj.Fit) error {
	names := list.Map(fits, func(fit *hj.Fit) string { return "sdf(" + strings.Join(fit.Model, "+") + ")" })
	w.Header(table.Dates("date"), table.Numbers(names...))
	for t, period := range fits[0].Periods {
		w.Date(period)
		for _, fit := range fits {
			w.Number(fit.SDF[t])
		}
		w.EndRow()
	}
	return w.Err()
}
