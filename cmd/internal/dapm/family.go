// Package dapm is all that the command knows of the dynamic prices of risk of Adrian, Crump and Moench.
package dapm

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/apm/apm/cmd/internal/cli/job"
	"github.com/apm/apm/cmd/internal/cli/stocks"
	"github.com/apm/apm/engine/dapm"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/engine/montecarlo"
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
		Files:    job.DemoFiles{Main: "dynamic.csv", Header: job.DemoStocks.Header, Factors: "states.csv"},
		Try:      "apm dapm --returns dynamic.csv --factors states.csv --risk Mkt-RF,SMB --forecast DY --betas kernel",
	},
}

var style = &report.Style{
	Name:          "dapm",
	Marker:        "paths",
	NewFitDetails: func() any { return new(details) },
	NewDetails:    func() any { return new(shared) },
	LayOut:        layOut,
	Plots:         plots,
	Title:         methodTitle,
	Summary: []report.Row{
		report.PValueRow("p, constant prices", dapm.TestTimeVariation),
		{Title: "Assets", Cell: func(fit report.Fit) string { return cell.Count(view(fit).Use.Assets) }},
	},
	Tests: map[string]string{
		dapm.TestTimeVariation:                "All prices of risk are constant",
		dapm.TestTimeVariationOf:              "The price of * is constant",
		dapm.TestTimeVariationHomoskedasticOf: "The price of * is constant (homoskedastic)",
		dapm.TestBetasOn:                      "All betas on * are zero",
		dapm.TestBetasLR:                      "All betas are zero (likelihood ratio)",
		dapm.TestRestrictions:                 "The restrictions hold",
	},
}

var methodTitles = map[string]string{
	"fm":   "Fama-MacBeth",
	"fh":   "Ferson-Harvey",
	"fgls": "Feasible GLS",
	"lml":  "Linearised ML",
	"mle":  "Exact ML",
}

func methodTitle(fit report.Fit) string {
	return cmp.Or(methodTitles[fit.Method], strings.ToUpper(fit.Method))
}

func plots(p *report.Page, f report.Fit) {
	p.PlotEstimates(f)
	fit := view(f)
	x := chart.Years(fit.Paths.Periods)
	for k, path := range fit.Paths.Prices {
		price := chart.New("", "% a period")
		price.Band(x, chart.Percent(path.Lower), chart.Percent(path.Upper))
		price.Line("", x, chart.Percent(path.Price))
		price.Guide([2]float64{x[0], x[len(x)-1]}, [2]float64{})
		p.Plot("The price of "+path.Risk+", with a 95% band", price)
		if len(fit.BetaPaths) == 0 {
			continue
		}
		betas := chart.New("", "")
		for _, asset := range fit.BetaPaths {
			betas.Line(asset.Asset, chart.Years(asset.Periods), asset.Betas[k])
		}
		p.Plot("Some assets' betas on "+path.Risk, betas)
	}
}

// dynamic has two risks, betas that drift, and a price of the market that moves with a persistent state.
func dynamic(c economy.Config) economy.Config {
	c.Start = c.Start.Add(-1) // for the states' lags
	c.Periods++
	c.Factors = append(slices.Clone(c.Factors[:2]), economy.Factor{Name: "DY", SD: 0.03, Persistence: 0.95})
	c.Factors[0].BetaDrift = 0.3
	c.Factors[0].Slopes = map[string]float64{"DY": 0.06}
	return c
}

func simulateDemo(ctx context.Context, market economy.Config) (*economy.Market, error) {
	return economy.Simulate(ctx, dynamic(market))
}

func demo(ctx context.Context, run job.DemoRun) (*report.Document, error) {
	fit, err := dapm.Estimate(ctx, run.Data.Returns, run.Data.Factors, dapm.Options{
		Risk:      []string{"Mkt-RF", "SMB"},
		Forecast:  []string{"DY"},
		Betas:     dapm.Kernel,
		Bandwidth: 60,
		From:      cmp.Or(run.From, run.Market.Start),
		To:        run.To,
		Engine:    run.Engine,
	})
	if err != nil {
		return nil, err
	}
	d := newDocument(fit)
	for _, factor := range dynamic(run.Market).Factors[:2] {
		d.Fits[0].Truth = append(d.Fits[0].Truth, factor.Mean, factor.Slopes["DY"], factor.Mean)
	}
	view(d.Fits[0]).BetaPaths, err = someBetaPaths(ctx, fit)
	return d, err
}

func experiment() *cobra.Command {
	var e montecarlo.DAPM
	cmd := &cobra.Command{
		Use:   "dapm",
		Short: "Dynamic prices of risk: bias and coverage, with constant and kernel betas",
		Example: "  apm simulate dapm --assets 1000 --life 150 --noise 0.13 --drift 0.3 " +
			"--estimators kernel,kernel-uncorrected",
	}
	flags := cmd.Flags()
	flags.IntSliceVar(&e.Assets, "assets", nil, "numbers of assets, `N`, a case each (default 25)")
	flags.IntSliceVar(&e.Periods, "periods", nil, "numbers of periods, `T`, a case each (default 600)")
	flags.StringSliceVar(&e.Estimators, "estimators", nil,
		"`NAMES`: all, ols, qmle, fgls, kernel, kernel-uncorrected, rolling (default ols,kernel)")
	flags.Float64Var(&e.Bandwidth, "bandwidth", 0, "the kernels' bandwidth in `PERIODS` (default: chosen by the data)")
	flags.Float64Var(&e.Drift, "drift", 0, "the betas move in waves of this `AMPLITUDE`")
	flags.IntVar(&e.Life, "life", 0, "each asset lasts so many `PERIODS` (default: all)")
	flags.Float64Var(&e.Noise, "noise", 0, "the built-in errors' median standard `DEVIATION` (default 0.02)")
	stocks.RegisterCorrection(cmd, &e.Correction)
	flags.StringSliceVar(&e.Risk, "risk", nil, "`NAMES` of the priced states, to calibrate to --returns and --factors")
	flags.StringSliceVar(&e.Forecast, "forecast", nil, "`NAMES` of the forecasting states, likewise")
	states := func() []string { return slices.Concat(e.Risk, e.Forecast) }
	job.RegisterMarketExperiment(cmd, states, func(data *montecarlo.Data) montecarlo.Experiment {
		e.Data = data
		return e
	})
	return cmd
}
