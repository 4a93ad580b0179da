package report

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/apm/apm/engine"
)

// WriteText writes the document as aligned tables. Warnings are not part of it.
func (d *Document) WriteText(w io.Writer) error {
	_, err := io.WriteString(w, d.layOut(false).text())
	return err
}

func (d *Document) parts() []*Document { return append([]*Document{d}, d.More...) }

// layOut sets the fits side by side if there are several, or if it is for a paper.
func (d *Document) layOut(paper bool) *page {
	p := new(page)
	for _, part := range d.parts() {
		part.layOutPart(p, paper)
	}
	return p
}

func (d *Document) layOutPart(p *page, paper bool) {
	switch p.significant = false; {
	case len(d.Fits) == 0:
	case d.Fits[0].DAPMDetails != nil:
		d.dapmText(p)
	case d.Fits[0].TwoPassDetails != nil:
		d.twoPassText(p)
	case d.Fits[0].TermDetails != nil:
		d.termText(p)
	default:
		d.sdfText(p)
	}
	if paper || len(d.Fits) > 1 && d.Search == nil {
		p.sideBySide(d.shown())
	}
	if d.Simulation != nil {
		d.simulationText(p)
	}
	if d.Demo != nil {
		p.line("\nSimulated in %.0f ms and estimated in %.1f ms (seed %d, threads %d).",
			1e3*d.Demo.SimulateSeconds, 1e3*d.Demo.EstimateSeconds, d.Demo.Seed, d.Demo.Threads)
	}
}

func (p *page) warnings(d *Document) {
	for _, warning := range d.Warnings {
		p.line("Warning: %s.", warning)
	}
}

// nouns name the series of the main file, and their values.
func (d *Document) nouns() (series, values string) {
	if len(d.Fits) > 0 && d.Fits[0].TermDetails != nil {
		return "maturities", "yields"
	}
	return "assets", "returns"
}

var ruleTexts = map[string]string{
	"shumway": "missing delisting returns filled by Shumway's rule", "delisting": "returns changed by a delisting return",
	"common_stocks": "returns removed as not of common stocks", "whole_periods": "returns removed for not filling a whole period",
	"min_price": "returns removed by the price screen", "winsorize": "returns winsorized",
	"padding":   "zero returns removed from the ends of series",
	"reversals": "returns removed as a jump and its reversal", "max_return": "returns removed as too high",
	"min_size": "returns removed by the size screen",
}

func (in Input) facts() [][]string {
	about := append(slices.Clone(in.Format), in.Layout+" layout", in.Units, count(in.Rows)+" rows")
	if in.Missing > 0 {
		about = append(about, count(in.Missing)+" missing")
	}
	if in.Repeated > 0 {
		about = append(about, count(in.Repeated)+" repeated and counted once")
	}
	facts := [][]string{{capital(in.Role), fmt.Sprintf("%s (%s)", in.Name, strings.Join(about, ", "))}}
	if len(in.Columns) > 0 {
		facts = append(facts, []string{"", fmt.Sprintf("%s by %s and %s", in.Columns[1], in.Columns[0], strings.Join(in.Columns[2:], ", "))})
	}
	for _, note := range in.Notes {
		facts = append(facts, []string{"", note})
	}
	for _, rule := range in.Rules {
		facts = append(facts, []string{"", ruleTexts[rule.Name] + ": " + count(rule.Changed+rule.Removed)})
	}
	return facts
}

// heading writes the title, and the facts of the run with the estimator's own among them.
func (d *Document) heading(p *page, title string, own [][]string) {
	var facts [][]string
	for _, in := range d.Inputs {
		facts = append(facts, in.facts()...)
	}
	s := d.Sample
	series, values := d.nouns()
	if s.Periods > 0 {
		facts = append(facts, []string{"Sample", fmt.Sprintf("%v to %v: %s %s periods, %s %s, %s %s",
			s.From, s.To, count(s.Periods), s.Frequency, count(s.Assets), series, count(s.Observations), values)})
	}
	if len(d.Robust) > 0 {
		facts = append(facts, []string{"Robust", strings.Join(d.Robust, "; ")})
	}
	facts = append(facts, own...)
	p.title(title)
	p.table(append(facts, []string{"Backend", fmt.Sprintf("%s (%s)", d.Backend.Name, d.Backend.Kernels)}), 2)
}

func (fit Fit) excessReturns() string {
	if fit.RiskFree == "" {
		return "taken to be excess returns as given"
	}
	return "return - " + fit.RiskFree
}

// A column stands beside the coefficients, unless it has no values.
type column struct {
	title  string
	values []float64
}

func (p *page) coefficients(coefficients []engine.Coefficient, beside ...column) {
	rows := [][]string{{"", "", "estimate", "std. error", "t", "p", "95% interval"}}
	number := number
	if p.significant {
		number = significant
	}
	for _, c := range coefficients {
		row := []string{"", c.Name, number(c.Estimate), "-", "-", "-", "-"}
		if c.SE == 0 {
			row[3] = "fixed"
		} else if c.HasSE() {
			copy(row[3:], []string{number(c.SE), fmt.Sprintf("%.2f", c.T), probability(c.P), number(c.Lower) + " to " + number(c.Upper)})
		}
		rows = append(rows, row)
	}
	for _, extra := range beside {
		for i, x := range extra.values {
			if i == 0 {
				rows[0] = append(rows[0], extra.title)
			}
			rows[i+1] = append(rows[i+1], number(x))
		}
	}
	p.table(rows, 2)
}

func testText(test engine.Test) string {
	name, relation := fmt.Sprintf("χ²(%d)", test.DF[0]), "= "
	if len(test.DF) == 2 {
		name = fmt.Sprintf("F(%d, %d)", test.DF[0], test.DF[1])
	}
	if strings.HasPrefix(probability(test.P), "<") {
		relation = ""
	}
	return fmt.Sprintf("%s = %.2f, p %s%s", name, test.Statistic, relation, probability(test.P))
}
