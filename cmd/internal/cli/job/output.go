package job

import (
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/apm/apm/cmd/internal/cli"
	"github.com/apm/apm/internal/safe"
	"github.com/apm/apm/report"
)

// Output has the flags that say how and where to write a result.
type Output struct {
	Format, Path string
	table        tableFlags
}

// Register adds them.
func (o *Output) Register(cmd *cobra.Command) {
	cmd.Flags().StringVar(&o.Format, "format", "text", "output `FORMAT`: text, json, csv, latex, html or markdown")
	cmd.Flags().StringVar(&o.Path, "out", "", "write the result to `FILE`, not to standard output")
	Complete(cmd, "format", "text", "json", "csv", "latex", "html", "markdown")
	o.table.register(cmd)
}

// format also refuses a path that names another.
func (o *Output) format() (report.Format, error) {
	format, err := report.ParseFormat(o.Format)
	if err != nil || format.String() != o.Format {
		return 0, cli.Usagef("unknown --format %q: choose text, json, csv, latex, html or markdown", o.Format)
	}
	if _, err := o.table.options(format); err != nil {
		return 0, err
	}
	return format, cli.CheckResultPath(o.Path)
}

// Check refuses, before any work is done, an unknown format and a path that cannot be written or is an input.
func (o *Output) Check(inputs []string) error {
	if _, err := o.format(); err != nil {
		return err
	}
	return cli.CheckOutputs([]string{o.Path}, inputs)
}

// Write puts the warnings after the result, where they are not scrolled away.
func (o *Output) Write(cmd *cobra.Command, d *report.Document) error {
	format, err := o.format()
	if err != nil {
		return err
	}
	d.Table, _ = o.table.options(format) // which format has checked
	if unused := d.UnusedLabels(); len(unused) > 0 {
		keys := strings.Join(unused, ", ")
		defer PrintWarnings(cmd, []string{"the table has no row or column for the labels of " + keys})
	}
	defer PrintWarnings(cmd, d.Warnings)
	return cli.Write(o.Path, cmd.OutOrStdout(), func(w io.Writer) error { return d.Write(w, format) })
}

// PrintWarnings writes them to standard error.
func PrintWarnings(cmd *cobra.Command, warnings []string) {
	for _, warning := range warnings {
		cmd.PrintErrln("warning:", safe.Text(warning))
	}
}
