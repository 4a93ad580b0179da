package job

import (
	"errors"
	"fmt"

	"github.com/apm/apm/panel/read"
)

// ReadHint adds to a reader's error the flags that settle it. Those for any file but the main one have a prefix.
func ReadHint(err error, prefix string) error {
	advice := tableAdvice(err, prefix)
	if errors.Is(err, read.ErrTable) && advice != "" {
		advice += ", or pick one of its files with --" + prefix + "table"
	} else if errors.Is(err, read.ErrTable) {
		advice = "pick one with --" + prefix + "table"
	}
	if advice == "" {
		advice = valueAdvice(err, prefix)
	}
	if advice == "" {
		return err
	}
	return fmt.Errorf("%w; %s", err, advice)
}

// tableAdvice is for the errors in finding a table's columns.
func tableAdvice(err error, prefix string) string {
	const repeats = "keep one with --repeats first, last or mean"
	_, repeated := errors.AsType[*read.DuplicateError](err)
	columns := "name them with --id, --date and --value"
	if prefix == "factors-" {
		columns = "name them with --factors-id, --factors-date and --factors-value"
	}
	switch {
	case errors.Is(err, read.ErrPrices) && !errors.Is(err, read.ErrUnits):
		return "give --prices to form returns from them"
	case errors.Is(err, read.ErrColumns) && repeated:
		return columns + ", or else " + repeats
	case repeated:
		return repeats
	case errors.Is(err, read.ErrColumns):
		return columns
	case errors.Is(err, read.ErrHeader) && prefix != "characteristics-":
		return "if another line names the columns, give its number with --" + prefix + "header-row"
	case errors.Is(err, read.ErrNoSizes):
		return "name their column with --size"
	}
	return ""
}

// valueAdvice is for the errors in reading dates and numbers.
func valueAdvice(err error, prefix string) string {
	switch {
	case errors.Is(err, read.ErrPrices):
		return "say which with --returns-units decimal or percent, or give --prices"
	case errors.Is(err, read.ErrUnits) && prefix == "":
		return "say which with --returns-units decimal or percent"
	case errors.Is(err, read.ErrUnits):
		return "say which with --factors-units percent, or --factors-units decimal to take them as given"
	case errors.Is(err, read.ErrTwoDigitYears):
		return "say which hundred years are meant, such as 1950 to 2049 with --two-digit-years 1950"
	case errors.Is(err, read.ErrCountedMonths):
		return "if it does, give --date-format stata-months"
	case errors.Is(err, read.ErrDateFormat):
		return "say which with --date-format (mdy, dmy, ymd, yyyyq or serial)"
	case errors.Is(err, read.ErrDecimalMark):
		return "say which with --decimal point or --decimal comma, or give the file one mark"
	case errors.Is(err, read.ErrNotANumber):
		return "if it stands for a missing value, name it with --missing"
	case errors.Is(err, read.ErrAggregate):
		return "say which with --factors-aggregate compound or --factors-aggregate last"
	}
	return ""
}
