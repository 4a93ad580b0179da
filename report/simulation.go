package report

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/apm/apm/internal/cell"
	"github.com/apm/apm/internal/list"
)

// A Simulation is the result of an experiment, or of a bootstrap of the document's fits.
type Simulation struct {
	Experiment string `json:"experiment"`
	// Settings end with the seed.
	Settings     []Setting `json:"settings"`
	Replications int       `json:"replications"`
	Figures      []Figure  `json:"figures"`
	Failures     []Failure `json:"failures"`
}

// A Setting is one fact of its design.
type Setting struct {
	Name  string `json:"name"`
	Value string `json:"value"`
}

// A Figure is one statistic over the replications. It has no value if too few of them gave one.
type Figure struct {
	// Case is "fit 1", "fit 2" and so on in a bootstrap.
	Case         string   `json:"case"`
	Estimator    string   `json:"estimator"`
	Quantity     string   `json:"quantity"`
	Statistic    string   `json:"statistic"`
	Value        *float64 `json:"value"`
	SE           *float64 `json:"mc_se"`
	Replications int      `json:"replications"`
}

// A Failure counts the replications in which an estimator failed, and has the first of them with its error.
type Failure struct {
	Case      string `json:"case"`
	Estimator string `json:"estimator"`
	Count     int    `json:"count"`
	First     int    `json:"first"`
	Error     string `json:"error"`
}

func (p *Page) simulation(d *Document) {
	s := d.Simulation
	replications := cell.Count(s.Replications)
	if len(d.Fits) == 0 {
		facts := list.Map(s.Settings, func(x Setting) []string { return []string{cell.Capital(x.Name), x.Value} })
		p.Heading(d, "Simulation of "+s.Experiment, facts)
	} else {
		seed := s.Settings[len(s.Settings)-1].Value
		p.Section("Bootstrap of %s replications, with the seed %s: 95%% intervals and p from the t-ratios",
			replications, seed)
	}
	for i, figures := range list.Runs(s.Figures, func(a, b Figure) bool { return a.Case == b.Case }) {
		name := figures[0].Case
		if i < len(d.Fits) {
			p.Section("Model %s (%s)", strings.Join(d.Fits[i].Model, ", "), name)
		} else {
			p.Section("%s", name)
		}
		p.figures(figures)
		for _, f := range s.Failures {
			if f.Case == name {
				p.Line("  %s failed in %s of %s replications", f.Estimator, cell.Count(f.Count), replications)
			}
		}
	}
	p.Section("Monte Carlo standard errors are in parentheses.")
}

// figures makes a table of the rows that have the same statistics.
func (p *Page) figures(figures []Figure) {
	var tables [][][]string
	for _, row := range figureRows(figures) {
		header := []string{"", "", ""}
		cells := []string{"", row[0].Estimator, row[0].Quantity}
		for _, f := range row {
			header = append(header, strings.ReplaceAll(f.Statistic, "_", " "))
			cells = append(cells, f.text())
		}
		i := slices.IndexFunc(tables, func(table [][]string) bool { return slices.Equal(table[0], header) })
		if i < 0 {
			i = len(tables)
			tables = append(tables, [][]string{header})
		}
		tables[i] = append(tables[i], cells)
	}
	for i, table := range tables {
		if i > 0 {
			p.Blank()
		}
		p.Table(table, 3)
	}
}

// figureRows has a row for each estimator and quantity, or several if it would be too wide.
func figureRows(figures []Figure) (rows [][]Figure) {
	const widest = 5
	sameRow := func(a, b Figure) bool { return a.Estimator == b.Estimator && a.Quantity == b.Quantity }
	for _, all := range list.Runs(figures, sameRow) {
		truths := 0 // which are narrow, and do not count
		for truths < len(all) && all[truths].Statistic == "truth" {
			truths++
		}
		first := min(widest+truths, len(all))
		rows = append(rows, all[:first])
		rows = slices.AppendSeq(rows, slices.Chunk(all[first:], widest))
	}
	return rows
}

// text has the digits of the value that go with two of its standard error.
func (f Figure) text() string {
	switch {
	case f.Value == nil || f.SE == nil:
		return "-"
	case *f.SE == 0:
		return fmt.Sprintf("%.4g", *f.Value)
	}
	magnitude := int(math.Floor(math.Log10(*f.SE)))
	decimals := min(max(1-magnitude, 0), 15)
	return fmt.Sprintf("%.*f (%.*f)", decimals, *f.Value, decimals, *f.SE)
}
