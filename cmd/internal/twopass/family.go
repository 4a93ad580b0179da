// Package twopass is all that the command knows of the beta pricing estimators of Shanken and Zhou.
package twopass

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/apm/apm/cmd/internal/cli/job"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/engine/montecarlo"
	"github.com/apm/apm/engine/twopass"
	"github.com/apm/apm/internal/cell"
	"github.com/apm/apm/internal/list"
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
		Try:      "apm twopass --returns stocks.csv --factors factors.csv --model Mkt-RF,SMB,HML,RMW,CMA --method wls",
	},
	ReviewBootstrap: reviewBootstrap,
}

var style = &report.Style{
	Name:          "twopass",
	Marker:        "factor_means",
	NewFitDetails: func() any { return new(details) },
	LayOut:        layOut,
	Plots:         plots,
	Title:         methodTitle,
	Summary: []report.Row{
		report.PValueRow("p, no pricing errors", twopass.TestCSTGLS),
		report.PValueRow("p, J", twopass.TestJ),
		{Title: "R², OLS", Cell: olsR2},
		{Title: "Assets", Cell: func(fit report.Fit) string { return cell.Count(view(fit).Use.Assets) }},
	},
	Tests: map[string]string{
		twopass.TestFactorMeans: "The premia are the factor means, with no constant",
		twopass.TestCSTGLS:      "No pricing errors (cross-sectional test at GLS)",
		twopass.TestCSTML:       "No pricing errors (cross-sectional test at ML)",
		twopass.TestLRT:         "No pricing errors (likelihood ratio, Bartlett)",
		twopass.TestJGMM1:       "No pricing errors (J test of GMM1)",
		twopass.TestJGMM2:       "No pricing errors (J test of GMM2)",
		twopass.TestJ:           "No pricing errors (J test)",
		twopass.TestOLSGLS:      "OLS and GLS estimate the same premia",
		twopass.TestGRS:         "All alphas are zero (GRS)",
		twopass.TestRank:        "A factor is useless (rank of the betas)",
	},
}

func methodTitle(fit report.Fit) string {
	titles := map[string]string{
		twopass.TruncatedML.String(): "truncated ML",
		twopass.Tradable.String():    "tradable premia",
		twopass.Joint.String():       "joint GMM",
		twopass.Iterated.String():    "iterated GMM",
	}
	return cmp.Or(titles[fit.Method], strings.ToUpper(fit.Method))
}

func olsR2(fit report.Fit) string {
	if r2 := view(fit).OLSR2; r2 != nil {
		return cell.Fixed(*r2, 3)
	}
	return ""
}

func plots(p *report.Page, f report.Fit) {
	p.PlotEstimates(f)
	fit := view(f)
	assets := slices.Concat(fit.Assets, fit.SomeAssets)
	fitted := list.Map(assets, func(a pricedAsset) float64 { return 100 * (a.Mean - a.PricingError) })
	means := list.Map(assets, func(a pricedAsset) float64 { return 100 * a.Mean })
	caption := "Fitted against mean returns"
	if len(assets) < fit.Use.Assets {
		caption += fmt.Sprintf(", for %d of %s assets", len(assets), cell.Count(fit.Use.Assets))
	}
	ends := [2]float64{slices.Min(fitted), slices.Max(fitted)}
	p.Plot(caption, chart.New("fitted, % a period", "mean, % a period").Dots("", fitted, means).Guide(ends, ends))
}

// reviewBootstrap warns of one that was saved with no length of block, which the GMM weights with lags need.
func reviewBootstrap(d *report.Document) []string {
	isBlockLength := func(s report.Setting) bool { return s.Name == "periods in a block" }
	weighsLags := func(fit report.Fit) bool { return view(fit).GMMLags > 0 && strings.HasPrefix(fit.Method, "gmm") }
	if slices.ContainsFunc(d.Simulation.Settings, isBlockLength) || !slices.ContainsFunc(d.Fits, weighsLags) {
		return nil
	}
	return []string{"this saved bootstrap drew single periods, " +
		"which makes the intervals of GMM with lags too narrow; run it again from the start"}
}

func demo(ctx context.Context, run job.DemoRun) (*report.Document, error) {
	opts := twopass.Options{From: run.From, To: run.To, Engine: run.Engine}
	fit, err := twopass.Estimate(ctx, run.Data.Returns, run.Data.Factors, opts)
	if err != nil {
		return nil, err
	}
	truth := []float64{0}
	for _, factor := range run.Market.Factors {
		truth = append(truth, factor.Mean)
	}
	d := newDocument(fit)
	d.Fits[0].Truth = truth
	return d, nil
}

func experiment() *cobra.Command {
	var e montecarlo.TwoPass
	cmd := &cobra.Command{
		Use:   "twopass",
		Short: "Shanken and Zhou: bias, standard errors and tests (Tables 1 to 11)",
		Example: "  apm simulate twopass --returns 25_Portfolios_5x5_CSV.zip --factors ff3.csv " +
			"--model Mkt-RF --periods 120,480",
	}
	flags := cmd.Flags()
	flags.IntVar(&e.Assets, "assets", 0, "the built-in calibration has `N` portfolios (default 25)")
	flags.IntSliceVar(&e.Periods, "periods", nil, "numbers of periods, `T`, a case each (default 480)")
	flags.IntVar(&e.Factors, "k", 0, "the built-in calibration has `K` factors, up to 3 (default 1)")
	flags.StringSliceVar(&e.Estimators, "estimators", nil,
		"`METHODS` of apm twopass from ols to gmm2, or all (default ols,wls,gls,gmm2,ml-truncated)")
	flags.Float64SliceVar(&e.Premia, "premia", nil,
		"the true `VALUES` of the constant and the premia (default: the paper's)")
	flags.Float64Var(&e.Freedom, "t", 0,
		"factors and returns are Student's t with so many `DEGREES` of freedom, and not normal")
	flags.BoolVar(&e.Alphas, "alphas", false, "misspecify the model by the calibration's own alphas")
	flags.Float64Var(&e.ErrorSpread, "pricing-errors", 0, "misspecify it by normal pricing errors with this `SPREAD`")
	flags.BoolVar(&e.Power, "power", false, "also give the t-ratios' size, and their power adjusted for it")
	flags.BoolVar(&e.SkipTests, "no-tests", false, "leave out the specification tests")
	flags.StringSliceVar(&e.Model, "model", nil, "`NAMES` of the factors, to calibrate to --returns and --factors")
	factors := func() []string { return e.Model }
	job.RegisterMarketExperiment(cmd, factors, func(data *montecarlo.Data) montecarlo.Experiment {
		e.Data = data
		return e
	})
	return cmd
}
