package read

import "github.com/apm/apm/panel/text/read"

type (
	// Options adjust reading. The zero value suits most files.
	Options = read.Options
	// A Report says how a file was understood.
	Report = read.Report
	// A Rule counts the returns that it changed or removed.
	Rule = read.Rule

	// Units say how a file writes a return of five percent.
	Units = read.Units
	// A DateFormat says how to read dates that can be read in two ways.
	DateFormat = read.DateFormat
	// A DecimalMark says how to read 1,234 and 1.234 in a file whose first rows do not show it.
	DecimalMark = read.DecimalMark
	// Delisting says what to do with the delisting returns of a legacy CRSP file.
	Delisting = read.Delisting
	// Aggregate says how factors go to a lower frequency.
	Aggregate = read.Aggregate
	// Repeats is a rule for rows that give a series different values for one period.
	Repeats = read.Repeats

	// A LineError says what is wrong with one line of a file.
	LineError = read.LineError
	// A DuplicateError says that two lines give one series different values for one period.
	DuplicateError = read.DuplicateError
)

// The values of those options.
const (
	DetectUnits Units = read.DetectUnits
	Decimal     Units = read.Decimal
	Percent     Units = read.Percent

	DetectDates     DateFormat = read.DetectDates
	MonthFirst      DateFormat = read.MonthFirst
	DayFirst        DateFormat = read.DayFirst
	YearQuarter     DateFormat = read.YearQuarter
	Serial          DateFormat = read.Serial
	Since1960       DateFormat = read.Since1960
	MonthsSince1960 DateFormat = read.MonthsSince1960
	YearFirst       DateFormat = read.YearFirst

	DetectMark DecimalMark = read.DetectMark
	Point      DecimalMark = read.Point
	Comma      DecimalMark = read.Comma

	DefaultDelisting  Delisting = read.DefaultDelisting
	CompoundDelisting Delisting = read.CompoundDelisting
	Shumway           Delisting = read.Shumway
	NoDelisting       Delisting = read.NoDelisting

	DetectAggregate Aggregate = read.DetectAggregate
	Compounded      Aggregate = read.Compounded
	LastValue       Aggregate = read.LastValue

	RefuseRepeats Repeats = read.RefuseRepeats
	FirstRepeat   Repeats = read.FirstRepeat
	LastRepeat    Repeats = read.LastRepeat
	MeanRepeat    Repeats = read.MeanRepeat
)

// Errors that this package wraps.
var (
	ErrFormat        = read.ErrFormat
	ErrUnits         = read.ErrUnits
	ErrColumns       = read.ErrColumns
	ErrTable         = read.ErrTable
	ErrDateFormat    = read.ErrDateFormat
	ErrDecimalMark   = read.ErrDecimalMark
	ErrAggregate     = read.ErrAggregate
	ErrNoSizes       = read.ErrNoSizes
	ErrLimit         = read.ErrLimit
	ErrHeader        = read.ErrHeader
	ErrPrices        = read.ErrPrices
	ErrNotANumber    = read.ErrNotANumber
	ErrTwoDigitYears = read.ErrTwoDigitYears
	ErrCountedMonths = read.ErrCountedMonths
)

// ParseUnits is the inverse of Units.String.
func ParseUnits(name string) (Units, error) { return read.ParseUnits(name) }

// ParseDateFormat is the inverse of DateFormat.String.
func ParseDateFormat(name string) (DateFormat, error) { return read.ParseDateFormat(name) }

// ParseDecimalMark is the inverse of DecimalMark.String.
func ParseDecimalMark(name string) (DecimalMark, error) { return read.ParseDecimalMark(name) }

// ParseDelisting is the inverse of Delisting.String.
func ParseDelisting(name string) (Delisting, error) { return read.ParseDelisting(name) }

// ParseAggregate is the inverse of Aggregate.String.
func ParseAggregate(name string) (Aggregate, error) { return read.ParseAggregate(name) }

// ParseRepeats is the inverse of Repeats.String.
func ParseRepeats(name string) (Repeats, error) { return read.ParseRepeats(name) }
