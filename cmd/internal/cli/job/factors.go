package job

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/apm/apm/cmd/internal/cli"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/read"
)

// FactorFiles has the flags that say how to read the files of factors.
type FactorFiles struct {
	Paths       []string
	Definitions Definitions
	// Each of these has one value for all the files, or one for each.
	units, tables, ids, dates, values, headerRows, aggregates []string
	missing                                                   []string
}

// A factorFile is one that has been read.
type factorFile struct {
	panel     *panel.Panel
	aggregate read.Aggregate
	riskFree  []string // the names that the rate may have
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
	flags.StringSliceVar(&f.ids, "factors-id", nil, "likewise, the `COLUMN` that names the factor in a long table")
	flags.StringSliceVar(&f.values, "factors-value", nil, "likewise, the `COLUMN` of its value")
	flags.StringSliceVar(&f.headerRows, "factors-header-row", nil, "likewise, the `LINE` that names the columns")
	flags.StringSliceVar(&f.missing, "factors-missing", nil, "further `CODES` for a missing value in all factor files")
	f.Definitions.Register(cmd, "a factor or a characteristic")
	Complete(cmd, "factors-units", "decimal", "percent")
}

// Load reads and joins the files, for some factors. They share the frequency and the conventions of the main file.
func (f *FactorFiles) Load(ctx context.Context, main read.Options, wanted []string) (*Inputs, error) {
	in, err := f.read(ctx, main, "", wanted)
	if err != nil {
		return nil, err
	}
	return in, f.join(in)
}

func (f *FactorFiles) read(ctx context.Context, main read.Options, riskFree string, wanted []string) (*Inputs, error) {
	in := new(Inputs)
	if len(f.Paths) == 0 && f.Definitions.Given() {
		return nil, cli.Usagef("--define needs --factors")
	}
	if err := f.checkLengths(); err != nil {
		return nil, err
	}
	if riskFree != "" {
		wanted = append(slices.Clip(wanted), riskFree)
	}
	needed, err := f.Definitions.Needed(wanted)
	if err != nil {
		return nil, err
	}
	for i, path := range f.Paths {
		opts, err := f.options(i, main)
		if err != nil {
			return nil, cli.Usagef("%w", err)
		}
		opts.Needed = needed
		p, r, err := ReadFile(ctx, "factors", path, opts)
		if err != nil {
			return nil, ReadHint(err, "factors-")
		}
		file := factorFile{panel: p, aggregate: opts.Aggregate, riskFree: append([]string{riskFree}, usualRates...)}
		in.factorFiles = append(in.factorFiles, file)
		in.Add("factors", path, r)
	}
	return in, nil
}

// join sets the factors, with those that are defined.
func (f *FactorFiles) join(in *Inputs) error {
	if len(in.factorFiles) == 0 {
		return nil
	}
	joined, err := panel.Join(list.Map(in.factorFiles, func(file factorFile) *panel.Panel { return file.panel })...)
	if err != nil {
		return fmt.Errorf("cannot join %s: %w", strings.Join(f.Paths, " and "), err)
	}
	joined, said, err := f.Definitions.AddFactors(joined)
	if err != nil {
		return err
	}
	in.Factors = joined
	last := &in.described[len(in.described)-1]
	last.Notes = append(last.Notes, said.Notes...)
	in.warnings = append(in.warnings, said.Warnings...)
	return nil
}

// SharedCodes returns the main file's codes for missing that hold in the others too, which are the words.
func SharedCodes(main read.Options) []string {
	return list.Keep(main.Missing, func(code string) bool {
		_, err := strconv.ParseFloat(strings.TrimSpace(code), 64)
		return err != nil
	})
}

func (f *FactorFiles) checkLengths() error {
	for _, flag := range []struct {
		name   string
		values []string
	}{
		{"units", f.units}, {"table", f.tables}, {"date", f.dates}, {"aggregate", f.aggregates},
		{"id", f.ids}, {"value", f.values}, {"header-row", f.headerRows},
	} {
		if n := len(flag.values); n > 1 && n != len(f.Paths) && len(f.Paths) > 0 {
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
	headerRow, err := strconv.Atoi(cmp.Or(own(f.headerRows), "0"))
	if err != nil {
		return read.Options{}, fmt.Errorf("--factors-header-row %q is not the number of a line", own(f.headerRows))
	}
	return read.Options{
		ID:            own(f.ids),
		Value:         own(f.values),
		HeaderRow:     headerRow,
		Missing:       slices.Concat(f.missing, SharedCodes(main)),
		Repeats:       main.Repeats,
		TwoDigitYears: main.TwoDigitYears,
		Table:         own(f.tables),
		Date:          own(f.dates),
		Units:         units,
		Aggregate:     aggregate,
		Frequency:     main.Frequency,
		DateFormat:    main.DateFormat,
		DecimalMark:   main.DecimalMark,
		Encoding:      main.Encoding,
		Threads:       main.Threads,
	}, nil
}
