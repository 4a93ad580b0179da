package main

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/apm/apm/internal/cli"
	"github.com/apm/apm/internal/report"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/read"
)

// factorFlags say how to read the files of factors.
type factorFlags struct {
	factors []string
	reading read.Options // of the main file, whose frequency and conventions the factors share
	// Each of these has one value for all factor files, or one for each.
	factorUnits, factorTables, factorDates, factorAggregates []string
}

func (f *factorFlags) registerFactorReading(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringSliceVar(&f.factorUnits, "factors-units", nil, "auto, decimal or percent: `UNITS` for all factor files, or a list with one for each")
	flags.StringSliceVar(&f.factorTables, "factors-table", nil, "likewise, the `NAME` or number of their sheet or table")
	flags.StringSliceVar(&f.factorDates, "factors-date", nil, "likewise, their date's `COLUMN`")
	flags.StringSliceVar(&f.factorAggregates, "factors-aggregate", nil, "likewise, the `RULE` for --frequency: compound for returns, last for levels")
}

// loadFactors reads and joins the files. It leaves the first place among the inputs to the main file.
func (f *factorFlags) loadFactors(ctx context.Context, threads int) (in *inputs, err error) {
	in = &inputs{described: make([]report.Input, 1)}
	panels := make([]*panel.Panel, len(f.factors))
	for i, path := range f.factors {
		opts, err := f.factorOptions(i, threads)
		if err != nil {
			return nil, err
		}
		var r *read.Report
		if panels[i], r, err = readFile(ctx, "factors", path, opts); err != nil {
			return nil, readHint(err, "factors-")
		}
		in.described, in.warnings = append(in.described, describeInput("factors", path, r)), append(in.warnings, r.Warnings...)
	}
	if in.factors, err = panel.Join(panels...); err != nil && len(panels) > 0 {
		return nil, fmt.Errorf("cannot join %s: %w", strings.Join(f.factors, " and "), err)
	}
	return in, nil
}

func (f *factorFlags) factorOptions(file, threads int) (opts read.Options, err error) {
	own := func(flag string, values []string, byDefault string) string {
		if len(values) > 1 && len(values) != len(f.factors) {
			err = cli.Usagef("--%s has %d values for %d files", flag, len(values), len(f.factors))
		}
		if len(values) == 0 {
			return byDefault
		}
		return cmp.Or(values[file%len(values)], byDefault)
	}
	opts = read.Options{
		Table: own("factors-table", f.factorTables, ""), Date: own("factors-date", f.factorDates, ""), Threads: threads,
		Frequency: f.reading.Frequency, DateFormat: f.reading.DateFormat, DecimalMark: f.reading.DecimalMark, Encoding: f.reading.Encoding,
	}
	var badUnits, badAggregate error
	opts.Units, badUnits = read.ParseUnits(own("factors-units", f.factorUnits, "auto"))
	opts.Aggregate, badAggregate = read.ParseAggregate(own("factors-aggregate", f.factorAggregates, "auto"))
	if bad := cmp.Or(badUnits, badAggregate); bad != nil {
		err = cli.Usagef("%w", bad)
	}
	return opts, err
}
