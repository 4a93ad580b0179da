// Package sdf is all that the command knows of the SDF estimators of Kim and Korajczyk.
package sdf

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/apm/apm/cmd/internal/cli/job"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/engine/montecarlo"
	"github.com/apm/apm/engine/sdf"
	"github.com/apm/apm/internal/cell"
	"github.com/apm/apm/report"
	"github.com/apm/apm/report/chart"
)

// Family is for the command's list.
var Family = job.Family{
	Style:      style,
	Command:    command,
	Experiment: experiment,
	Demo: &job.Demo{
		Simulate: economy.Simulate,
		Estimate: demo,
		Files:    job.DemoStocks,
		Try:      "apm sdf --returns stocks.csv --factors factors.csv --model Mkt-RF,SMB,HML,RMW,CMA",
	},
}

var style = &report.Style{
	Name:          "sdf",
	Marker:        "block_length",
	NewFitDetails: func() any { return new(details) },
	NewDetails:    func() any { return new(shared) },
	LayOut:        layOut,
	Plots:         plots,
	Unit:          report.NoReturns,
	Best:          best,
	Title:         shortTitle,
	Columns:       weakColumns,
	Summary: []report.Row{
		report.PValueRow("p, no factor enters", sdf.TestWald),
		{Title: "Assets", Cell: func(fit report.Fit) string { return cell.Count(view(fit).AssetsUsed) }},
	},
	Tests: map[string]string{sdf.TestWald: "Wald test that no factor enters"},
}

func shortTitle(f report.Fit) string {
	if fit := view(f); fit.inBlocks() {
		return fmt.Sprint("blocks of ", fit.BlockLength)
	}
	return f.Method
}

func plots(p *report.Page, fit report.Fit) {
	p.PlotEstimates(fit)
	if series := view(fit).SDF; series != nil {
		p.Plot("The SDF", chart.New("", "").Line("", chart.Years(series.Periods), series.Values))
	}
}

func demo(ctx context.Context, run job.DemoRun) (*report.Document, error) {
	opts := sdf.Options{From: run.From, To: run.To, Engine: run.Engine}
	fit, err := sdf.Estimate(ctx, run.Data.Returns, run.Data.Factors, opts)
	if err != nil {
		return nil, err
	}
	d := newDocument(fit)
	d.Fits[0].Truth = run.Market.ExcessSDF()
	return d, nil
}

func experiment() *cobra.Command {
	var e montecarlo.SDF
	cmd := &cobra.Command{
		Use:     "sdf",
		Short:   "Kim and Korajczyk: the fit to the true SDF (Tables 1 and 2), and the sizes of the tests",
		Example: "  apm simulate sdf --assets 2000,4000 --periods 60,480 --gross --estimators all",
	}
	flags := cmd.Flags()
	flags.IntSliceVar(&e.Assets, "assets", nil, "numbers of stocks, `N`, a case each (default 2000)")
	flags.IntSliceVar(&e.Periods, "periods", nil, "numbers of periods, `T`, a case each (default 480)")
	flags.IntVar(&e.Factors, "k", 0, "the built-in calibration has `K` factors (default 5)")
	flags.IntVar(&e.BlockLength, "block", 0, "`PERIODS` in a block (default 30)")
	flags.BoolVar(&e.Gross, "gross", false, "price gross returns")
	flags.StringSliceVar(&e.Estimators, "estimators", nil,
		"`NAMES`: all; unbalanced (default), balanced or balanced-corrected, each also with -latent; agnostic")
	flags.StringSliceVar(&e.Model, "model", nil, "`NAMES` of the factors, to calibrate to --returns and --factors")
	factors := func() []string { return e.Model }
	job.RegisterMarketExperiment(cmd, factors, func(data *montecarlo.Data) montecarlo.Experiment {
		e.Data = data
		return e
	})
	return cmd
}
