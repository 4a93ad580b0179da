package report

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/internal/maturity"
	"github.com/apm/apm/panel"
)

// An Inspection describes one file as it was read.
type Inspection struct {
	Schema  int     `json:"schema"`
	Command string  `json:"command"`
	Version string  `json:"version"`
	Inputs  []Input `json:"inputs"`
	Sample  Sample  `json:"sample"`
	// MissingShare is that of the rectangle of periods by series, and GapShare that inside the series' lives.
	MissingShare float64         `json:"missing_share"`
	GapShare     float64         `json:"gap_share"`
	PerPeriod    Series          `json:"per_period"`
	Lowest       []Observation   `json:"lowest"`
	Highest      []Observation   `json:"highest"`
	Series       []Summary       `json:"series,omitempty"`
	Maturities   []NamedMaturity `json:"maturities,omitempty"`
	Warnings     []string        `json:"warnings"`
}

// A NamedMaturity says how the name of a series of yields is understood.
type NamedMaturity struct {
	Name   string  `json:"name"`
	Months float64 `json:"months"`
}

// SetMaturities adds what the names of yields are taken to mean, or why they cannot be read.
func (r *Inspection) SetMaturities(names []string, unit maturity.Unit) {
	months, warnings, err := maturity.Read(names, unit)
	if err != nil {
		warnings = []string{err.Error()}
	}
	r.Warnings = append(r.Warnings, warnings...)
	for i, m := range months {
		r.Maturities = append(r.Maturities, NamedMaturity{names[i], m})
	}
	slices.SortStableFunc(r.Maturities, func(a, b NamedMaturity) int { return cmp.Compare(a.Months, b.Months) })
}

// An Observation is one value.
type Observation struct {
	Name   string       `json:"name"`
	Period panel.Period `json:"period"`
	Value  float64      `json:"value"`
}

// A Summary describes one series.
type Summary struct {
	Name   string       `json:"name"`
	From   panel.Period `json:"from"`
	To     panel.Period `json:"to"`
	Count  int          `json:"count"`
	Median float64      `json:"median"`
	Min    float64      `json:"min"`
	Max    float64      `json:"max"`
}

// Inspect describes a panel.
func Inspect(in Input, p *panel.Panel, warnings []string) *Inspection {
	calendar, s := p.Periods(), p.Describe(p.Span())
	r := &Inspection{Schema: Schema, Command: "inspect", Inputs: []Input{in}, Sample: newSample(s), Warnings: append([]string{}, warnings...)}
	r.PerPeriod = perPeriod(p, r.Sample)
	lives := 0
	for i := range p.Len() {
		series := p.Series(i)
		lives += len(series.Values)
		for t, x := range series.Values {
			if !math.IsNaN(x) {
				o := Observation{series.Name, calendar[series.Start+t], x}
				r.Lowest, r.Highest = keepFirst(r.Lowest, o, 1), keepFirst(r.Highest, o, -1)
			}
		}
		if p.Len() <= MaxListed && len(series.Values) > 0 {
			values := slices.DeleteFunc(slices.Sorted(slices.Values(series.Values)), math.IsNaN)
			r.Series = append(r.Series, Summary{
				series.Name, calendar[series.Start], calendar[series.Start+len(series.Values)-1], len(values),
				stat.Quantile(0.5, stat.Empirical, values, nil), values[0], values[len(values)-1],
			})
		}
	}
	if s.Observations > 0 {
		r.MissingShare, r.GapShare = 1-float64(s.Observations)/(float64(s.Periods)*float64(s.Assets)), 1-float64(s.Observations)/float64(lives)
	}
	return r
}

// keepFirst keeps the five observations that are lowest when multiplied by sign.
func keepFirst(kept []Observation, o Observation, sign float64) []Observation {
	const most = 5
	if len(kept) == most && sign*o.Value >= sign*kept[most-1].Value {
		return kept
	}
	kept = append(kept, o)
	slices.SortStableFunc(kept, func(a, b Observation) int { return cmp.Compare(sign*a.Value, sign*b.Value) })
	return kept[:min(most, len(kept))]
}

// WriteText writes the inspection as aligned tables.
func (r *Inspection) WriteText(w io.Writer) error {
	var p page
	facts, s := r.Inputs[0].facts(), r.Sample
	if s.Observations == 0 {
		facts = append(facts, []string{"Shape", "no values are left"})
	} else {
		counts := slices.Sorted(slices.Values(r.PerPeriod.Values))
		facts = append(facts,
			[]string{"Shape", fmt.Sprintf("%v to %v: %s %s periods, %s series, %s values", s.From, s.To, count(s.Periods), s.Frequency, count(s.Assets), count(s.Observations))},
			[]string{"Missing", fmt.Sprintf("%.1f%% of periods by series; %.1f%% inside the series' lives", 100*r.MissingShare, 100*r.GapShare)},
			[]string{"Per period", fmt.Sprintf("%s to %s series, median %s", count(int(counts[0])), count(int(counts[len(counts)-1])), count(int(counts[len(counts)/2])))})
	}
	p.table(facts, 2)
	if s.Observations > 0 {
		r.details(&p)
	}
	r.maturities(&p)
	_, err := io.WriteString(w, p.text())
	return err
}

// maturities shows the ends of a long list.
func (r *Inspection) maturities(p *page) {
	if len(r.Maturities) == 0 {
		return
	}
	rows := [][]string{{"", "", "months", "years"}}
	for i, m := range r.Maturities {
		if i < MaxListed/2 || i >= len(r.Maturities)-MaxListed/2 {
			rows = append(rows, []string{"", m.Name, fmt.Sprintf("%g", m.Months), fmt.Sprintf("%.2f", m.Months/12)})
		} else if i == MaxListed/2 {
			rows = append(rows, []string{"", "...", "", ""})
		}
	}
	p.line("\nMaturities")
	p.table(rows, 2)
}

func (r *Inspection) details(p *page) {
	if n := len(r.PerPeriod.Periods); r.MissingShare > 0 {
		var shown []Block
		for i := range min(n, 10) {
			t := i * (n - 1) / max(1, min(n, 10)-1)
			shown = append(shown, Block{From: r.PerPeriod.Periods[t], Assets: int(r.PerPeriod.Values[t])})
		}
		p.line("\nSeries with a value, in some periods")
		p.counts(shown)
	}
	rows := [][]string{{"", "lowest", "", "", "  ", "highest", "", ""}}
	for i, low := range r.Lowest {
		high := r.Highest[i]
		rows = append(rows, []string{"", low.Name, low.Period.String(), number(low.Value), "", high.Name, high.Period.String(), number(high.Value)})
	}
	p.line("\nExtreme values")
	p.table(rows, 1)
	if len(r.Series) == 0 {
		return
	}
	rows = [][]string{{"", "", "from", "to", "values", "median", "min", "max"}}
	for _, s := range r.Series {
		rows = append(rows, []string{"", s.Name, s.From.String(), s.To.String(), count(s.Count), number(s.Median), number(s.Min), number(s.Max)})
	}
	p.line("\nSeries")
	p.table(rows, 2)
}
