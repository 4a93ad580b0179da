package fmb

import (
	"fmt"
	"math"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/apm/apm/cmd/internal/cli/signals"
	"github.com/apm/apm/cmd/internal/cli/stocks"
	"github.com/apm/apm/engine/fmb"
	"github.com/apm/apm/internal/cell"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/report"
	"github.com/apm/apm/report/chart"
)

var style = &report.Style{
	Name:          "fmb",
	Marker:        "mean_adjusted_r2",
	NewFitDetails: func() any { return new(details) },
	LayOut:        layOut,
	Plots:         plots,
	Title:         func(report.Fit) string { return "Fama-MacBeth" },
	Summary:       summary,
	Columns:       columns,
	Tests:         map[string]string{fmb.TestSlopes: "All the slopes are zero"},
	Number:        cell.Precise,
}

var summary = []report.Row{
	{Title: "Mean R²", Cell: func(f report.Fit) string { return share(view(f).R2) }},
	{Title: "Mean adjusted R²", Cell: func(f report.Fit) string { return share(view(f).AdjustedR2) }},
	{Title: "Stocks a period", Cell: func(f report.Fit) string { return cell.Count(int(math.Round(view(f).Assets))) }},
	{Title: "Periods", Cell: func(f report.Fit) string { return cell.Count(len(view(f).Periods)) }},
}

func share(x *float64) string { return cell.Fixed(cell.OrNaN(x), 3) }

func columns(f report.Fit, _ int) map[string]string {
	return map[string]string{
		"mean_r2":          cell.OptionalDigits(view(f).R2),
		"mean_adjusted_r2": cell.OptionalDigits(view(f).AdjustedR2),
		"mean_assets":      cell.Digits(view(f).Assets),
	}
}

func layOut(p *report.Page, d *report.Document) {
	fits := list.Map(d.Fits, view)
	var timings []signals.Timing
	for _, f := range fits {
		timings = append(timings, f.Timings...)
	}
	first := fits[0]
	facts := [][]string{{"Explained", stocks.ReturnsFact(first.Fit)}, {"Timing", signals.TimingFact(timings)}}
	if changed := first.transformFact(); changed != "" {
		facts = append(facts, []string{"Regressors", changed})
	}
	if first.Weights != "" {
		facts = append(facts, []string{"Weights", stocks.WeightsFact(first.Fit)})
	}
	p.Heading(d, "Fama-MacBeth regressions on characteristics", facts)
	for _, f := range fits {
		f.layOut(p)
	}
}

func (f fit) transformFact() string {
	var steps []string
	if f.Winsorize > 0 {
		steps = append(steps, fmt.Sprintf("winsorized by %.4g%% of each tail", 100*f.Winsorize))
	}
	switch f.Transform {
	case fmb.Rank.String():
		steps = append(steps, "ranked from -0.5 to 0.5")
	case fmb.Standardize.String():
		steps = append(steps, "standardized")
	}
	if steps == nil {
		return ""
	}
	return strings.Join(steps, " and then ") + ", within each period"
}

func (f fit) layOut(p *report.Page) {
	p.Section("Mean slopes on %s, per period", strings.Join(f.Model, ", "))
	p.Coefficients(f.Coefficients)
	p.Blank()
	rows := list.Map(summary, func(row report.Row) []string { return []string{"", row.Title, row.Cell(f.Fit)} })
	used := cell.Count(f.Observations)
	if f.Incomplete > 0 {
		used += fmt.Sprintf("; %s more lack a characteristic or a weight", cell.Count(f.Incomplete))
	}
	rows = append(rows,
		[]string{"", "Returns", used},
		[]string{"", "Lags", fmt.Sprintf("%d for Newey-West (%s)", *f.Lags, f.LagRule)})
	if f.Bases != nil {
		rows = append(rows, []string{"", "Dummies", "measured from " + strings.Join(f.Bases, " and ")})
	}
	p.Table(append(rows, list.Map(f.Tests, p.TestRow)...), 3)
}

// plots show when each slope was earned. Its own scale would hide the others.
func plots(p *report.Page, f report.Fit) {
	p.PlotEstimates(f)
	fit := view(f)
	sums := chart.New("", "in root mean squares of a period's slope")
	for _, s := range fit.Slopes {
		values := list.Map(s.Values, cell.OrZero)
		if size := floats.Norm(values, 2) / math.Sqrt(float64(len(values))); size > 0 {
			floats.Scale(1/size, values)
		}
		sums.Line(s.Name, chart.Years(fit.Periods), floats.CumSum(values, values))
	}
	if fit.Slopes != nil {
		p.Plot("Sum of the slopes so far", sums)
	}
}
