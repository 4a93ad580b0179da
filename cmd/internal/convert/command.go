// Package convert is the command that saves a file's panel, after its screens, in a form that is quick to read.
package convert

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/apm/apm/cmd/internal/cli"
	"github.com/apm/apm/cmd/internal/cli/job"
	"github.com/apm/apm/internal/cell"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/read"
	"github.com/apm/apm/report"
)

func (f *flags) execute(cmd *cobra.Command) error {
	path := cmd.Flags().Arg(0)
	if err := f.settle(cmd, path); err != nil {
		return err
	}
	p, r, err := f.read(cmd.Context(), path)
	if err != nil {
		return err
	}
	c, err := f.choose(p, r)
	if err != nil {
		return err
	}
	again, err := f.save(cmd, c)
	if err != nil {
		return err
	}
	if err := cmd.Context().Err(); err != nil {
		return err
	}
	page := new(report.Page)
	page.Table(append(job.DescribeInput(f.role, path, r).Facts(), f.facts(c)...), 2)
	if err := page.WriteText(cmd.ErrOrStderr()); err != nil {
		return err
	}
	job.PrintWarnings(cmd, r.Warnings)
	job.PrintWarnings(cmd, c.differences(again))
	return nil
}

func (f *flags) read(ctx context.Context, path string) (*panel.Panel, *read.Report, error) {
	var meter job.Meter
	meter.Stage("reading")
	defer meter.Clear()
	opts := f.reading
	opts.From, opts.To = f.from, f.to
	opts.Progress = meter.Callback()
	needed, err := f.definitions.Needed(nil)
	if err != nil {
		return nil, nil, err
	}
	opts.Needed = needed
	if f.definitions.Given() { // a lag may reach any way back
		opts.From = panel.Period{}
	}
	p, r, err := job.ReadFile(ctx, f.role, path, opts)
	if err != nil {
		return nil, nil, job.ReadHint(err, "")
	}
	p, err = f.definitions.Extend(p, r)
	return p, r, job.Explain(err, false)
}

// facts say what was written, as rows under those of the input.
func (f *flags) facts(c *content) [][]string {
	name, format := f.out, "CSV"
	if name == "" || name == "-" {
		name = "standard output"
	}
	if cli.IsParquet(f.out) {
		format = "Parquet"
	}
	s := c.values.Describe(panel.Period{}, panel.Period{})
	shape := fmt.Sprintf("%v to %v: %s %v periods, %s series, %s values",
		s.From, s.To, cell.Count(s.Periods), c.values.Frequency(), cell.Count(s.Assets), cell.Count(s.Observations))
	rows := [][]string{{"Wrote", fmt.Sprintf("%s (%s, %s rows)", name, format, cell.Count(c.rows))}, {"", shape}}
	for _, note := range c.notes {
		rows = append(rows, []string{"", note})
	}
	return rows
}
