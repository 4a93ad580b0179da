// Package term is all that the command knows of the term structure models of Andreasen and Christensen.
package term

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/spf13/cobra"

	"github.com/apm/apm/cmd/internal/cli"
	"github.com/apm/apm/cmd/internal/cli/job"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/engine/economy/bonds"
	"github.com/apm/apm/engine/montecarlo"
	"github.com/apm/apm/engine/term"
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
		Simulate: simulateDemo,
		Estimate: demo,
		Files:    job.DemoFiles{Main: "yields.csv", Header: "months,date,yield"},
		Try:      "apm term --yields yields.csv --model gaussian --format html --out term.html",
	},
}

var style = &report.Style{
	Name:          "term",
	Marker:        "term_series",
	NewFitDetails: func() any { return new(details) },
	LayOut:        layOut,
	Plots:         plots,
	Unit:          unit,
	Title:         func(fit report.Fit) string { return fit.Model[0] },
	Summary: []report.Row{
		{Title: "RMSE, basis points", Cell: func(fit report.Fit) string { return basisPoints(view(fit).RMSE) }},
	},
	Tests: map[string]string{
		term.TestShared:    "The yields and the dynamics agree on the shared parameters",
		term.TestJDynamics: "The moment conditions of the dynamics hold",
	},
	Number: cell.Significant,
	Series: "maturities",
	Values: "yields",
}

func unit(coefficient string) report.Unit {
	if coefficient == "rinfQ" || coefficient == "thetaQ" {
		return report.PerYear
	}
	return report.NoReturn
}

func plots(p *report.Page, f report.Fit) {
	p.PlotEstimates(f)
	fit := view(f)
	var years, means, fitted, errs []float64
	for _, m := range fit.Maturities {
		years = append(years, m.Months/12)
		means = append(means, 100*m.Mean)
		fitted = append(fitted, 100*(m.Mean-m.Bias))
		errs = append(errs, 1e4*m.RMSE)
	}
	curve := chart.New("years", "% a year").Line("fitted", years, fitted).Dots("observed", years, means)
	p.Plot("Mean yields and their fit", curve)
	ends := [2]float64{years[0], years[len(years)-1]}
	p.Plot("RMSE by maturity", chart.New("years", "basis points").Dots("", years, errs).Guide(ends, [2]float64{}))

	x := chart.Years(fit.Curves.Periods)
	factors := chart.New("", "times 100")
	for _, path := range fit.Curves.Factors {
		factors.Band(x, chart.Percent(path.Lower), chart.Percent(path.Upper))
		factors.Line(path.Name, x, chart.Percent(path.Values))
	}
	p.Plot("Factors, with 95% bands", factors)

	if len(fit.Curves.Premia) == 0 {
		return
	}
	premia := chart.New("", "% a year")
	for _, path := range fit.Curves.Premia {
		premia.Line(fmt.Sprint(path.Months, " months"), x, chart.Percent(path.Premium))
	}
	p.Plot("Term premia", premia)
}

func demoBonds() bonds.Design {
	d := bonds.Calibrated(term.Gaussian{})
	d.Noise = 0.0002
	return d
}

func simulateDemo(_ context.Context, market economy.Config) (*economy.Market, error) {
	yields, _, err := demoBonds().Simulate(rand.New(rand.NewPCG(market.Seed, 1)))
	return &economy.Market{Returns: yields}, err
}

func demo(ctx context.Context, run job.DemoRun) (*report.Document, error) {
	opts := term.Options{Engine: run.Engine}
	fit, err := term.Estimate(ctx, run.Data.Returns, opts)
	if err != nil {
		return nil, err
	}
	curve, dynamics, err := demoBonds().Truth()
	if err != nil {
		return nil, err
	}
	d := newDocument(opts, fit)
	for _, v := range slices.Concat(curve, dynamics) {
		d.Fits[0].Truth = append(d.Fits[0].Truth, v.Value)
	}
	return d, nil
}

func experiment() *cobra.Command {
	var e montecarlo.Term
	own := new(estimatorFlags)
	cmd := &cobra.Command{
		Use:     "term",
		Short:   "Andreasen and Christensen: the Gaussian, quadratic and CIR designs of their section 7",
		Example: "  apm simulate term --model cir --bonds 10,25,50",
	}
	flags := cmd.Flags()
	own.registerModel(cmd, "the `MODEL`: gaussian, quadratic or cir")
	flags.IntSliceVar(&e.Bonds, "bonds", nil, "numbers of bonds, `N`, a case each (default 25)")
	flags.IntSliceVar(&e.Periods, "periods", nil, "numbers of months, `T`, a case each (default 480)")
	flags.Float64Var(&e.Noise, "noise", 0, "the errors' standard `DEVIATION` (default 0.001)")
	flags.Float64Var(&e.Correlation, "correlation", 0, "their `CORRELATION` a month apart in maturity")
	own.register(cmd)
	calibrate := func(cmd *cobra.Command, run *job.Run) (_ montecarlo.Experiment, in *job.Inputs, err error) {
		if err := own.settle(cmd, run); err != nil {
			return nil, nil, err
		}
		if len(own.models) != 1 {
			return nil, nil, cli.Usagef("give one --model")
		}
		if own.yields != "" {
			in, err = own.load(cmd.Context(), run)
			if err != nil {
				return nil, nil, err
			}
			e.Yields = in.Returns
		}
		e.Model = own.models[0]
		e.Estimator = own.opts
		return e, in, nil
	}
	simulation := &job.Experiment{Paths: own.paths, Calibrate: calibrate}
	simulation.Register(cmd)
	own.registerReading(cmd)
	return cmd
}
