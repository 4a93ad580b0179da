package read

import (
	"github.com/apm/apm/internal/enum"
	"github.com/apm/apm/panel"
)

// Options adjust reading. The zero value suits most files.
type Options struct {
	// ID, Date and Value name the columns of a table that is not recognised. ID may list several with commas,
	// whose values are joined by an underscore. Value is also the field to read under a header of several rows.
	ID, Date, Value string
	// HeaderRow is the line that names the columns, from 1, where that is not found.
	HeaderRow int
	// Needed are the factors that will be looked up. They settle whether a long table has them as columns.
	Needed []string
	// Table picks a sheet, a table of a French file or a member of an archive: by
	// its number from 1, or by its name or a part of it. The default is the first table.
	Table string
	// Assets keeps only the named series. A name may be a pattern with * and ?, and one that starts with !
	// leaves series out. Yields are also matched by maturity, so that 12 picks 1Y.
	Assets []string
	// Years, Months and Days give the unit of the maturities whose names give none. Set at most one.
	Years, Months, Days bool

	// Units overrides what is known of the file's units.
	Units Units
	// Prices says that the file holds prices, from which returns are formed.
	Prices bool
	// Excess prefers a column of excess returns, in a file that has both kinds.
	Excess bool
	// Shift moves every row of returns or prices this many of the file's periods later, or if negative earlier.
	Shift int
	// Frequency, if set, is the one to convert to. Returns are compounded; for factors see Aggregate.
	// Daily keeps the dates of a weekly file as days.
	Frequency panel.Frequency
	Aggregate Aggregate

	// These three settle what the file itself leaves open. Encoding, such as
	// windows-1251, is that of names that are not UTF-8; the default is windows-1252.
	DateFormat  DateFormat
	DecimalMark DecimalMark
	Encoding    string
	// TwoDigitYears, if set, is the first of the hundred years that two digits may stand for, such as 1950.
	TwoDigitYears int
	// Missing has further codes for a missing value: words, or numbers such as -9999.
	Missing []string
	// Repeats says what to do where two rows give a series different values for one period.
	Repeats Repeats
	// CommonDays keeps, of a table in several daily files, the days that none of them skips. A return
	// on another day is compounded into the next.
	CommonDays bool

	// The rules for returns, in the order in which they apply. Zero is off, except for Delisting.
	Delisting Delisting
	// CommonStocks keeps the ordinary shares on NYSE, AMEX and Nasdaq of a CRSP file.
	CommonStocks bool
	// DropPadding removes a long run of zero returns from either end of a series,
	// as a dead stock's repeated price makes.
	DropPadding bool
	// DropReversals removes the returns around a price that was wrong for one period; see [panel.DropReversals].
	DropReversals bool
	// MaxReturn removes the returns above it, such as 3 for 300%.
	MaxReturn float64
	// BadPrices turns on both of those. A MaxReturn of zero is then [panel.PlausibleReturn].
	BadPrices bool
	// MinPrice is the least price in the period before; see [panel.MinPrice].
	MinPrice float64
	// MinSize is the least market value in the period before. MinNYSESize is that as a share of the stocks on
	// the NYSE: 0.2 is their 20th percentile. See [panel.MinSize] and [panel.MinRelativeSize].
	MinSize, MinNYSESize float64
	// Winsorize is the share of each tail to pull in, period by period; see [panel.Winsorize].
	Winsorize float64

	// KeepSizes puts the market values in [Report.Sizes], for size weights.
	KeepSizes bool
	// Size names their column. By default it is CRSP's, tidyfinance's or JKP's, and their values are in millions.
	Size string
	// KeepNYSE sets [Report.NYSE], and KeepUnscreened [Report.Unscreened].
	KeepNYSE, KeepUnscreened bool

	// The next four are for characteristics. Optional are those that are left out if the file lacks them.
	Optional []string
	// Categories are those whose values are names, such as codes of industries; see [panel.Characteristic.Levels].
	// With DetectCategories, so is any whose first rows have words and no number.
	Categories       []string
	DetectCategories bool
	// KeepMonths leaves annual or quarterly values in their own months, if those are neither the first nor the last
	// of their periods, as for fiscal years that end in June.
	KeepMonths bool

	// From and To, if set, are the bounds of the sample that the panel is for. The reader may then leave out rows that
	// lie years outside them, where a file says so without being read, as Parquet does. The rest is as without them.
	From, To panel.Period

	// Threads is the number of workers; zero means one for each core.
	Threads int
	// Progress, if set, is told the bytes read and the file's size, which is zero
	// if unknown. Calls do not overlap.
	Progress func(done, total int64)
	// FirstRows, if set, is given the first few rows of each file as they are split, before anything is made of them.
	FirstRows func(file string, rows [][]string)
}

// Units say how a file writes a return of five percent.
type Units int

// The units.
const (
	// DetectUnits takes the files of French and of Hou, Xue and Zhang to be in percent
	// and others to be decimal, and fails with [ErrUnits] if the values say otherwise.
	DetectUnits Units = iota
	Decimal           // 0.05; also for values that are not returns, and stand as given
	Percent           // 5
)

var unitsNames = []string{"auto", "decimal", "percent"}

// String returns "auto", "decimal" or "percent".
func (u Units) String() string { return enum.Name(unitsNames, u) }

// ParseUnits is the inverse of [Units.String].
func ParseUnits(name string) (Units, error) { return enum.Parse[Units]("units", unitsNames, name) }

// A DateFormat says how to read dates that can be read in two ways.
type DateFormat int

// The date formats.
const (
	DetectDates     DateFormat = iota
	MonthFirst                 // 7/1/1963 is in July
	DayFirst                   // 7/1/1963 is in January
	YearQuarter                // 19521 is 1952Q1
	Serial                     // days as spreadsheets count them, from 1900
	Since1960                  // days as Stata and SAS count them
	MonthsSince1960            // months as Stata counts them
	YearFirst                  // 10/07/01, with a year of two digits, is in July 2010
)

var dateFormatNames = []string{"auto", "mdy", "dmy", "yyyyq", "serial", "stata", "stata-months", "ymd"}

// String returns "auto", "mdy", "dmy", "yyyyq", "serial", "stata", "stata-months" or "ymd".
func (f DateFormat) String() string { return enum.Name(dateFormatNames, f) }

// ParseDateFormat is the inverse of [DateFormat.String].
func ParseDateFormat(name string) (DateFormat, error) {
	return enum.Parse[DateFormat]("date format", dateFormatNames, name)
}

// A DecimalMark says how to read 1,234 and 1.234 in a file whose first rows do not show it.
type DecimalMark int

// The decimal marks.
const (
	DetectMark DecimalMark = iota
	Point
	Comma
)

var markNames = []string{"auto", "point", "comma"}

// String returns "auto", "point" or "comma".
func (m DecimalMark) String() string { return enum.Name(markNames, m) }

// ParseDecimalMark is the inverse of [DecimalMark.String].
func ParseDecimalMark(name string) (DecimalMark, error) {
	return enum.Parse[DecimalMark]("decimal mark", markNames, name)
}

// Delisting says what to do with the delisting returns of a legacy CRSP file. The current format includes them already.
type Delisting int

// The ways.
const (
	// DefaultDelisting is CompoundDelisting where the file has DLRET.
	DefaultDelisting Delisting = iota
	// CompoundDelisting gives (1 + RET)(1 + DLRET) - 1, or DLRET alone where RET is missing.
	CompoundDelisting
	// Shumway first fills a missing DLRET, for DLSTCD 500 or 520 to 584, with -0.55 on Nasdaq and -0.30 elsewhere.
	// So it does beside a DLRET that is only the part month's, since DLPDT is not after DLSTDT.
	Shumway
	NoDelisting
)

var delistingNames = []string{"auto", "compound", "shumway", "none"}

// String returns "auto", "compound", "shumway" or "none".
func (d Delisting) String() string { return enum.Name(delistingNames, d) }

// ParseDelisting is the inverse of [Delisting.String].
func ParseDelisting(name string) (Delisting, error) {
	return enum.Parse[Delisting]("delisting rule", delistingNames, name)
}

// Aggregate says how factors go to a lower frequency.
type Aggregate int

// The ways.
const (
	// DetectAggregate compounds the files that are known to hold returns, and fails with [ErrAggregate] for others.
	DetectAggregate Aggregate = iota
	Compounded                // for returns
	LastValue                 // for levels, such as a yield
)

var aggregateNames = []string{"auto", "compound", "last"}

// String returns "auto", "compound" or "last".
func (a Aggregate) String() string { return enum.Name(aggregateNames, a) }

// ParseAggregate is the inverse of [Aggregate.String].
func ParseAggregate(name string) (Aggregate, error) {
	return enum.Parse[Aggregate]("aggregation", aggregateNames, name)
}

// Repeats is a rule for rows that give a series different values for one period.
type Repeats int

// The rules. A missing value never counts as one of them.
const (
	RefuseRepeats Repeats = iota // with a [*DuplicateError]
	FirstRepeat
	LastRepeat
	MeanRepeat
)

var repeatsNames = []string{"refuse", "first", "last", "mean"}

// String returns "refuse", "first", "last" or "mean".
func (r Repeats) String() string { return enum.Name(repeatsNames, r) }

// ParseRepeats is the inverse of [Repeats.String].
func ParseRepeats(name string) (Repeats, error) {
	return enum.Parse[Repeats]("rule for repeats", repeatsNames, name)
}
