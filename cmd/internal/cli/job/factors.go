package job

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/apm/apm/cmd/internal/cli"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/read"
)

// FactorFiles has the flags that say how to read the files of factors.
type FactorFiles struct {
	Paths []string
	// Each of these has one value for all the files, or one for each.
	units, tables, dates, aggregates []string
}

// RegisterReading adds all but the flag of the paths.
func (f *FactorFiles) RegisterReading(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringSliceVar(&f.units, "factors-units", nil,
		"auto, decimal or percent: `UNITS` for all factor files, or a list with one for each")
	flags.StringSliceVar(&f.tables, "factors-table", nil, "likewise, the `NAME` or number of their sheet or table")
	flags.StringSliceVar(&f.dates, "factors-date", nil, "likewise, their date's `COLUMN`")
	flags.StringSliceVar(&f.aggregates, "factors-aggregate", nil,
		"likewise, the `RULE` for --frequency: compound for returns, last for levels")
	Complete(cmd, "factors-units", "decimal", "percent")
}

// Load reads and joins the files. They share the frequency and the conventions of the main file.
func (f *FactorFiles) Load(ctx context.Context, main read.Options) (*Inputs, error) {
	in := new(Inputs)
	if len(f.Paths) == 0 {
		return in, nil
	}
	if err := f.checkLengths(); err != nil {
		return nil, err
	}
	var panels []*panel.Panel
	for i, path := range f.Paths {
		opts, err := f.options(i, main)
		if err != nil {
			return nil, cli.Usagef("%w", err)
		}
		p, r, err := ReadFile(ctx, "factors", path, opts)
		if err != nil {
			return nil, ReadHint(err, "factors-")
		}
		panels = append(panels, p)
		in.Add("factors", path, r)
	}
	joined, err := panel.Join(panels...)
	if err != nil {
		return nil, fmt.Errorf("cannot join %s: %w", strings.Join(f.Paths, " and "), err)
	}
	in.Factors = joined
	return in, nil
}

func (f *FactorFiles) checkLengths() error {
	for _, flag := range []struct {
		name   string
		values []string
	}{{"units", f.units}, {"table", f.tables}, {"date", f.dates}, {"aggregate", f.aggregates}} {
		if n := len(flag.values); n > 1 && n != len(f.Paths) {
			return cli.Usagef("--factors-%s has %d values for %d files", flag.name, n, len(f.Paths))
		}
	}
	return nil
}

func (f *FactorFiles) options(file int, main read.Options) (read.Options, error) {
	own := func(values []string) string {
		if len(values) == 0 {
			return ""
		}
		return values[file%len(values)]
	}
	units, err := read.ParseUnits(cmp.Or(own(f.units), "auto"))
	if err != nil {
		return read.Options{}, err
	}
	aggregate, err := read.ParseAggregate(cmp.Or(own(f.aggregates), "auto"))
	if err != nil {
		return read.Options{}, err
	}
	return read.Options{
		Table:       own(f.tables),
		Date:        own(f.dates),
		Units:       units,
		Aggregate:   aggregate,
		Frequency:   main.Frequency,
		DateFormat:  main.DateFormat,
		DecimalMark: main.DecimalMark,
		Encoding:    main.Encoding,
		Threads:     main.Threads,
	}, nil
}
