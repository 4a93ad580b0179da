package report

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

func (d *Document) dapmText(p *page) {
	d.heading(p, "Dynamic prices of risk (Adrian, Crump and Moench)", [][]string{{"Priced", d.Fits[0].excessReturns()}})
	for _, fit := range d.Fits {
		p.line("\n%s with %s betas, per period", methodTitle(fit.Method), fit.Betas)
		p.table(fit.dapmFacts(), 3)
		p.line("")
		p.coefficients(fit.Coefficients)
		if len(fit.Tests) > 0 {
			p.line("")
		}
		var tests [][]string
		for _, test := range fit.Tests {
			tests = append(tests, []string{"", testTitle(test), testText(test)})
		}
		p.table(tests, 3)
		p.exposures(fit)
	}
	if c := d.Comparison; c != nil {
		p.comparison(c)
	}
}

func (fit Fit) dapmFacts() [][]string {
	facts := fit.useFacts()
	add := func(label, format string, args ...any) {
		facts = append(facts, []string{"", label, fmt.Sprintf(format, args...)})
	}
	if b := fit.Bandwidths; b != nil {
		assets := periods(b.Median)
		if b.PlugIn {
			assets = fmt.Sprintf("plug-in, %s to %s with median %s (%s steady, %s at the lower limit)",
				periods(b.Min), periods(b.Max), assets, count(b.Steady), count(b.Clamped))
		}
		var states []string
		for _, name := range slices.Sorted(maps.Keys(b.States)) {
			states = append(states, name+" "+periods(b.States[name]))
		}
		add("Bandwidth", "betas: %s", assets)
		add("", "states: %s", strings.Join(states, ", "))
	}
	if fit.LaggedRisk {
		add("Controls", "the lags of the risk-only states")
	}
	if len(fit.Restrictions) > 0 {
		add("Restricted", "%s", strings.Join(fit.Restrictions, "; "))
	}
	return facts
}

func periods(bandwidth *float64) string {
	if bandwidth == nil {
		return "infinite"
	}
	return fmt.Sprintf("%.4g", *bandwidth)
}

func (p *page) exposures(fit Fit) {
	if len(fit.Exposures) == 0 {
		return
	}
	rows := [][]string{append([]string{"", "Betas (std. error)"}, fit.Model...)}
	for _, e := range fit.Exposures {
		row := []string{"", e.Asset}
		for _, c := range e.Betas {
			row = append(row, fmt.Sprintf("%.3f (%.3f)", c.Estimate, c.SE))
		}
		rows = append(rows, row)
	}
	p.line("")
	p.table(rows, 2)
}

func (p *page) comparison(c *Comparison) {
	p.line("\nMean squared pricing errors, in squared percent, over the %s returns that all estimators price", count(c.Observations))
	rows := [][]string{
		{"", "betas", "kernel", "constant", "kernel", "constant", "rolling", "rolling"},
		{"", "prices", "moving", "moving", "constant", "constant", "FH", "FM"},
	}
	add := func(label string, values []float64, scale float64) {
		row := []string{"", label}
		for _, x := range values {
			row = append(row, fmt.Sprintf("%.3f", scale*x))
		}
		rows = append(rows, row)
	}
	for i := 0; i < len(c.Assets) && len(c.Assets) <= MaxListed; i++ {
		add(c.Assets[i], c.MSE[i], 1e4)
	}
	add("mean", c.Mean, 1e4)
	add("mean ratio to the first", c.Ratio, 1)
	p.table(rows, 2)
}
