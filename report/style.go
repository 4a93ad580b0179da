package report

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/internal/cell"
	"github.com/apm/apm/internal/list"
)

// A Style says how to show the results of one family of estimators, and how to read their details again.
// Any field may be left out. The zero value is the plain style, which shows what all fits have.
type Style struct {
	// Name is the family's, and so the command of its documents.
	Name string
	// Marker is a key that the details of its fits always have, and no other family's. [Read] knows them by it.
	Marker string
	// NewFitDetails and NewDetails return the empty Details of a fit and of a document, for [Read] to fill.
	NewFitDetails, NewDetails func() any

	// LayOut writes the heading and the tables of the fits, for text, LaTeX and HTML alike.
	LayOut func(p *Page, d *Document)
	// Plots draws those of one fit, for HTML.
	Plots func(p *Page, fit Fit)
	// Best returns the fits to show, if they are ranked and too many to show all. It returns nil otherwise.
	Best func(d *Document) []Fit
	// Title heads a fit's column where the fits stand side by side, and Summary has the rows under their coefficients.
	Title   func(fit Fit) string
	Summary []Row
	// Panel puts fits that share a title in a table of their own, and numbers their columns.
	Panel func(fit Fit) (title string, number int)
	// Paper adds further tables to a fragment.
	Paper func(p *Page, d *Document)
	// Unit says whether a coefficient is a return. By default all are, for one period.
	Unit func(coefficient string) Unit
	// Columns returns further cells of CSV for a fit's coefficient j, by their headers.
	Columns func(fit Fit, j int) map[string]string

	// Tests are the null hypotheses, by the tests' names. A name that ends in a colon stands for all that
	// begin with it, and what follows the colon takes the place of a star.
	Tests map[string]string
	// Number writes a coefficient. The default has four decimals.
	Number func(x float64) string
	// Series and Values are what the main file holds. The defaults are "assets" and "returns".
	Series, Values string
}

// A Unit is that of a coefficient.
type Unit int

// The units.
const (
	PerPeriod Unit = iota // a return for one period, or that for one unit of something
	PerYear
	NoReturn
)

// NoReturns is the [Style.Unit] of a family whose coefficients are not returns.
func NoReturns(string) Unit { return NoReturn }

// A Row has a cell for each fit. It is left out if all of them are empty.
type Row struct {
	Title string
	Cell  func(fit Fit) string
}

// PValueRow returns the row of one test's p-value.
func PValueRow(title, test string) Row {
	return Row{Title: title, Cell: func(fit Fit) string {
		for _, own := range fit.Tests {
			if own.Name == test {
				return cell.Probability(own.P)
			}
		}
		return ""
	}}
}

// style returns the document's, with the plain one's parts for those that it lacks.
func (d *Document) style() Style {
	var s Style
	if d.Style != nil {
		s = *d.Style
	}
	if s.LayOut == nil {
		s.LayOut = layOutPlainly
	}
	if s.Plots == nil {
		s.Plots = (*Page).PlotEstimates
	}
	if s.Best == nil {
		s.Best = func(*Document) []Fit { return nil }
	}
	if s.Title == nil {
		s.Title = func(fit Fit) string { return fit.Method }
	}
	if s.Columns == nil {
		s.Columns = func(Fit, int) map[string]string { return nil }
	}
	if s.Unit == nil {
		s.Unit = func(string) Unit { return PerPeriod }
	}
	s.Series = cmp.Or(s.Series, "assets")
	s.Values = cmp.Or(s.Values, "returns")
	return s
}

// Shown returns the fits that tables, plots and series have: the style's best, or else all.
func (d *Document) Shown() []Fit {
	if best := d.style().Best(d); best != nil {
		return best
	}
	return d.Fits
}

func (s *Style) testTitle(test engine.Test) string {
	kind, rest, found := strings.Cut(test.Name, ":")
	if pattern := s.Tests[kind+":"]; found && pattern != "" {
		return strings.Replace(pattern, "*", rest, 1)
	}
	return cmp.Or(s.Tests[test.Name], test.Name)
}

func layOutPlainly(p *Page, d *Document) {
	p.Heading(d, strings.TrimSuffix("Estimates: "+d.Command, ": "), nil)
	for _, fit := range d.Fits {
		p.Section("Model %s (%s)", strings.Join(fit.Model, ", "), fit.Method)
		if len(fit.Coefficients) > 0 {
			var beside []Column
			for _, kind := range slices.Sorted(maps.Keys(fit.Coefficients[0].SEBy)) {
				beside = append(beside, fit.OtherErrors(kind, kind))
			}
			p.Coefficients(fit.Coefficients, append(beside, Column{Title: "truth", Values: fit.Truth})...)
		}
		if len(fit.Tests) > 0 {
			p.Section("Tests")
			p.Table(list.Map(fit.Tests, p.TestRow), 3)
		}
	}
}
