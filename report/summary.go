package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/internal/cell"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/internal/safe"
	"github.com/apm/apm/panel"
)

// A fitPanel is the fits of one table, with their columns' numbers.
type fitPanel struct {
	title   string
	fits    []Fit
	numbers []int
}

// panels has a few fits in each.
func panels(d *Document) (all []fitPanel) {
	const across = 8
	style := d.style()
	for i, fit := range d.Shown() {
		title, number := "Estimates", i+1
		if style.Panel != nil {
			title, number = style.Panel(fit)
		}
		if len(all) == 0 || all[len(all)-1].title != title || len(all[len(all)-1].fits) == across {
			all = append(all, fitPanel{title: title})
		}
		last := &all[len(all)-1]
		last.fits, last.numbers = append(last.fits, fit), append(last.numbers, number)
	}
	return all
}

// sideBySide is the table of a paper: a column for each fit, with standard errors under the estimates.
func (p *Page) sideBySide(d *Document) {
	frequency := d.Sample.From.Frequency()
	for _, own := range panels(d) {
		numbers, titles := []string{"", ""}, []string{"", ""}
		var names []string
		for i, fit := range own.fits {
			numbers = append(numbers, fmt.Sprintf("(%d)", own.numbers[i]))
			titles = append(titles, p.table.label(strconv.Itoa(own.numbers[i]), p.style.Title(fit)))
			names = merge(names, fit.Names())
		}
		rows := [][]string{numbers}
		if strings.Join(titles, "") != "" {
			rows = append(rows, titles)
		}
		headers := len(rows)
		for _, name := range names {
			rows = append(rows, p.coefficientRows(own.fits, name, frequency)...)
		}
		summary := len(rows)
		for _, row := range p.style.Summary {
			if cells := list.Map(own.fits, row.Cell); strings.Join(cells, "") != "" {
				rows = append(rows, append([]string{"", p.table.label(row.Title, row.Title)}, cells...))
			}
		}
		beneath := [...]string{"standard errors", "t-statistics", "p-values", ""}[p.table.Beneath]
		if beneath == "" || names == nil {
			p.Section("%s", own.title)
		} else {
			p.Section("%s, with %s in parentheses", own.title, beneath)
		}
		p.HeadedTable(headers, rows, 2)
		table := &p.blocks[len(p.blocks)-1]
		table.pointed, table.notes = true, p.notes(names, frequency)
		if summary > headers {
			table.summary = summary
		}
	}
}

// merge adds a fit's new names, each before the next of its own that is there already.
func merge(names, own []string) []string {
	at := len(names)
	for _, name := range slices.Backward(own) {
		if known := slices.Index(names, name); known >= 0 {
			at = known
		} else {
			names = slices.Insert(names, at, name)
		}
	}
	return names
}

// coefficientRows returns each fit's estimate of one coefficient, and then what goes beneath it.
func (p *Page) coefficientRows(fits []Fit, name string, f panel.Frequency) [][]string {
	estimates, beneath := make([]string, 2+len(fits)), make([]string, 2+len(fits))
	estimates[1] = p.table.label(name, name)
	scale := p.scale(name, f)
	number := cell.Significant
	if p.table.Digits != nil {
		number = func(x float64) string { return cell.Fixed(x, *p.table.Digits) }
	} else if p.isScaled(name) {
		number = func(x float64) string { return cell.Fixed(x, 2) }
	}
	for i, fit := range fits {
		at := slices.Index(fit.Names(), name)
		if at < 0 {
			continue
		}
		c := fit.Coefficients[at]
		estimates[2+i] = "-"
		if !math.IsNaN(c.Estimate) {
			estimates[2+i] = number(scale*c.Estimate) + p.stars(c)
		}
		if c.SE > 0 {
			under := [...]string{number(scale * c.SE), cell.Fixed(c.T, 2), cell.Probability(c.P), ""}[p.table.Beneath]
			beneath[2+i] = "(" + under + ")"
		}
	}
	if p.table.Beneath == Nothing {
		return [][]string{estimates}
	}
	return [][]string{estimates, beneath}
}

func (p *Page) isScaled(name string) bool {
	return p.table.Percent != Decimals && p.style.Unit(name) != NoReturn
}

// scale returns what a coefficient is multiplied by.
func (p *Page) scale(name string, f panel.Frequency) float64 {
	perYear := float64(max(f.PerYear(), 1))
	switch unit := p.style.Unit(name); {
	case !p.isScaled(name):
		return 1
	case unit == PerPeriod && p.table.Percent == PercentPerYear:
		return 100 * perYear
	case unit == PerYear && p.table.Percent == PercentPerPeriod:
		return 100 / perYear
	}
	return 100
}

func (p *Page) stars(c engine.Coefficient) (stars string) {
	for _, level := range []float64{0.1, 0.05, 0.01} {
		if p.table.Stars && c.P < level {
			stars += "*"
		}
	}
	return stars
}

// notes say which rows are in percent, and what the stars mean.
func (p *Page) notes(names []string, f panel.Frequency) (notes []string) {
	unit := "a year"
	if p.table.Percent == PercentPerPeriod {
		periods := map[panel.Frequency]string{
			panel.Daily: "a day", panel.Weekly: "a week", panel.Monthly: "a month", panel.Quarterly: "a quarter",
		}
		unit = cmp.Or(periods[f], unit)
	}
	scaled := list.Keep(names, p.isScaled)
	switch {
	case p.table.Percent == Decimals || len(names) == 0:
	case len(scaled) == len(names):
		notes = append(notes, "In percent "+unit+".")
	case len(scaled) == 0:
		notes = append(notes, "These are not returns, and so are not in percent.")
	default:
		labels := list.Map(scaled, func(name string) string { return p.table.label(name, name) })
		notes = append(notes, safe.Text("In percent "+unit+": "+strings.Join(labels, ", ")+"."))
	}
	if p.table.Stars && len(names) > 0 {
		notes = append(notes, "* p < 0.1, ** p < 0.05, *** p < 0.01")
	}
	return notes
}
