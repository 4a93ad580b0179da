package report

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/dapm"
)

func (d *Document) dapmText(p *page) {
	priced := d.Fits[0].excessReturns()
	if d.Fits[0].LogReturns {
		priced += ", in logs (the exponentially affine model)"
	}
	d.heading(p, "Dynamic prices of risk (Adrian, Crump and Moench)", [][]string{{"Priced", priced}})
	for _, fit := range d.Fits {
		p.line("\n%s with %s betas, per period", methodTitle(fit.Method), fit.Betas)
		p.table(fit.dapmFacts(), 3)
		p.line("")
		p.coefficients(fit.Coefficients, fit.otherErrors(dapm.Homoskedastic, "homoskedastic s.e."), column{"truth", fit.Truth})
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
	if c := d.Methods; c != nil {
		p.methods(c)
	}
}

// otherErrors returns a kind of standard error as a column, which is empty unless the fit has it beside its main one.
func (fit Fit) otherErrors(kind, title string) column {
	other := column{title: title}
	for _, c := range fit.Coefficients {
		if se, has := c.SEBy[kind]; has && len(c.SEBy) > 1 {
			other.values = append(other.values, se)
		}
	}
	return other
}

func (p *page) methods(c *MethodComparison) {
	p.line("\nMean absolute conditional pricing errors, in percent: Fama-MacBeth's on %s, and the others less that", strings.Join(c.Benchmark, ", "))
	rows := [][]string{{"", ""}, {"", "prices"}}
	for j, name := range c.Estimators {
		name, static := strings.CutSuffix(name, "_static")
		rows[0], rows[1] = append(rows[0], strings.ToUpper(name)), append(rows[1], map[bool]string{true: "constant", false: "moving"}[static || j == 0])
	}
	add := func(label string, values []float64) {
		row := []string{"", label, fixed(100*values[0], 3)}
		for _, x := range values[1:] {
			row = append(row, fixed(100*(x-values[0]), 3))
		}
		rows = append(rows, row)
	}
	for i := 0; i < len(c.Assets) && len(c.Assets) <= MaxListed; i++ {
		add(c.Assets[i], c.Errors[i])
	}
	add("mean", c.Mean)
	p.headed(2, rows, 2)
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
		if b.CrossValidated {
			assets += ", by cross-validation"
		}
		var states []string
		for _, name := range slices.Sorted(maps.Keys(b.States)) {
			states = append(states, name+" "+periods(b.States[name]))
		}
		add("Bandwidth", "betas: %s", assets)
		add("", "states: %s", strings.Join(states, ", "))
	}
	if fit.LogReturns && fit.Method == "lml" {
		add("Errors", "from the information matrix, and not robust")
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
	if len(fit.Exposures[0].Premia) > 0 {
		rows[0] = append(rows[0], "mean premium")
	}
	for _, e := range fit.Exposures {
		row := []string{"", e.Asset}
		for _, c := range e.Betas {
			row = append(row, withError(c, 3))
		}
		if n := len(e.Premia); n > 0 {
			row = append(row, withError(e.Premia[n-1], 4))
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
	p.headed(2, rows, 2)
}

func withError(c engine.Coefficient, decimals int) string {
	if !c.HasSE() {
		return fmt.Sprintf("%.*f (-)", decimals, c.Estimate)
	}
	return fmt.Sprintf("%.*f (%.*f)", decimals, c.Estimate, decimals, c.SE)
}
