package report

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/apm/apm/engine"
)

// WriteText writes the document as aligned tables. Warnings are not part of it.
func (d *Document) WriteText(w io.Writer) error {
	var p page
	switch first := append(slices.Clip(d.Fits), Fit{})[0]; {
	case len(d.Fits) == 0:
	case first.DAPMDetails != nil:
		d.dapmText(&p)
	case first.TwoPassDetails != nil:
		d.twoPassText(&p)
	case first.TermDetails != nil:
		d.termText(&p)
	default:
		d.sdfText(&p)
	}
	if d.Simulation != nil {
		d.simulationText(&p)
	}
	if d.Demo != nil {
		p.line("\nSimulated in %.0f ms and estimated in %.1f ms (seed %d, threads %d).",
			1e3*d.Demo.SimulateSeconds, 1e3*d.Demo.EstimateSeconds, d.Demo.Seed, d.Demo.Threads)
	}
	_, err := io.WriteString(w, p.String())
	return err
}

var ruleTexts = map[string]string{
	"shumway": "missing delisting returns filled by Shumway's rule", "delisting": "returns changed by a delisting return",
	"common_stocks": "returns removed as not of common stocks", "whole_periods": "returns removed for not filling a whole period",
	"min_price": "returns removed by the price screen", "winsorize": "returns winsorized",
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
	s, series, values := d.Sample, "assets", "returns"
	if d.Command == "term" {
		series, values = "maturities", "yields"
	}
	if s.Periods > 0 {
		facts = append(facts, []string{"Sample", fmt.Sprintf("%v to %v: %s %s periods, %s %s, %s %s",
			s.From, s.To, count(s.Periods), s.Frequency, count(s.Assets), series, count(s.Observations), values)})
	}
	facts = append(facts, own...)
	p.line("%s\n", title)
	p.table(append(facts, []string{"Backend", fmt.Sprintf("%s (%s)", d.Backend.Name, d.Backend.Kernels)}), 2)
}

func (fit Fit) excessReturns() string {
	if fit.RiskFree == "" {
		return "taken to be excess returns as given"
	}
	return "return - " + fit.RiskFree
}

type page struct {
	strings.Builder
	// significant writes coefficients to four significant digits, for those whose sizes differ widely.
	significant bool
}

func (p *page) line(format string, args ...any) { p.WriteString(fmt.Sprintf(format, args...) + "\n") }

// table aligns so many columns to the left, and the rest to the right.
func (p *page) table(rows [][]string, left int) {
	widths := map[int]int{}
	for _, row := range rows {
		for j, cell := range row {
			widths[j] = max(widths[j], utf8.RuneCountInString(cell))
		}
	}
	for _, row := range rows {
		cells := make([]string, len(row))
		for j, cell := range row {
			width := widths[j]
			if j < left {
				width = -width
			}
			cells[j] = fmt.Sprintf("%*s", width, cell)
		}
		p.line("%s", strings.TrimRight(strings.Join(cells, "  "), " "))
	}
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
		number = func(x float64) string { return fmt.Sprintf("%#.4g", x) }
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

func number(x float64) string {
	if size := math.Abs(x); size != 0 && (size < 1e-3 || size >= 1e6) {
		return fmt.Sprintf("%.2e", x)
	}
	return fmt.Sprintf("%.4f", x)
}

// precise has a digit more than number, for returns in decimal units.
func precise(x float64) string {
	if size := math.Abs(x); size >= 1e-4 && size < 1e3 {
		return fixed(x, 5)
	}
	return number(x)
}

func fixed(x float64, decimals int) string {
	if math.IsNaN(x) {
		return "-"
	}
	return strconv.FormatFloat(x, 'f', decimals, 64)
}

func probability(p float64) string {
	if p < 0.001 {
		return "<0.001"
	}
	return fixed(p, 3)
}

// count writes 1234567 as 1,234,567.
func count(n int) string {
	text := strconv.Itoa(n)
	for i := len(text) - 3; i > 0; i -= 3 {
		text = text[:i] + "," + text[i:]
	}
	return text
}
