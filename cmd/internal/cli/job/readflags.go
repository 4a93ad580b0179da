package job

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/apm/apm/cmd/internal/cli"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/read"
	"github.com/apm/apm/report"
)

// RegisterTable adds the flags that say how to read any table. Its series are of one kind, and its values of another.
func RegisterTable(cmd *cobra.Command, o *read.Options, series, values string) {
	flags := cmd.Flags()
	flags.StringVar(&o.ID, "id", "", "the "+series+"'s `COLUMN` in a long table, or several with commas")
	flags.StringVar(&o.Date, "date", "", "the date's `COLUMN`")
	flags.StringVar(&o.Value, "value", "",
		"the "+values+"'s `COLUMN` in a long table, or its field under a header of two rows")
	flags.IntVar(&o.HeaderRow, "header-row", 0, "the `LINE` that names the columns, if it is not found")
	flags.StringVar(&o.Table, "table", "", "sheet, stacked table or archive member to read, by `NAME` or number")
	flags.Var(cli.Choice(&o.Frequency, panel.ParseFrequency, "NAME"), "frequency",
		"convert all files to weekly, monthly, quarterly or annual")
	flags.Var(cli.Choice(&o.DateFormat, read.ParseDateFormat, "NAME"), "date-format",
		"for ambiguous dates: mdy, dmy, ymd, yyyyq, serial, stata or stata-months")
	flags.IntVar(&o.TwoDigitYears, "two-digit-years", 0,
		"read years of two digits as the hundred from `YEAR`, such as 1950")
	flags.StringSliceVar(&o.Missing, "missing", nil, "further `CODES` for a missing value, such as n/d or -9999")
	flags.Var(cli.Choice(&o.Repeats, read.ParseRepeats, "RULE"), "repeats",
		"where rows give a series different values for one period, keep the first, last or mean")
	Complete(cmd, "repeats", "first", "last", "mean")
	flags.Var(cli.Choice(&o.DecimalMark, read.ParseDecimalMark, "MARK"), "decimal",
		"for ambiguous numbers such as 1,234: point or comma")
	flags.StringVar(&o.Encoding, "encoding", "",
		"`NAME` of the code page for text that is not UTF-8 (default windows-1252)")
	Complete(cmd, "frequency", "monthly", "quarterly", "annual")
}

// RegisterReturns adds the flags that say how to read a file of returns.
func RegisterReturns(cmd *cobra.Command, o *read.Options) {
	RegisterTable(cmd, o, "stock", "return or price")
	flags := cmd.Flags()
	keep := "assets"
	if flags.Lookup(keep) != nil { // an experiment's number of them
		keep = "keep-assets"
	}
	flags.StringSliceVar(&o.Assets, keep, nil,
		"keep only the assets with these `NAMES`; 'S*' is a pattern, and '!RF' leaves one out")
	flags.Var(cli.Choice(&o.Units, read.ParseUnits, "UNITS"), "returns-units", "auto, decimal or percent")
	flags.BoolVar(&o.Prices, "prices", false, "the file holds prices: form returns from them")
	flags.IntVar(&o.Shift, "shift", 0,
		"move the returns `N` periods later, or if negative earlier, to meet the factors")
	flags.Var(cli.Choice(&o.Delisting, read.ParseDelisting, "RULE"), "delisting",
		"compound, shumway or none; auto compounds where the file has DLRET")
	registerScreens(flags, o)
	Complete(cmd, "returns-units", "decimal", "percent")
	Complete(cmd, "delisting", "compound", "shumway", "none")
}

// ReturnsOnly names those of its flags that no other kind of file heeds.
var ReturnsOnly = []string{
	"prices", "shift", "delisting", "common-stocks", "drop-padding", "drop-reversals",
	"max-return", "min-price", "min-size", "size", "winsorize",
}

func registerScreens(flags *pflag.FlagSet, o *read.Options) {
	flags.BoolVar(&o.CommonStocks, "common-stocks", false, "keep CRSP's ordinary shares on NYSE, AMEX and Nasdaq")
	flags.BoolVar(&o.DropPadding, "drop-padding", false,
		"remove the zero returns that a repeated price makes after a stock's death")
	flags.BoolVar(&o.DropReversals, "drop-reversals", false,
		"remove a jump and the return that undoes it, as a wrong price makes")
	flags.Float64Var(&o.MaxReturn, "max-return", 0, "remove returns above `RETURN`, such as 3 for 300%")
	flags.Float64Var(&o.MinPrice, "min-price", 0, "keep returns whose price in the period before was at least `PRICE`")
	flags.Var(minSize{o}, "min-size",
		"keep returns whose market value before was at least so many millions, or an NYSE percentile such as nyse20")
	flags.StringVar(&o.Size, "size", "", "the market value's `COLUMN`, if it is not recognised")
	flags.Float64Var(&o.Winsorize, "winsorize", 0, "pull in this `SHARE` of each tail, period by period, such as 0.01")
}

// CheckReturns checks those flags.
func CheckReturns(o read.Options) error {
	switch {
	case !(o.MinPrice >= 0) || math.IsInf(o.MinPrice, 0):
		return cli.Usagef("--min-price must be a positive number")
	case !(o.MaxReturn >= 0) || math.IsInf(o.MaxReturn, 0):
		return cli.Usagef("--max-return must be a positive number: for 300%%, give 3")
	case o.Size != "" && !o.KeepSizes && o.MinSize == 0 && o.MinNYSESize == 0:
		return cli.Usagef("--size needs --weights size or --min-size")
	case !(o.Winsorize >= 0 && o.Winsorize < 0.5):
		return cli.Usagef("--winsorize is the share of each tail, under 0.5: for 1%%, give 0.01")
	}
	return nil
}

// ReadFile reads returns, factors or yields from a file, or from standard input for "-".
func ReadFile(ctx context.Context, role, path string, opts read.Options) (*panel.Panel, *read.Report, error) {
	switch {
	case path == "-":
		return ReadStream(ctx, role, "standard input", os.Stdin, opts)
	case role == "factors":
		return read.Factors(ctx, path, opts)
	case role == "yields":
		return read.Yields(ctx, path, opts)
	}
	return read.Returns(ctx, path, opts)
}

// ReadStream is [ReadFile] for a stream. The name is for messages.
func ReadStream(
	ctx context.Context, role, name string, r io.Reader, opts read.Options,
) (*panel.Panel, *read.Report, error) {
	switch role {
	case "factors":
		return read.FactorsFrom(ctx, name, r, opts)
	case "yields":
		return read.YieldsFrom(ctx, name, r, opts)
	}
	return read.ReturnsFrom(ctx, name, r, opts)
}

// DescribeInput returns what a result says of a file.
func DescribeInput(role, path string, r *read.Report) report.Input {
	in := report.Input{
		Role:     role,
		Name:     path,
		Bytes:    cli.Size(path),
		Format:   r.Format,
		Layout:   r.Layout,
		Columns:  r.Columns,
		Units:    r.Units.String(),
		Rows:     r.Rows,
		Missing:  r.Missing,
		Repeated: r.Repeated,
		Notes:    r.Notes,
	}
	for _, rule := range r.Rules {
		in.Rules = append(in.Rules, report.Rule(rule))
	}
	return in
}

// minSize is the value of --min-size: an amount, or a percentile of NYSE stocks.
type minSize struct{ reading *read.Options }

func (m minSize) Set(text string) error {
	number, relative := strings.CutPrefix(strings.ToLower(text), "nyse")
	x, err := strconv.ParseFloat(number, 64)
	if err != nil || !(x > 0 && x < 1e300) || relative && (x < 1 || x >= 100) {
		return errors.New("give a positive amount, or a percentile from nyse1 to nyse99, such as nyse20")
	}
	m.reading.MinSize, m.reading.MinNYSESize = x, 0
	if relative {
		m.reading.MinSize, m.reading.MinNYSESize = 0, x/100
	}
	return nil
}

func (m minSize) String() string {
	if m.reading.MinNYSESize > 0 {
		return fmt.Sprintf("nyse%.10g", 100*m.reading.MinNYSESize)
	}
	return strconv.FormatFloat(m.reading.MinSize, 'g', -1, 64)
}

func (minSize) Type() string { return "SIZE" }

// MaturityUnits has the flags that say what a maturity with no unit is in.
type MaturityUnits struct{ Years, Months, Days bool }

// Register adds them.
func (u *MaturityUnits) Register(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&u.Years, "years", false, "maturities with no unit are in years, not months")
	cmd.Flags().BoolVar(&u.Months, "months", false, "they are in months, even in names such as SVENY10")
	cmd.Flags().BoolVar(&u.Days, "days", false, "they are in days")
}

// Apply checks the flags, and gives them to the reader.
func (u MaturityUnits) Apply(o *read.Options) error {
	switch {
	case u.Years && u.Months:
		return cli.Usagef("give --years or --months, not both")
	case u.Days && (u.Years || u.Months):
		return cli.Usagef("give --days without --years and --months")
	}
	o.Years, o.Months = u.Years, u.Months
	o.Days = u.Days
	return nil
}

// Role returns the one that --as gives. Without it the file has returns, unless these flags say that it has yields.
func (u MaturityUnits) Role(as string) string {
	switch {
	case as != "":
		return as
	case u.Years || u.Months || u.Days:
		return "yields"
	}
	return "returns"
}

// Of returns the flags' choice, or else that of a long table whose column of maturities is called "years" or "months".
func (u MaturityUnits) Of(r *read.Report) (years, months bool) {
	if u.Years || u.Months {
		return u.Years, u.Months
	}
	column := cmp.Or(r.Columns...)
	return strings.EqualFold(column, "years"), strings.EqualFold(column, "months")
}
