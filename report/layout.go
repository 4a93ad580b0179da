package report

import (
	"fmt"
	"strings"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/internal/cell"
)

// layOut adds one part of a document. It sets the fits side by side if there are several, or if it is for a paper.
func (p *Page) layOut(d *Document, paper bool) {
	p.style = d.style()
	p.layOutOwn(d)
	ranked := p.style.Best(d) != nil
	if paper || len(d.Fits) > 1 && !ranked {
		p.sideBySide(d)
	}
	p.layOutRun(d)
}

func (p *Page) layOutOwn(d *Document) {
	if len(d.Fits) > 0 {
		p.style.LayOut(p, d)
	}
}

// layOutRun adds what was simulated, if anything was.
func (p *Page) layOutRun(d *Document) {
	if d.Simulation != nil {
		p.simulation(d)
	}
	if demo := d.Demo; demo != nil {
		p.Section("Simulated in %.0f ms and estimated in %.1f ms (seed %d, threads %d).",
			1e3*demo.SimulateSeconds, 1e3*demo.EstimateSeconds, demo.Seed, demo.Threads)
	}
}

// layOutFragment adds only the tables of a paper, which for a simulation are all that have a header.
func (p *Page) layOutFragment(d *Document) {
	p.style = d.style()
	if len(d.Fits) == 0 {
		var whole Page
		whole.layOut(d, false)
		for i, b := range whole.blocks {
			if b.headers > 0 || whole.heads(i) && whole.blocks[i+1].headers > 0 {
				p.blocks = append(p.blocks, b)
			}
		}
		return
	}
	p.sideBySide(d)
	if p.style.Paper != nil {
		p.style.Paper(p, d)
	}
}

func (p *Page) warnings(d *Document) {
	for _, warning := range d.Warnings {
		p.Line("Warning: %s.", warning)
	}
}

// Heading adds a title and the facts of a run, with the family's own among them. Each fact is a label and a text.
func (p *Page) Heading(d *Document, title string, own [][]string) {
	var facts [][]string
	for _, in := range d.Inputs {
		facts = append(facts, in.Facts()...)
	}
	if s := d.Sample; s.Periods > 0 {
		style := d.style()
		text := fmt.Sprintf("%v to %v: %s %s periods", s.From, s.To, cell.Count(s.Periods), s.Frequency)
		if s.Assets > 0 {
			text += ", " + cell.Counted(s.Assets, style.Series) + ", " + cell.Counted(s.Observations, style.Values)
		}
		facts = append(facts, []string{"Sample", text})
	}
	if len(d.Robust) > 0 {
		facts = append(facts, []string{"Robust", strings.Join(d.Robust, "; ")})
	}
	facts = append(facts, own...)
	facts = append(facts, []string{"Backend", fmt.Sprintf("%s (%s)", d.Backend.Name, d.Backend.Kernels)})
	p.Title(title)
	p.Table(facts, 2)
}

// A Column stands beside the coefficients, unless it has no values.
type Column struct {
	Title  string
	Values []float64
}

// Coefficients adds their table.
func (p *Page) Coefficients(coefficients []engine.Coefficient, beside ...Column) {
	number := p.style.Number
	if number == nil {
		number = cell.Number
	}
	rows := [][]string{{"", "", "estimate", "std. error", "t", "p", "95% interval"}}
	for _, c := range coefficients {
		row := []string{"", c.Name, number(c.Estimate)}
		switch {
		case c.SE == 0:
			row = append(row, "fixed", "-", "-", "-")
		case c.HasSE():
			interval := number(c.Lower) + " to " + number(c.Upper)
			row = append(row, number(c.SE), fmt.Sprintf("%.2f", c.T), cell.Probability(c.P), interval)
		default:
			row = append(row, "-", "-", "-", "-")
		}
		rows = append(rows, row)
	}
	for _, column := range beside {
		if len(column.Values) > 0 {
			rows[0] = append(rows[0], column.Title)
		}
		for i, x := range column.Values {
			rows[i+1] = append(rows[i+1], number(x))
		}
	}
	p.Table(rows, 2)
}

// Test adds a note with its null hypothesis and its outcome.
func (p *Page) Test(test engine.Test) { p.Line("  %s: %s", p.style.testTitle(test), outcome(test)) }

// TestRow returns the same as a row of an indented table.
func (p *Page) TestRow(test engine.Test) []string {
	return []string{"", p.style.testTitle(test), outcome(test)}
}

func outcome(test engine.Test) string {
	statistic := "statistic"
	switch len(test.DF) {
	case 1:
		statistic = fmt.Sprintf("χ²(%d)", test.DF[0])
	case 2:
		statistic = fmt.Sprintf("F(%d, %d)", test.DF[0], test.DF[1])
	}
	p := cell.Probability(test.P)
	if !strings.HasPrefix(p, "<") {
		p = "= " + p
	}
	return fmt.Sprintf("%s = %.2f, p %s", statistic, test.Statistic, p)
}
