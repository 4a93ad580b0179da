package read

import (
	"context"
	"io"

	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/internal/source"
)

// A Report says how a file was understood.
type Report struct {
	// Format lists the containers and encodings, outermost first. It is empty for plain delimited text.
	Format []string
	// Layout is "crsp", "ciz", "tidyfinance", "jkp", "long", "french", "q", "wide",
	// "merged" for factors that stand beside each stock, or "assets" for a table with no dates.
	Layout string
	// Columns names the stock, value and date columns of a long table.
	Columns []string
	// Units are the file's. The panel is always in decimal units.
	Units Units
	// Excess says that the column read holds excess returns. A panel of returns then says so too.
	Excess bool
	// Rows counts the rows of data.
	Rows int
	// Missing counts the values that were blank or held a code for missing.
	Missing int
	// Repeated counts the values that an earlier row had given already.
	Repeated int
	// Rules are those that ran, in order.
	Rules []Rule
	// Sizes has each stock's market value at the end of each period, if [Options.KeepSizes] is set.
	Sizes *panel.Panel
	// NYSE has a value where a stock is on that exchange, if [Options.KeepNYSE] is set.
	NYSE *panel.Panel
	// Unscreened has the returns before the screens by price and size and before winsorizing, which say what may be
	// held and not what happened. It is set with [Options.KeepUnscreened].
	Unscreened *panel.Panel
	// Notes say what else the file held, and what was done with it.
	Notes []string
	// Warnings say what may make results differ from those the user expects.
	Warnings []string
}

// A Rule counts the returns that it changed or removed.
type Rule struct {
	// Name is "shumway", "delisting", "common_stocks", "whole_periods", "padding", "reversals",
	// "max_return", "min_price", "min_size" or "winsorize".
	Name             string
	Changed, Removed int
}

// Returns reads a file of simple returns.
func Returns(ctx context.Context, path string, opts Options, formats ...source.Format) (*panel.Panel, *Report, error) {
	return returnsJob(path, formats, opts).files(ctx)
}

// Factors reads a file of factors or state variables. Unlike returns these may
// be of any size and sign, so fewer codes stand for a missing value.
func Factors(ctx context.Context, path string, opts Options, formats ...source.Format) (*panel.Panel, *Report, error) {
	return newJob(path, formats, opts).files(ctx)
}

// Yields reads a file of zero-coupon yields: a wide table with a column for each maturity, or a long one with the
// columns date, maturity and yield. Each series is named after its maturity. Unless the options give the units, yields
// that are typically above 0.3 are taken to be in percent, with a warning. A lower frequency takes each period's last
// values.
func Yields(ctx context.Context, path string, opts Options, formats ...source.Format) (*panel.Panel, *Report, error) {
	return yieldsJob(path, formats, opts).files(ctx)
}

// ReturnsFrom is [Returns] for a stream. The name is for messages.
func ReturnsFrom(
	ctx context.Context, name string, r io.Reader, opts Options, formats ...source.Format,
) (*panel.Panel, *Report, error) {
	return returnsJob(name, formats, opts).stream(ctx, r)
}

// FactorsFrom is [Factors] for a stream. The name is for messages.
func FactorsFrom(
	ctx context.Context, name string, r io.Reader, opts Options, formats ...source.Format,
) (*panel.Panel, *Report, error) {
	return newJob(name, formats, opts).stream(ctx, r)
}

// YieldsFrom is [Yields] for a stream. The name is for messages.
func YieldsFrom(
	ctx context.Context, name string, r io.Reader, opts Options, formats ...source.Format,
) (*panel.Panel, *Report, error) {
	return yieldsJob(name, formats, opts).stream(ctx, r)
}

func returnsJob(name string, formats []source.Format, opts Options) *job {
	r := newRequest(formats, opts)
	r.returns = true
	return r.another(name)
}

func yieldsJob(name string, formats []source.Format, opts Options) *job {
	opts.Aggregate = LastValue
	r := newRequest(formats, opts)
	r.yields = true
	return r.another(name)
}
