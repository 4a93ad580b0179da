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
	// PValues has each fit's for being as good as the best, and BestSet the places of those whose p is above setLevel.
	// Smallest are those of them that contain no other. A result may have none of the three.
	PValues  []*float64 `json:"p_best,omitempty"`
	BestSet  []int      `json:"best_set,omitempty"`
	Smallest []int      `json:"smallest_in_set,omitempty"`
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
	if found.PValues == nil {
		d.Warn("the p-values ignore the search: the best of many models looks better than it is")
	} else {
		s.findSet(found)
		d.Warn("the coefficients' own p-values ignore the search; the set of models allows for it")
	}
	return d
}

const setLevel = 0.05

func (s *search) findSet(found *sdf.Search) {
	s.PValues = list.Map(found.PValues, cell.Finite)
	inSet := map[string]bool{}
	key := func(model []string) string { return strings.Join(model, "\x00") }
	for rank, p := range found.PValues {
		if p > setLevel {
			s.BestSet = append(s.BestSet, rank)
			inSet[key(found.Fits[rank].Model)] = true
		}
	}
	// The set has every model that contains one of its own.
	s.Smallest = list.Keep(s.BestSet, func(rank int) bool {
		model := found.Fits[rank].Model
		return !slices.ContainsFunc(model, func(name string) bool {
			return inSet[key(list.Without(model, []string{name}))]
		})
	})
}

func (s *search) layOutSet(p *report.Page, d *report.Document) {
	const named = 10
	p.Section("%s of the %s models cannot be told from the best, with %.0f%% confidence.",
		cell.Count(len(s.BestSet)), cell.Count(len(d.Fits)), 100*(1-setLevel))
	p.Line("They are all that contain one of these:")
	rows := [][]string{{"", "", "rank", "p"}}
	for _, rank := range s.Smallest[:min(named, len(s.Smallest))] {
		model := strings.Join(d.Fits[rank].Model, ", ")
		rows = append(rows, []string{"", model, cell.Count(rank + 1), cell.Probability(*s.PValues[rank])})
	}
	p.Table(rows, 2)
	if more := len(s.Smallest) - named; more > 0 {
		p.Line("  JSON lists %s more.", cell.Count(more))
	}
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
	if s.PValues != nil {
		s.layOutSet(p, d)
	}
}
