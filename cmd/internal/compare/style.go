package compare

import (
	"fmt"
	"slices"
	"strings"

	"github.com/apm/apm/cmd/internal/cli/job"
	"github.com/apm/apm/cmd/internal/cli/stocks"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/compare"
	"github.com/apm/apm/internal/cell"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/report"
	"github.com/apm/apm/report/chart"
)

// A measure is how one method is shown.
type measure struct {
	title, panel string
	number       func(float64) string
}

func decimals(n int) func(float64) string { return func(x float64) string { return cell.Fixed(x, n) } }

func tiny(x float64) string { return fmt.Sprintf("%.2e", x) }

var measures = map[string]measure{
	compare.OLS.String():      {"R², OLS", "Prices of covariance risk by OLS", decimals(3)},
	compare.GLS.String():      {"R², GLS", "Prices of covariance risk by GLS", decimals(3)},
	compare.SDF.String():      {"Squared pricing error", "SDFs of single stocks", tiny},
	compare.Sharpe.String():   {"Squared Sharpe ratio", "Squared Sharpe ratios", decimals(4)},
	compare.Spanning.String(): {"", "Spanning by the benchmarks", nil},
}

var style = &report.Style{
	Name:          "compare",
	Marker:        "model_number",
	NewFitDetails: func() any { return new(details) },
	NewDetails:    func() any { return new(shared) },
	LayOut:        layOut,
	Plots:         func(*report.Page, report.Fit) {}, // layOut draws the models together
	Paper:         paper,
	Title:         func(report.Fit) string { return "" },
	Panel:         func(f report.Fit) (string, int) { return measures[f.Method].panel, max(view(f).Number, 1) },
	Unit:          unit,
	Columns:       columns,
	Summary: slices.Concat(measureRows("R²", "r2"), measureRows("Squared error", "squared_error"), []report.Row{
		report.PValueRow("p, R² = 1", compare.TestOne),
		report.PValueRow("p, R² = 0", compare.TestZero),
		report.PValueRow("p, spanning", compare.TestSpanning),
		report.PValueRow("p, GRS", compare.TestGRS),
		report.PValueRow("p, robust GRS", compare.TestRobust),
	}),
	Tests: map[string]string{
		compare.TestSpanning: "No alphas, and betas that sum to one (Huberman and Kandel)",
		compare.TestGRS:      "No alphas in excess returns (GRS)",
		compare.TestRobust:   "No alphas in excess returns (robust GRS)",
	},
}

// unit knows that only the zero-beta rate is a return.
func unit(coefficient string) report.Unit {
	if coefficient == "const" {
		return report.PerPeriod
	}
	return report.NoReturn
}

// measureRows has the measure of that name, and its standard error beneath.
func measureRows(title, name string) []report.Row {
	row := func(title, form string, pick func(*engine.Coefficient) float64) report.Row {
		return report.Row{Title: title, Cell: func(f report.Fit) string {
			if m := view(f).Measure; m != nil && m.Name == name {
				return fmt.Sprintf(form, measures[f.Method].number(pick(m)))
			}
			return ""
		}}
	}
	return []report.Row{
		row(title, "%s", func(c *engine.Coefficient) float64 { return c.Estimate }),
		row("its std. error", "(%s)", func(c *engine.Coefficient) float64 { return c.SE }),
	}
}

func columns(f report.Fit, j int) map[string]string {
	own := view(f)
	cells := map[string]string{"measure": cell.Digits(own.Measure.Estimate), "measure_se": cell.Digits(own.Measure.SE)}
	if own.Premia != nil {
		cells["premium"], cells["premium_se"] = cell.Digits(own.Premia[j].Estimate), cell.Digits(own.Premia[j].SE)
	}
	return cells
}

func byMethod(d *report.Document) [][]fit {
	return list.Runs(list.Map(d.Fits, view), func(a, b fit) bool { return a.Method == b.Method })
}

func layOut(p *report.Page, d *report.Document) {
	s := d.Details.(*shared)
	var facts [][]string
	if first := d.Fits[0]; len(s.Models) > 0 && d.Sample.Assets > 0 {
		facts = append(facts, []string{"Priced", job.ExcessFact(first)})
		if first.Weights != "" {
			facts = append(facts, []string{"Weights", stocks.WeightsFact(first)})
		}
	}
	if at := slices.IndexFunc(d.Fits, func(f report.Fit) bool { return f.Lags != nil && *f.Lags > 0 }); at >= 0 {
		facts = append(facts, []string{"Lags", fmt.Sprint(*d.Fits[at].Lags, " for Newey-West")})
	}
	for i, model := range s.Models {
		facts = append(facts, []string{"Model " + numbered(i+1), strings.Join(model, ", ")})
	}
	p.Heading(d, "Models compared", facts)
	for _, fits := range byMethod(d) {
		method := fits[0].Method
		if method == compare.Spanning.String() {
			p.Section("Do %s span the other assets?", strings.Join(fits[0].Model, ", "))
			p.Table(list.Map(fits[0].Tests, p.TestRow), 3)
			continue
		}
		layOutMeasures(p, fits)
		s.layOutPairs(p, method)
		s.layOutSteps(p, method)
	}
	s.layOutSpans(p)
	plotMeasures(p, d)
	if len(s.Models) > 2 {
		p.Section("Each p is for one pair alone. Among many pairs, some are small by luck.")
	}
}

func layOutMeasures(p *report.Page, fits []fit) {
	titles := map[string]string{
		compare.TestOne: "p, R² = 1", compare.TestZero: "p, R² = 0",
		compare.TestGRS: "p, the assets' GRS", compare.TestRobust: "robust",
	}
	m := measures[fits[0].Method]
	rows := [][]string{{"", "", "estimate", "std. error"}}
	for _, f := range fits {
		row := []string{"", numbered(f.Number), m.number(f.Measure.Estimate), m.number(f.Measure.SE)}
		for _, test := range f.Tests {
			if title := titles[test.Name]; title != "" {
				rows[0] = list.AddNew(rows[0], title)
				row = append(row, cell.Probability(test.P))
			}
		}
		rows = append(rows, row)
	}
	p.Section("%s", m.title)
	p.Table(rows, 2)
}

func paper(p *report.Page, d *report.Document) {
	for _, fits := range byMethod(d) {
		d.Details.(*shared).layOutPairs(p, fits[0].Method)
	}
}

func plotMeasures(p *report.Page, d *report.Document) {
	for _, fits := range byMethod(d) {
		if fits[0].Measure == nil {
			continue
		}
		var names []string
		var lower, estimates, upper []float64
		for _, f := range fits {
			names = append(names, numbered(f.Number)+" "+strings.Join(f.Model, ", "))
			lower, upper = append(lower, f.Measure.Lower), append(upper, f.Measure.Upper)
			estimates = append(estimates, f.Measure.Estimate)
		}
		caption := measures[fits[0].Method].title + ", with 95% intervals"
		p.Plot(caption, chart.New("", "").SharedIntervals(names, lower, estimates, upper))
	}
}
