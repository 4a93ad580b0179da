package main

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/cmd/internal/cli"
	"github.com/apm/apm/cmd/internal/cli/job"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/internal/cell"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/internal/maturity"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/report"
)

// An inspection describes one file as it was read.
type inspection struct {
	Schema  int            `json:"schema"`
	Command string         `json:"command"`
	Version string         `json:"version"`
	Inputs  []report.Input `json:"inputs"`
	Sample  report.Sample  `json:"sample"`
	// MissingShare is that of the rectangle of periods by series, and GapShare that inside the series' lives.
	MissingShare float64         `json:"missing_share"`
	GapShare     float64         `json:"gap_share"`
	PerPeriod    report.Series   `json:"per_period"`
	Lowest       []observation   `json:"lowest"`
	Highest      []observation   `json:"highest"`
	Series       []summary       `json:"series,omitempty"`
	Maturities   []namedMaturity `json:"maturities,omitempty"`
	Warnings     []string        `json:"warnings"`
}

// A namedMaturity says how the name of a series of yields is understood.
type namedMaturity struct {
	Name   string  `json:"name"`
	Months float64 `json:"months"`
}

// setMaturities adds what the names of yields are taken to mean, or why they cannot be read.
func (r *inspection) setMaturities(names []string, unit maturity.Unit) {
	months, warnings, err := maturity.Read(names, unit)
	if err != nil {
		warnings = []string{err.Error()}
	}
	r.Warnings = append(r.Warnings, warnings...)
	for i, m := range months {
		r.Maturities = append(r.Maturities, namedMaturity{names[i], m})
	}
	slices.SortStableFunc(r.Maturities, func(a, b namedMaturity) int { return cmp.Compare(a.Months, b.Months) })
}

// An observation is one value.
type observation struct {
	Name   string       `json:"name"`
	Period panel.Period `json:"period"`
	Value  float64      `json:"value"`
}

// A summary describes one series.
type summary struct {
	Name   string       `json:"name"`
	From   panel.Period `json:"from"`
	To     panel.Period `json:"to"`
	Count  int          `json:"count"`
	Median float64      `json:"median"`
	Min    float64      `json:"min"`
	Max    float64      `json:"max"`
}

func inspect(in report.Input, p *panel.Panel, warnings []string) *inspection {
	d := report.New[engine.Fit]()
	d.SetSample(p.Describe(p.Span()))
	d.SetCounts(p)
	r := &inspection{
		Schema:    report.Schema,
		Command:   "inspect",
		Version:   cli.Version(),
		Inputs:    []report.Input{in},
		Sample:    d.Sample,
		PerPeriod: *d.PerPeriod,
		Warnings:  list.Copy(warnings),
	}
	calendar := p.Periods()
	lives := 0
	for i := range p.Len() {
		series := p.Series(i)
		lives += len(series.Values)
		r.keepExtremes(series, calendar)
		if p.Len() <= job.MaxListed && len(series.Values) > 0 {
			r.Series = append(r.Series, summarise(series, calendar))
		}
	}
	if s := r.Sample; s.Observations > 0 {
		r.MissingShare = 1 - float64(s.Observations)/(float64(s.Periods)*float64(s.Assets))
		r.GapShare = 1 - float64(s.Observations)/float64(lives)
	}
	return r
}

func summarise(s panel.Series, calendar []panel.Period) summary {
	values := slices.DeleteFunc(slices.Sorted(slices.Values(s.Values)), math.IsNaN)
	return summary{
		Name:   s.Name,
		From:   calendar[s.Start],
		To:     calendar[s.Start+len(s.Values)-1],
		Count:  len(values),
		Median: stat.Quantile(0.5, stat.Empirical, values, nil),
		Min:    values[0],
		Max:    values[len(values)-1],
	}
}

func (r *inspection) keepExtremes(s panel.Series, calendar []panel.Period) {
	for t, x := range s.Values {
		if !math.IsNaN(x) {
			o := observation{s.Name, calendar[s.Start+t], x}
			r.Lowest = keepFirst(r.Lowest, o, 1)
			r.Highest = keepFirst(r.Highest, o, -1)
		}
	}
}

// keepFirst keeps the five observations that are lowest when multiplied by sign.
func keepFirst(kept []observation, o observation, sign float64) []observation {
	const most = 5
	if len(kept) == most && sign*o.Value >= sign*kept[most-1].Value {
		return kept
	}
	kept = append(kept, o)
	slices.SortStableFunc(kept, func(a, b observation) int { return cmp.Compare(sign*a.Value, sign*b.Value) })
	return kept[:min(most, len(kept))]
}

func (r *inspection) page() *report.Page {
	p := new(report.Page)
	p.Table(append(r.Inputs[0].Facts(), r.shape()...), 2)
	if r.MissingShare > 0 {
		p.Section("Series with a value, in some periods")
		p.HeadedTable(0, r.someCounts(), 1)
	}
	if r.Sample.Observations > 0 {
		p.Section("Extreme values")
		p.Table(r.extremeRows(), 1)
	}
	if len(r.Series) > 0 {
		p.Section("Series")
		p.Table(r.seriesRows(), 2)
	}
	if len(r.Maturities) > 0 {
		p.Section("Maturities")
		p.Table(r.maturityRows(), 2)
	}
	return p
}

func (r *inspection) shape() [][]string {
	s := r.Sample
	if s.Observations == 0 {
		return [][]string{{"Shape", "no values are left"}}
	}
	counts := slices.Sorted(slices.Values(r.PerPeriod.Values))
	ranked := func(i int) string { return cell.Count(int(counts[i])) }
	shape := fmt.Sprintf("%v to %v: %s %s periods, %s series, %s values",
		s.From, s.To, cell.Count(s.Periods), s.Frequency, cell.Count(s.Assets), cell.Count(s.Observations))
	missing := fmt.Sprintf("%.1f%% of periods by series; %.1f%% inside the series' lives",
		100*r.MissingShare, 100*r.GapShare)
	perPeriod := fmt.Sprintf("%s to %s series, median %s", ranked(0), ranked(len(counts)-1), ranked(len(counts)/2))
	return [][]string{{"Shape", shape}, {"Missing", missing}, {"Per period", perPeriod}}
}

func (r *inspection) someCounts() [][]string {
	var periods []string
	var counts []int
	for _, t := range list.Spread(len(r.PerPeriod.Periods), 10) {
		periods = append(periods, r.PerPeriod.Periods[t].String())
		counts = append(counts, int(r.PerPeriod.Values[t]))
	}
	return cell.Counts(periods, counts)
}

func (r *inspection) extremeRows() [][]string {
	cells := func(o observation) []string { return []string{"", o.Name, o.Period.String(), cell.Number(o.Value)} }
	rows := [][]string{{"", "lowest", "", "", "  ", "highest", "", ""}}
	for i, low := range r.Lowest {
		rows = append(rows, append(cells(low), cells(r.Highest[i])...))
	}
	return rows
}

func (r *inspection) seriesRows() [][]string {
	rows := [][]string{{"", "", "from", "to", "values", "median", "min", "max"}}
	for _, s := range r.Series {
		rows = append(rows, []string{
			"", s.Name, s.From.String(), s.To.String(), cell.Count(s.Count),
			cell.Number(s.Median), cell.Number(s.Min), cell.Number(s.Max),
		})
	}
	return rows
}

// maturityRows shows the ends of a long list.
func (r *inspection) maturityRows() [][]string {
	const atEachEnd = job.MaxListed / 2
	rows := [][]string{{"", "", "months", "years"}}
	for i, m := range r.Maturities {
		if i < atEachEnd || i >= len(r.Maturities)-atEachEnd {
			rows = append(rows, []string{"", m.Name, fmt.Sprintf("%g", m.Months), fmt.Sprintf("%.2f", m.Months/12)})
		} else if i == atEachEnd {
			rows = append(rows, []string{"", "...", "", ""})
		}
	}
	return rows
}
