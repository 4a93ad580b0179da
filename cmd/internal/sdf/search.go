package sdf

import (
	"fmt"
	"slices"
	"strings"

	"github.com/apm/apm/engine/sdf"
	"github.com/apm/apm/internal/cell"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/report"
)

// shared are the keys that only a document of SDFs has.
type shared struct {
	Search *search `json:"search,omitempty"`
}

// A search says which subsets the fits are.
type search struct {
	Factors []string `json:"factors"`
	Keep    []string `json:"keep"`
	// SquaredErrors rank the fits, and are measured with the betas of the model Yardstick.
	SquaredErrors []float64 `json:"squared_errors"`
	Yardstick     []string  `json:"yardstick"`
	// Best is how many fits a table shows.
	Best     int       `json:"best"`
	Failures []failure `json:"failures"`
}

// A failure is a subset that has no fit.
type failure struct {
	Model []string `json:"model"`
	Error string   `json:"error"`
}

func searchOf(d *report.Document) *search { return d.Details.(*shared).Search }

func best(d *report.Document) []report.Fit {
	if s := searchOf(d); s != nil {
		return d.Fits[:s.Best]
	}
	return nil
}

// newSearchDocument has every subset. It has the warnings of the best few, and each fit has its own.
func newSearchDocument(found *sdf.Search, shown int) *report.Document {
	shown = min(shown, len(found.Fits))
	d := newDocument(found.Fits[:shown]...)
	for _, fit := range found.Fits[shown:] {
		d.Fits = append(d.Fits, newFit(fit))
	}
	for rank, fit := range found.Fits {
		view(d.Fits[rank]).Warnings = fit.Warnings
	}
	s := &search{
		Factors:       found.Factors,
		Keep:          list.Copy(found.Keep),
		SquaredErrors: found.SquaredErrors,
		Yardstick:     found.Yardstick,
		Best:          shown,
		Failures:      []failure{},
	}
	for _, f := range found.Failures {
		s.Failures = append(s.Failures, failure{Model: f.Model, Error: f.Err.Error()})
	}
	d.Details = &shared{Search: s}
	if n := len(s.Failures); n > 0 {
		d.Warn(fmt.Sprintf("%s of the %s models cannot be fitted", cell.Count(n), cell.Count(n+len(d.Fits))))
	}
	d.Warn("the p-values ignore the search: the best of many models looks better than it is")
	return d
}

// layOut lists the best models, a row for each.
func (s *search) layOut(p *report.Page, d *report.Document) {
	const namedFailures = 3
	columns := s.Factors
	if view(d.Fits[0]).gross() {
		columns = append([]string{"const"}, columns...)
	}
	rows := [][]string{append([]string{"", "", "error"}, columns...)}
	for rank, fit := range d.Shown() {
		cells := make([]string, len(columns))
		for _, c := range fit.Coefficients {
			cells[slices.Index(columns, c.Name)] = fmt.Sprintf("%s (%s)", cell.Fixed(c.Estimate, 2), cell.Fixed(c.T, 1))
		}
		row := []string{"", cell.Count(rank + 1), fmt.Sprintf("%.3e", s.SquaredErrors[rank])}
		rows = append(rows, append(row, cells...))
	}
	p.Section("The best %s of %s models, by mean squared pricing error, with t in parentheses",
		cell.Count(s.Best), cell.Count(len(d.Fits)+len(s.Failures)))
	p.Table(rows, 2)
	for _, f := range s.Failures[:min(namedFailures, len(s.Failures))] {
		p.Line("  %s cannot be fitted: %s", strings.Join(f.Model, ", "), f.Error)
	}
	if more := len(s.Failures) - namedFailures; more > 0 {
		p.Line("  Nor can %s more, which JSON lists.", cell.Count(more))
	}
	p.Line("Caution: t and p ignore the search, so the best of many models looks better than it is.")
}
