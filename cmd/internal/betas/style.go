package betas

import (
	"fmt"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/apm/apm/cmd/internal/cli/job"
	"github.com/apm/apm/internal/cell"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/report"
	"github.com/apm/apm/report/chart"
)

var style = &report.Style{
	Name:          "betas",
	Marker:        "beta_summaries",
	NewFitDetails: func() any { return new(details) },
	LayOut:        layOut,
	Plots:         plots,
	Unit:          report.NoReturns,
	Columns:       columns,
	Summary: []report.Row{
		{Title: "Assets", Cell: func(f report.Fit) string { return cell.Count(view(f).Assets) }},
	},
}

func columns(f report.Fit, j int) map[string]string {
	own := view(f).Factors[j]
	return map[string]string{
		"spread":    cell.Digits(own.Spread),
		"mean_se":   cell.Digits(own.SE),
		"shrinkage": cell.Digits(own.Shrinkage),
	}
}

func layOut(p *report.Page, d *report.Document) {
	first := view(d.Fits[0])
	timing := "a beta uses only the periods before its own"
	if first.TwoSided {
		timing = "a beta uses later periods too, so it could not have been traded on"
	}
	facts := [][]string{{"Explained", job.ExcessFact(first.Fit)}, {"Timing", timing}}
	if first.Dimson > 0 {
		facts = append(facts, []string{"Dimson", fmt.Sprintf("a beta adds the slopes on lags 1 to %d", first.Dimson)})
	}
	if first.Weights != "" {
		facts = append(facts, []string{"Weights", "by " + first.Weights + ", in the means across stocks"})
	}
	p.Heading(d, "Betas over time", facts)
	for _, f := range list.Map(d.Fits, view) {
		f.layOut(p)
		f.layOutLatest(p)
	}
}

func (f fit) layOut(p *report.Page) {
	rows := [][]string{{"", "", "mean", "spread", "std. error", "weight of the prior"}}
	for k, own := range f.Factors {
		numbers := []float64{f.Coefficients[k].Estimate, own.Spread, own.SE, own.Shrinkage}
		rows = append(rows, append([]string{"", own.Name}, list.Map(numbers, threeDecimals)...))
	}
	p.Section("Betas on %s, across the assets of a mean period", strings.Join(f.Model, ", "))
	p.Table(rows, 2)
	p.Blank()
	first, last := f.Periods[0], f.Periods[len(f.Periods)-1]
	facts := [][]string{
		{"", "Method", f.method()},
		{"", "Betas", fmt.Sprintf("%s %v ones of %s, %v to %v",
			cell.Count(f.Observations), first.Frequency(), cell.Counted(f.Assets, "assets"), first, last)},
	}
	if f.ShortLives > 0 {
		out := fmt.Sprintf("%s without the %d returns that a beta needs",
			cell.Counted(f.ShortLives, "assets"), f.MinObs)
		facts = append(facts, []string{"", "Left out", out})
	}
	p.Table(facts, 3)
}

func threeDecimals(x float64) string { return cell.Fixed(x, 3) }

func (f fit) method() string {
	method := fmt.Sprintf("a window of %d periods", f.Window)
	if f.Window == 0 {
		method = "a kernel with an infinite bandwidth"
		if h := f.Bandwidths[len(f.Bandwidths)-1]; h != nil {
			method = fmt.Sprintf("a kernel with a bandwidth of %.4g periods", *h)
		}
	}
	switch {
	case f.Chosen && f.TwoSided:
		method += ", by cross-validation"
	case f.Chosen:
		method += " at the end, by cross-validation up to each date"
	}
	if f.Shrunk {
		return method + "; shrunk"
	}
	return method + "; not shrunk"
}

func (f fit) layOutLatest(p *report.Page) {
	if f.Latest == nil {
		return
	}
	header := []string{"", "", "for"}
	for _, name := range f.Model {
		header = append(header, name, "std. error")
	}
	rows := [][]string{append(header, "volatility", "R²")}
	for _, a := range f.Latest {
		row := []string{"", a.Name, a.Period.String()}
		for k, beta := range a.Betas {
			row = append(row, threeDecimals(beta), threeDecimals(a.SEs[k]))
		}
		rows = append(rows, append(row, cell.Fixed(a.Volatility, 4), threeDecimals(cell.OrNaN(a.R2))))
	}
	p.Section("Each asset's last betas")
	p.Table(rows, 3)
}

func plots(p *report.Page, f report.Fit) {
	fit := view(f)
	x := chart.Years(fit.Periods)
	for _, own := range fit.Factors {
		caption := "Mean beta on " + own.Name + ", and one standard deviation across the assets"
		widths, times := own.Spreads, 1.0
		if own.SEs != nil {
			caption = "Beta on " + own.Name + ", and its 95% interval"
			widths, times = own.SEs, 1.96
		}
		lower := floats.AddScaledTo(make([]float64, len(x)), own.Means, -times, widths)
		upper := floats.AddScaledTo(make([]float64, len(x)), own.Means, times, widths)
		p.Plot(caption, chart.New("", "beta").Band(x, lower, upper).Line("", x, own.Means))
	}
}
