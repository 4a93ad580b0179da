// Package alphas is all that the command knows of time-series regressions and their alphas.
package alphas

import (
	"math"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/apm/apm/cmd/internal/cli"
	"github.com/apm/apm/cmd/internal/cli/job"
	"github.com/apm/apm/cmd/internal/cli/stocks"
	"github.com/apm/apm/cmd/internal/cli/table"
	"github.com/apm/apm/engine/alphas"
	"github.com/apm/apm/internal/list"
)

// Family is for the command's list.
var Family = job.Family{Style: style, Command: command}

type flags struct {
	files  job.Files
	run    job.Run
	stocks stocks.Flags
	opts   alphas.Options

	modelTexts []string
	lags       int
	exposures  string
}

func command() *cobra.Command {
	f := new(flags)
	cmd := &cobra.Command{
		Use:   "alphas --returns FILE --factors FILE --model NAME,...",
		Short: "Estimate and test the alphas of a fund, some portfolios or every stock",
		Long: `Regress each asset's excess returns on the factors, with Newey and West's standard errors.
On a balanced panel, test that all the alphas are zero. Among many assets, say which
alphas survive Benjamini and Hochberg's control of the false discovery rate.`,
		Example: `  apm alphas --returns fund.csv --factors F-F_Research_Data_Factors.csv --model Mkt-RF,SMB,HML
  apm alphas --returns crsp.csv --factors F-F_Research_Data_Factors.csv --model Mkt-RF --exposures alphas.csv`,
		Args: cobra.NoArgs,
		RunE: cli.Action(f.execute),
	}
	f.files.Register(cmd)
	set := cmd.Flags()
	set.StringArrayVar(&f.modelTexts, "model", nil, "comma-separated `NAMES` of factors; repeat for several models")
	set.IntVar(&f.lags, "lags", 0, "`N` lags for Newey-West (default: by a rule of thumb, and none for the robust GRS)")
	set.Float64Var(&f.opts.FDR, "fdr", alphas.DefaultFDR, "the `SHARE` of false discoveries to allow")
	set.IntVar(&f.opts.MinObs, "min-obs", 0, "an asset needs `N` returns (default: 36, or half the periods if fewer)")
	f.stocks.Register(cmd, "precision weights in the mean alpha")
	set.StringVar(&f.exposures, "exposures", "", "write each asset's regression to `FILE`, as CSV or .parquet")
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
	if err := job.Positive(cmd, "fdr", "min-obs", "max-return"); err != nil {
		return err
	}
	f.stocks.WeighByPrecision(cmd)
	f.stocks.Settle(&f.files.Reading)
	if err := f.run.Start(cmd, f.files.Paths(), f.exposures); err != nil {
		return err
	}
	defer f.run.Meter.Clear()
	in, err := f.files.Load(ctx, &f.run, models...)
	if err != nil {
		return err
	}
	f.opts.Weights, f.opts.Sizes = f.stocks.Weights, f.stocks.Sizes(in)
	f.opts.Lags = job.IfGiven(cmd, "lags", &f.lags)
	f.opts.RiskFree, f.opts.Excess = f.files.RiskFree, f.files.Excess
	f.opts.From, f.opts.To = f.run.From, f.run.To
	f.opts.Engine = f.run.Engine

	f.run.Meter.Stage("estimating")
	fits, err := alphas.EstimateModels(ctx, in.Returns, in.Factors, models, f.opts)
	if err != nil {
		return job.Explain(err, f.files.Excess)
	}
	d := newDocument(fits)
	in.Annotate(d)
	stocks.Advise(&f.stocks, d, fits, in.Returns)
	return f.run.Finish(cmd, d,
		job.SideFile{Path: f.exposures, Write: func(w *table.Writer) error { return writeAssets(w, fits) }})
}

// writeAssets writes a row for each model and asset.
func writeAssets(w *table.Writer, fits []*alphas.Fit) error {
	var factors []string
	for _, fit := range fits {
		factors = list.AddNew(factors, fit.Model...)
	}
	w.Header(
		table.Texts("model", "id"),
		table.Integers("observations"),
		table.Numbers("alpha", "se", "t", "p", "q"),
		table.Numbers(list.Prefixed("beta_", factors)...),
		table.Numbers(list.Prefixed("se_", factors)...),
		table.Numbers("volatility", "r2"),
	)
	for _, fit := range fits {
		model := strings.Join(fit.Model, "+")
		exposures := slices.Repeat([]float64{math.NaN()}, 2*len(factors))
		for _, a := range fit.Assets {
			for j, name := range fit.Model {
				at := slices.Index(factors, name)
				exposures[at], exposures[len(factors)+at] = a.Betas[j], a.BetaSEs[j]
			}
			w.Text(model, a.Name)
			w.Integer(int64(a.Observations))
			w.Number(a.Alpha, a.SE, a.T, a.P, a.Q)
			w.Number(exposures...)
			w.Number(a.Volatility, a.R2)
			w.EndRow()
		}
	}
	return w.Err()
}
