package read

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/internal/source"
)

// Errors that this package wraps.
var (
	// ErrFormat means that a file is not a table that this package can read.
	ErrFormat = source.ErrFormat
	// ErrUnits means that a file's values are of the wrong size for the units it
	// seemed to have. [Options.Units] settles it.
	ErrUnits = errors.New("units are unclear")
	// ErrColumns is settled by [Options.ID], [Options.Date] and [Options.Value].
	ErrColumns = errors.New("the columns are not recognised")
	// ErrHeader is settled by [Options.HeaderRow].
	ErrHeader = errors.New("no row names each column")
	// ErrPrices means that a file has prices and no returns, or with [ErrUnits] that it may have.
	// [Options.Prices] settles it.
	ErrPrices = errors.New("it has prices, and no returns")
	// ErrNotANumber means that a value is a word. If that stands for a missing one, [Options.Missing] settles it.
	ErrNotANumber = errors.New("is not a number")
	// ErrTwoDigitYears is settled by [Options.TwoDigitYears].
	ErrTwoDigitYears = errors.New("has a year of two digits")
	// ErrCountedMonths means that a date is a small number. If it counts months, [MonthsSince1960] settles it.
	ErrCountedMonths = errors.New("is not a date, unless it counts months from 1960 as Stata does")
	// ErrTable is settled by [Options.Table].
	ErrTable = errors.New("choose a table")
	// ErrDateFormat is settled by [Options.DateFormat].
	ErrDateFormat = errors.New("the dates are ambiguous")
	// ErrDecimalMark is settled by [Options.DecimalMark], unless the file has both marks.
	ErrDecimalMark = errors.New("the decimal mark is unclear")
	// ErrAggregate is settled by [Options.Aggregate].
	ErrAggregate = errors.New("it may hold returns or levels")
	// ErrNoSizes means that market values are needed and not found. [Options.Size] names their column.
	ErrNoSizes = errors.New("the file has no market values")
	// ErrLimit means that a file is past one of the limits on size, which are far above daily CRSP.
	ErrLimit = source.ErrLimit
)

// An alsoError matches a second sentinel, which it does not mention.
type alsoError struct {
	error
	also error
}

func (e alsoError) Unwrap() []error { return []error{e.error, e.also} }

// A locatedError names its own file.
type locatedError interface {
	error
	// setFile does nothing if it has one.
	setFile(name string)
}

// A fileError is any other error, with its file.
type fileError struct {
	file string
	err  error
}

func (e *fileError) Error() string { return e.file + ": " + e.err.Error() }
func (e *fileError) Unwrap() error { return e.err }
func (*fileError) setFile(string)  {}

// locate puts a file's name in an error that has none.
func locate(err error, name string) error {
	if located, ok := errors.AsType[locatedError](err); ok {
		located.setFile(name)
		return err
	}
	return &fileError{name, err}
}

// A LineError says what is wrong with one line of a file.
type LineError struct {
	File string
	Line int // from 1
	Err  error
}

func (e *LineError) Error() string { return fmt.Sprintf("%s, line %d: %v", e.File, e.Line, e.Err) }

// Unwrap returns the cause.
func (e *LineError) Unwrap() error { return e.Err }

func (e *LineError) setFile(name string) { e.File = cmp.Or(e.File, name) }

// A DuplicateError says that two lines give one series different values for one period.
type DuplicateError struct {
	File   string // of the second line
	Name   string
	Period panel.Period
	Lines  [2]int
	Values [2]float64

	firstFile string
	wide      bool // the table was read as a wide one
}

func (e *DuplicateError) Error() string {
	first := fmt.Sprint("line ", e.Lines[0])
	if e.firstFile != "" && e.firstFile != e.File {
		first += " of " + e.firstFile
	}
	text := fmt.Sprintf("%s: %s has two different values for %v: %v on %s and %v on line %d",
		e.File, e.Name, e.Period, e.Values[0], first, e.Values[1], e.Lines[1])
	if e.wide {
		text += "; it may be a long table whose columns are not recognised"
	}
	return text
}

// Is matches [ErrColumns] for a table that may be a long one with columns of other names.
func (e *DuplicateError) Is(target error) bool { return e.wide && target == ErrColumns }

func (e *DuplicateError) setFile(name string) { e.File = cmp.Or(e.File, name) }

// noSuchColumn says that an option names a column which the header lacks.
func noSuchColumn(sentinel error, name string, h *header) error {
	return fmt.Errorf("%w: there is no column %q among: %s", sentinel, name, source.List(h.names))
}

func repeatedColumn(name string) error { return fmt.Errorf("two columns are named %q", name) }

// atLine gives an error a line, unless it has one.
func atLine(line int, err error) error {
	if _, has := errors.AsType[*LineError](err); has {
		return err
	}
	return &LineError{Line: line, Err: err}
}
