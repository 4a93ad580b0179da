package main

import (
	"fmt"
	"math"
	"slices"

	"github.com/spf13/cobra"

	"github.com/apm/apm/cmd/internal/cli"
	"github.com/apm/apm/cmd/internal/cli/job"
	"github.com/apm/apm/internal/cell"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/internal/parallel"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/read"
	"github.com/apm/apm/report"
)

// A survey is the inspection of a file of characteristics.
type survey struct {
	Schema          int             `json:"schema"`
	Command         string          `json:"command"`
	Version         string          `json:"version"`
	Inputs          []report.Input  `json:"inputs"`
	Characteristics []columnSummary `json:"characteristics"`
	Warnings        []string        `json:"warnings"`
}

// A columnSummary describes one characteristic. Min and Max are nil if it has no values.
type columnSummary struct {
	Name  string `json:"name"`
	Count int    `json:"count"`
	// MissingShare is that of the file's cells for it.
	MissingShare float64  `json:"missing_share"`
	Min          *float64 `json:"min"`
	Max          *float64 `json:"max"`
}

func (f *inspectFlags) inspectCharacteristics(cmd *cobra.Command, path string) error {
	names, err := f.chosenColumns(cmd, path)
	if err != nil {
		return err
	}
	found, r, err := f.definitions.ReadCharacteristics(cmd.Context(), path, names, f.reading)
	if err != nil {
		return f.refuse(cmd, err)
	}
	s := &survey{
		Schema:          report.Schema,
		Command:         "inspect",
		Version:         cli.Version(),
		Inputs:          []report.Input{job.DescribeInput(f.as, path, r)},
		Characteristics: make([]columnSummary, len(found)),
		Warnings:        list.Copy(r.Warnings),
	}
	err = parallel.For(cmd.Context(), f.reading.Threads, len(found), func(_, i int) error {
		s.Characteristics[i] = summariseColumn(found[i], r)
		return nil
	})
	if err != nil {
		return err
	}
	return f.write(cmd, s, s.Warnings)
}

// chosenColumns checks the flags, and returns nil for all the columns.
func (f *inspectFlags) chosenColumns(cmd *cobra.Command, path string) ([]string, error) {
	idle := slices.Concat(job.ReturnsOnly, []string{"assets", "returns-units", "frequency", "years", "months", "days"})
	if err := job.Refuse(cmd, f.as, idle...); err != nil {
		return nil, err
	}
	if path == "-" {
		return nil, cli.Usagef("characteristics cannot come from standard input: name a file")
	}
	if f.reading.Value == "" {
		return nil, nil
	}
	return job.SplitNames("value", f.reading.Value)
}

func summariseColumn(c panel.Characteristic, r *read.Report) columnSummary {
	all := extent{least: math.Inf(1), greatest: math.Inf(-1)}
	count := 0
	for _, x := range c.ByAsset {
		if !math.IsNaN(x) {
			count++
			all = all.with([]float64{x})
		}
	}
	cells := r.Rows
	if p := c.ByPeriod; p != nil {
		count = p.Observations()
		for i := range p.Len() {
			all = all.with(p.Series(i).Values)
		}
		if wide := len(r.Columns) == 0; wide {
			cells *= p.Len()
		}
	}
	return columnSummary{
		Name:         c.Name,
		Count:        count,
		MissingShare: float64(cells-count) / float64(max(cells, 1)),
		Min:          cell.Finite(all.least),
		Max:          cell.Finite(all.greatest),
	}
}

// An extent is the range of some values.
type extent struct{ least, greatest float64 }

// with passes over NaN, as min and max would not.
func (e extent) with(values []float64) extent {
	for _, x := range values {
		if x < e.least {
			e.least = x
		}
		if x > e.greatest {
			e.greatest = x
		}
	}
	return e
}

func (s *survey) page() *report.Page {
	number := func(x *float64) string {
		if x == nil {
			return "-"
		}
		return cell.Number(*x)
	}
	rows := [][]string{{"", "", "values", "missing", "min", "max"}}
	for _, c := range s.Characteristics {
		missing := fmt.Sprintf("%.1f%%", 100*c.MissingShare)
		rows = append(rows, []string{"", c.Name, cell.Count(c.Count), missing, number(c.Min), number(c.Max)})
	}
	p := new(report.Page)
	p.Table(s.Inputs[0].Facts(), 2)
	p.Section("Columns")
	p.Table(rows, 2)
	return p
}
