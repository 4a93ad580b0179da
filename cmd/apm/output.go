package main

import (
	"io"

	"github.com/spf13/cobra"

	"github.com/apm/apm/internal/cli"
	"github.com/apm/apm/internal/report"
	"github.com/apm/apm/internal/safe"
)

// outputFlags say how and where to write a result.
type outputFlags struct{ format, out string }

var writers = map[string]func(*report.Document, io.Writer) error{
	"text":  (*report.Document).WriteText,
	"json":  (*report.Document).WriteJSON,
	"csv":   (*report.Document).WriteCSV,
	"latex": (*report.Document).WriteLaTeX,
	"html":  (*report.Document).WriteHTML,
}

func (f *outputFlags) register(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.format, "format", "text", "output `FORMAT`: text, json, csv, latex or html")
	cmd.Flags().StringVar(&f.out, "out", "", "write the result to `FILE`, not to standard output")
}

func (f *outputFlags) checkFormat() error {
	if writers[f.format] == nil {
		return cli.Usagef("unknown --format %q: choose text, json, csv, latex or html", f.format)
	}
	return nil
}

// write puts the warnings after the result, where they are not scrolled away.
func (f *outputFlags) write(cmd *cobra.Command, d *report.Document) error {
	err := cli.Write(f.out, cmd.OutOrStdout(), func(w io.Writer) error {
		return report.Guarded(func() error { return writers[f.format](d, w) })
	})
	printWarnings(cmd, d.Warnings)
	return err
}

func printWarnings(cmd *cobra.Command, warnings []string) {
	for _, warning := range warnings {
		cmd.PrintErrln("warning:", safe.Text(warning))
	}
}
