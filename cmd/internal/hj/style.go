package hj

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/apm/apm/cmd/internal/cli/job"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/hj"
	"github.com/apm/apm/internal/cell"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/report"
	"github.com/apm/apm/report/chart"
)

// details are the keys that only this SDF has.
type details struct {
	Distance engine.Coefficient `json:"distance"`
	Squared  engine.Coefficient `json:"squared_distance"`
	Screen   *screen            `json:"screen,omitempty"`
	Assets   []asset            `json:"assets"`
	SDF      report.Series      `json:"sdf"`
}

type screen struct {
	Level   float64              `json:"level"`
	Dropped []engine.Coefficient `json:"dropped"`
}

type asset struct {
	Name         string  `json:"name"`
	PricingError float64 `json:"pricing_error"`
}

// A fit is one of a document, with its details at hand.
type fit struct {
	report.Fit
	*details
}

func view(f report.Fit) fit { return fit{f, f.Details.(*details)} }

func newDocument(fits []*hj.Fit) *report.Document {
	d := report.New(fits...)
	d.Style = style
	for i, from := range fits {
		own := &details{Distance: from.Distance, Squared: from.Squared}
		own.SDF = report.Series{Periods: from.Periods, Values: from.SDF}
		if from.Screened {
			own.Screen = &screen{Level: from.Level, Dropped: list.Copy(from.Dropped)}
		}
		for j, name := range from.Assets {
			own.Assets = append(own.Assets, asset{name, from.Errors[j]})
		}
		d.Fits[i].Lags, d.Fits[i].Details = &from.Lags, own
	}
	return d
}

var style = &report.Style{
	Name:          "hj",
	Marker:        "squared_distance",
	NewFitDetails: func() any { return new(details) },
	LayOut:        layOut,
	Plots:         plots,
	Unit:          report.NoReturns,
	Columns:       columns,
	Summary: []report.Row{
		{Title: "Distance", Cell: func(f report.Fit) string { return cell.Fixed(view(f).Distance.Estimate, 3) }},
		report.PValueRow("p, no distance", hj.TestDistance),
	},
	Tests: map[string]string{hj.TestDistance: "The distance is zero"},
}

func columns(f report.Fit, _ int) map[string]string {
	return map[string]string{
		"distance":            cell.Digits(view(f).Distance.Estimate),
		"distance_lower":      cell.Digits(view(f).Distance.Lower),
		"distance_upper":      cell.Digits(view(f).Distance.Upper),
		"squared_distance_se": cell.Digits(view(f).Squared.SE),
	}
}

func layOut(p *report.Page, d *report.Document) {
	first := d.Fits[0]
	title, priced := "Linear SDF for excess returns, m = 1 - (f - mean f)'b", job.ExcessFact(first)
	if first.Method == "gross" {
		title, priced = "Linear SDF for gross returns, m = const + f'b", "gross returns"
	}
	errs := fmt.Sprintf("allow for a wrong model; %s for Newey-West", cell.Counted(*first.Lags, "lags"))
	p.Heading(d, title, [][]string{{"Priced", priced}, {"Errors", errs}})
	fits := list.Map(d.Fits, view)
	for _, f := range fits {
		f.layOut(p)
	}
	if len(fits[0].Assets) > job.MaxListed {
		return
	}
	rows := [][]string{{"", ""}}
	for _, a := range fits[0].Assets {
		rows = append(rows, []string{"", a.Name})
	}
	for number, f := range fits {
		rows[0] = append(rows[0], fmt.Sprintf("(%d)", number+1))
		for i, a := range f.Assets {
			rows[i+1] = append(rows[i+1], cell.Fixed(a.PricingError, 5))
		}
	}
	p.Section("Pricing errors, per period")
	p.Table(rows, 2)
}

func (f fit) layOut(p *report.Page) {
	if len(f.Model) == 0 {
		p.Section("A constant SDF")
	} else {
		p.Section("Model %s", strings.Join(f.Model, ", "))
	}
	if len(f.Coefficients) > 0 {
		p.Coefficients(f.Coefficients)
		p.Blank()
	}
	d := f.Distance
	distance := fmt.Sprintf("%.4f, with the 95%% interval %.4f to %.4f", d.Estimate, d.Lower, d.Upper)
	rows := [][]string{
		{"", "Hansen-Jagannathan distance", distance},
		{"", "Its square", fmt.Sprintf("%.4f, with the standard error %.4f", f.Squared.Estimate, f.Squared.SE)},
		p.TestRow(f.Tests[0]),
	}
	if f.Screen != nil {
		dropped := list.Map(f.Screen.Dropped, func(c engine.Coefficient) string {
			return fmt.Sprintf("%s (t = %.2f)", c.Name, c.T)
		})
		title := fmt.Sprintf("Screened out at %.4g%%", 100*f.Screen.Level)
		rows = append(rows, []string{"", title, cmp.Or(strings.Join(dropped, ", then "), "none")})
	}
	p.Table(rows, 3)
}

func plots(p *report.Page, f report.Fit) {
	p.PlotEstimates(f)
	series := view(f).SDF
	p.Plot("The SDF", chart.New("", "").Line("", chart.Years(series.Periods), series.Values))
}
