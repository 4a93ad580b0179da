package dapm

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/apm/apm/cmd/internal/cli/job"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/dapm"
	"github.com/apm/apm/internal/cell"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/report"
)

func layOut(p *report.Page, d *report.Document) {
	priced := job.ExcessFact(d.Fits[0])
	if view(d.Fits[0]).LogReturns {
		priced += ", in logs (the exponentially affine model)"
	}
	p.Heading(d, "Dynamic prices of risk (Adrian, Crump and Moench)", [][]string{{"Priced", priced}})
	for _, fit := range d.Fits {
		view(fit).layOut(p)
	}
	if c := sharedOf(d).Comparison; c != nil {
		c.layOut(p)
	}
	if c := sharedOf(d).Methods; c != nil {
		c.layOut(p)
	}
}

func (f fit) layOut(p *report.Page) {
	p.Section("%s with %s betas, per period", methodTitle(f.Fit), f.Betas)
	p.Table(f.facts(), 3)
	p.Blank()
	p.Coefficients(f.Coefficients,
		f.OtherErrors(dapm.Homoskedastic, "homoskedastic s.e."),
		report.Column{Title: "truth", Values: f.Truth})
	if len(f.Tests) > 0 {
		p.Blank()
		p.Table(list.Map(f.Tests, p.TestRow), 3)
	}
	if len(f.Exposures) > 0 {
		p.Blank()
		p.Table(f.exposureRows(), 2)
	}
}

func (f fit) facts() [][]string {
	unbiased := f.Method == dapm.QMLE.String() || f.Method == dapm.MLE.String()
	facts := f.Facts(f.Fit, unbiased)
	add := func(label, text string) { facts = append(facts, []string{"", label, text}) }
	if b := f.Bandwidths; b != nil {
		add("Bandwidth", "betas: "+b.ofBetas())
		add("", "states: "+b.ofStates())
	}
	if f.LogReturns && f.Method == dapm.LML.String() {
		add("Errors", "from the information matrix, and not robust")
	}
	if f.LaggedRisk {
		add("Controls", "the lags of the risk-only states")
	}
	if len(f.Restrictions) > 0 {
		add("Restricted", strings.Join(f.Restrictions, "; "))
	}
	return facts
}

func (b *bandwidths) ofBetas() string {
	text := periods(b.Median)
	if b.PlugIn {
		text = fmt.Sprintf("plug-in, %s to %s with median %s (%s steady, %s at the lower limit)",
			periods(b.Min), periods(b.Max), text, cell.Count(b.Steady), cell.Count(b.Clamped))
	}
	if b.CrossValidated {
		text += ", by cross-validation"
	}
	return text
}

func (b *bandwidths) ofStates() string {
	var states []string
	for _, name := range slices.Sorted(maps.Keys(b.States)) {
		states = append(states, name+" "+periods(b.States[name]))
	}
	return strings.Join(states, ", ")
}

func periods(bandwidth *float64) string {
	if bandwidth == nil {
		return "infinite"
	}
	return fmt.Sprintf("%.4g", *bandwidth)
}

func (f fit) exposureRows() [][]string {
	header := append([]string{"", "Betas (std. error)"}, f.Model...)
	if len(f.Exposures[0].Premia) > 0 {
		header = append(header, "mean premium")
	}
	rows := [][]string{header}
	for _, e := range f.Exposures {
		row := []string{"", e.Asset}
		for _, c := range e.Betas {
			row = append(row, withError(c, 3))
		}
		if n := len(e.Premia); n > 0 {
			row = append(row, withError(e.Premia[n-1], 4))
		}
		rows = append(rows, row)
	}
	return rows
}

func withError(c engine.Coefficient, decimals int) string {
	return fmt.Sprintf("%.*f (%s)", decimals, c.Estimate, cell.Fixed(c.SE, decimals))
}
