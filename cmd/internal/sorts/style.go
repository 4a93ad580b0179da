package sorts

import (
	"cmp"
	"fmt"
	"math"
	"strings"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/apm/apm/cmd/internal/cli/signals"
	"github.com/apm/apm/cmd/internal/cli/stocks"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/sorts"
	"github.com/apm/apm/internal/cell"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/report"
	"github.com/apm/apm/report/chart"
)

var style = &report.Style{
	Name:          "sort",
	Marker:        "portfolios",
	NewFitDetails: func() any { return new(details) },
	LayOut:        layOut,
	Plots:         plots,
	Title:         func(f report.Fit) string { return cmp.Or(strings.Join(f.Model, ", "), "means") },
	Summary:       []report.Row{report.PValueRow("p, no alphas", sorts.TestAlphas)},
	Tests: map[string]string{
		sorts.TestMeans:  "The groups have one mean",
		sorts.TestAlphas: "All the groups' alphas are zero",
	},
}

func layOut(p *report.Page, d *report.Document) {
	first := view(d.Fits[0])
	p.Heading(d, "Portfolios sorted on "+strings.Join(first.keys(), " and "), first.facts())
	first.layOutMeans(p)
	for _, f := range list.Map(d.Fits, view) {
		if len(f.Model) > 0 {
			f.layOutAlphas(p)
		}
	}
}

func (f fit) keys() []string {
	return list.Map(f.Timings, func(t signals.Timing) string { return t.Name })
}

func (f fit) facts() [][]string {
	var parts []string
	for key, shares := range f.Shares {
		percentiles := list.Map(shares, func(x float64) string { return fmt.Sprintf("%.4g", 100*x) })
		parts = append(parts, fmt.Sprintf("%s at %.60s", f.Timings[key].Name, strings.Join(percentiles, ", ")))
	}
	setters := map[string]string{"all": "all stocks", "nyse": "NYSE stocks"}[f.Breakpoints]
	sorted := f.Rebalance
	if f.Month > 0 {
		sorted += ", and held from " + time.Month(f.Month).String()
	}
	if len(f.Shares) > 1 {
		sorted += "; " + f.Method
	}
	held := fmt.Sprintf("%v to %v: %s returns", f.Periods[0], f.Periods[len(f.Periods)-1], cell.Count(f.Observations))
	if f.Incomplete > 0 {
		held += fmt.Sprintf("; %s more were in no portfolio", cell.Count(f.Incomplete))
	}
	return [][]string{
		{"Groups", "parted at percentiles of " + setters + ": " + strings.Join(parts, "; ")},
		{"Sorts", sorted},
		{"Timing", signals.TimingFact(f.Timings)},
		{"Weights", cmp.Or(stocks.WeightsFact(f.Fit), "equal")},
		{"Held", held},
		{"Measured", stocks.ReturnsFact(f.Fit)},
		{"Lags", fmt.Sprintf("%d for Newey-West (%s)", *f.Lags, f.LagRule)},
	}
}

func estimateCells(name string, c engine.Coefficient) []string {
	return []string{"", name, cell.Fixed(c.Estimate, 5), cell.Fixed(c.SE, 5), cell.Fixed(c.T, 2), cell.Probability(c.P)}
}

func (f fit) layOutMeans(p *report.Page) {
	rows := [][]string{append([]string{"", "", "mean", "std. error", "t", "p", "volatility", "stocks"}, f.keys()...)}
	for i, own := range f.Portfolios {
		row := append(estimateCells(own.Name, f.Coefficients[i]), cell.Fixed(cell.OrNaN(own.Volatility), 4))
		if i < f.groups() {
			row = append(row, cell.Count(int(math.Round(own.Assets))))
		}
		for _, x := range own.Values {
			row = append(row, cell.Significant(cell.OrNaN(x)))
		}
		rows = append(rows, row)
	}
	p.Section("Mean returns, per period")
	p.Table(rows, 2)
	f.layOutTest(p, sorts.TestMeans)
}

func (f fit) layOutAlphas(p *report.Page) {
	rows := [][]string{append([]string{"", "", "alpha", "std. error", "t", "p"}, f.Model...)}
	for i, own := range f.Portfolios {
		row := estimateCells(own.Name, f.Coefficients[len(f.Portfolios)+i])
		for _, beta := range own.Betas {
			row = append(row, cell.Fixed(cell.OrNaN(beta), 2))
		}
		rows = append(rows, row)
	}
	p.Section("Alphas and betas on %s", strings.Join(f.Model, ", "))
	p.Table(rows, 2)
	f.layOutTest(p, sorts.TestAlphas)
}

func (f fit) layOutTest(p *report.Page, name string) {
	for _, test := range f.Tests {
		if test.Name == name {
			p.Test(test)
		}
	}
}

// plots show the alphas if there is a model, and otherwise the means.
func plots(p *report.Page, f report.Fit) {
	const mostRows = 40
	fit := view(f)
	shown := f.Coefficients[len(f.Coefficients)-len(fit.Portfolios):]
	if len(shown) > mostRows {
		shown = shown[fit.groups():]
	}
	f.Coefficients = list.Keep(shown, func(c engine.Coefficient) bool { return !math.IsNaN(c.Estimate) })
	p.PlotEstimates(f)

	sums := chart.New("", "%")
	for _, spread := range fit.Portfolios[fit.groups():] {
		returns := chart.Percent(list.Map(spread.Returns, cell.OrZero))
		sums.Line(spread.Name, chart.Years(fit.Periods), floats.CumSum(returns, returns))
	}
	p.Plot("Sum of the spread's returns so far", sums)
}
