package report

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine/montecarlo"
	"github.com/apm/apm/panel"
)

// A Simulation is the result of an experiment, or of a bootstrap of the document's fits.
type Simulation struct {
	Experiment   string               `json:"experiment"`
	Settings     []montecarlo.Setting `json:"settings"`
	Replications int                  `json:"replications"`
	Figures      []Figure             `json:"figures"`
	Failures     []montecarlo.Failure `json:"failures"`
}

// A Figure has no value if too few replications gave one.
type Figure struct {
	montecarlo.Label
	Value        *float64 `json:"value"`
	SE           *float64 `json:"mc_se"`
	Replications int      `json:"replications"`
}

// ForSimulation returns a document that awaits its result.
func ForSimulation(backend blas.Info) *Document {
	d := newDocument("simulate", panel.Sample{}, backend)
	if backend.Warning != "" { // which an estimator's own warnings have
		d.Warn(backend.Warning)
	}
	return d
}

// SetSimulation adds the result of the replications.
func (d *Document) SetSimulation(r *montecarlo.Result) {
	d.Simulation = &Simulation{
		r.Experiment, r.Settings, r.Replications,
		converted(r.Figures, func(f montecarlo.Figure) Figure {
			return Figure{f.Label, finite(f.Value), finite(f.SE), f.Replications}
		}),
		append([]montecarlo.Failure{}, r.Failures...),
	}
	d.Warn(r.Warnings...)
	inBlocks := slices.ContainsFunc(r.Settings, func(s montecarlo.Setting) bool { return s.Name == "periods in a block" })
	if !inBlocks && slices.ContainsFunc(d.Fits, weighsLags) {
		d.Warn("this saved bootstrap drew single periods, which makes the intervals of GMM with lags too narrow; run it again from the start")
	}
}

func weighsLags(fit Fit) bool {
	return fit.TwoPassDetails != nil && fit.GMMLags > 0 && strings.HasPrefix(fit.Method, "gmm")
}

func (d *Document) simulationText(p *page) {
	s := d.Simulation
	if len(d.Fits) == 0 {
		d.heading(p, "Simulation of "+s.Experiment, converted(s.Settings, func(x montecarlo.Setting) []string { return []string{capital(x.Name), x.Value} }))
	} else {
		p.line("\nBootstrap of %s replications, with the seed %s: 95%% intervals and p from the t-ratios", count(s.Replications), s.Settings[len(s.Settings)-1].Value)
	}
	for i, figures := range runs(s.Figures, func(a, b Figure) bool { return a.Case == b.Case }) {
		title := figures[0].Case
		if i < len(d.Fits) {
			title = fmt.Sprintf("Model %s (%s)", strings.Join(d.Fits[i].Model, ", "), title)
		}
		p.line("\n%s", title)
		p.figures(figures)
		for _, f := range s.Failures {
			if f.Case == figures[0].Case {
				p.line("  %s failed in %s of %s replications", f.Estimator, count(f.Count), count(s.Replications))
			}
		}
	}
	p.line("\nMonte Carlo standard errors are in parentheses.")
}

// figures makes a table of the rows that have the same statistics, of at most so many columns.
func (p *page) figures(figures []Figure) {
	const widest = 5
	var tables [][][]string
	for _, all := range runs(figures, func(a, b Figure) bool { return a.Estimator == b.Estimator && a.Quantity == b.Quantity }) {
		exact := 0
		for exact < len(all) && all[exact].Statistic == "truth" { // which is narrow
			exact++
		}
		for first, end := 0, widest+exact; first < len(all); first, end = end, end+widest {
			row := all[first:min(end, len(all))]
			header := append([]string{"", "", ""}, converted(row, func(f Figure) string { return strings.ReplaceAll(f.Statistic, "_", " ") })...)
			i := slices.IndexFunc(tables, func(table [][]string) bool { return slices.Equal(table[0], header) })
			if i < 0 {
				i, tables = len(tables), append(tables, [][]string{header})
			}
			tables[i] = append(tables[i], append([]string{"", row[0].Estimator, row[0].Quantity}, converted(row, Figure.text)...))
		}
	}
	for i, table := range tables {
		if i > 0 {
			p.line("")
		}
		p.table(table, 3)
	}
}

// text has the digits of the value that go with two of its standard error.
func (f Figure) text() string {
	switch {
	case f.Value == nil || f.SE == nil:
		return "-"
	case *f.SE == 0:
		return fmt.Sprintf("%.4g", *f.Value)
	}
	decimals := min(max(1-int(math.Floor(math.Log10(*f.SE))), 0), 15)
	return fmt.Sprintf("%.*f (%.*f)", decimals, *f.Value, decimals, *f.SE)
}

func capital(text string) string {
	first, size := utf8.DecodeRuneInString(text)
	return strings.ToUpper(string(first)) + text[size:]
}
