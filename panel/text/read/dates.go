package read

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unsafe"

	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/internal/source"
)

// A dateReader knows what the options and the container say of dates.
type dateReader struct {
	format   DateFormat
	century  int  // the first year that two digits may stand for, or zero
	native   bool // counts of days are the format's own, as in a workbook
	from1904 bool // the workbook counts from then, and not from 1900
}

func (d dateReader) parse(field []byte) (stamp, error) {
	field = unquote(field)
	text := unsafe.String(unsafe.SliceData(field), len(field))
	day := withoutTime(text)
	s := d.read(day)
	s.lateHour = lateHour(text[len(day):])
	if s.unreadable() {
		return s, d.complain(text)
	}
	for i, date := range s.readings {
		if year := date.Start().Year(); year < firstYear || year > lastYear {
			s.readings[i] = panel.Period{}
		}
	}
	if s.unreadable() {
		return s, fmt.Errorf("%.40q is outside the years %d to %d", text, firstYear, lastYear)
	}
	return s, nil
}

// complain says why a text is no date.
func (d dateReader) complain(text string) error {
	if d.century == 0 && !d.lenient().read(withoutTime(text)).unreadable() {
		return fmt.Errorf("the date %.40q %w", text, ErrTwoDigitYears)
	}
	if d.format == DetectDates && isMonthCount(text) {
		return fmt.Errorf("%.40q %w", text, ErrCountedMonths)
	}
	return fmt.Errorf("%.40q is not a date: write it with a four-digit year, "+
		"like 1963-07-31, 7/31/1963, 31JUL1963, 196307 or 1963Q3", text)
}

// lenient returns a reader that takes years of two digits, to tell what is meant as a date.
func (d dateReader) lenient() dateReader {
	d.century = cmp.Or(d.century, 1950)
	return d
}

// isMonthCount reports whether a text could count months from 1960, and is too small to be a year.
func isMonthCount(text string) bool {
	count, err := strconv.Atoi(strings.TrimSuffix(text, ".0"))
	return err == nil && count > -firstYear && count < firstYear
}

// withoutTime drops a time of day, as in 1963-07-31T16:00 or SAS's 31JUL1963:00:00:00.
func withoutTime(text string) string {
	const shortestDate = len("19630731")
	colon := strings.IndexByte(text, ':')
	if colon < shortestDate {
		return text
	}
	if gap := strings.LastIndexAny(text[:colon], " T"); gap >= colon-len(" 16") {
		return text[:gap]
	}
	return text[:colon]
}

// read returns an unreadable stamp for text that is no date.
func (d dateReader) read(text string) stamp {
	if isBareNumber(text) {
		x, _ := strconv.ParseFloat(text, 64)
		if s, ok := d.readCount(x); ok {
			return s
		}
		whole, fraction, _ := strings.Cut(text, ".")
		if strings.Trim(fraction, "0") == "" {
			text = whole // as pandas writes whole numbers
		}
	}
	if date, err := panel.ParsePeriod(text); err == nil {
		return certain(date)
	}
	return d.readParts(text)
}

// isBareNumber reports whether text is digits, with at most a minus and a decimal point.
func isBareNumber(text string) bool {
	foreign := func(c rune) bool { return c != '.' && (c < '0' || c > '9') }
	return beginsWithDigit(strings.TrimPrefix(text, "-")) &&
		!strings.ContainsFunc(text[1:], foreign) &&
		strings.Count(text, ".") < 2
}

// readParts reads a date in two or three parts, such as 31JUL1963, 7/31/1963, Q3 1963 and 1963m7.
func (d dateReader) readParts(text string) stamp {
	parts := dateParts(text)
	if len(parts) < 2 {
		return stamp{}
	}
	yearFirst := len(parts[0]) == 4 && beginsWithDigit(parts[0])
	year, rest := parts[len(parts)-1], parts[:len(parts)-1]
	if yearFirst {
		year, rest = parts[0], parts[1:]
	}
	if len(year) != 4 && d.format == YearFirst {
		yearFirst = true
		year, rest = parts[0], parts[1:]
	}
	if len(year) != 4 && len(rest) == 1 && monthNumber(year) != "" { // as in 10-Jan
		year, rest = parts[0], parts[1:]
	}
	if len(year) == 2 && !isBareNumber(text) {
		year = d.fullYear(year)
	}
	if len(year) != 4 {
		return stamp{}
	}
	for i, part := range rest {
		if month := monthNumber(part); month != "" {
			day := slices.Delete(rest, i, i+1) // if there is one
			return certain(isoPeriod(year, append([]string{month}, day...)...))
		}
	}
	if len(rest) == 1 {
		// 1963.10 may be a number that has lost its zero.
		if yearFirst && (len(rest[0]) != 2 || strings.Contains(text, ".")) {
			return stamp{}
		}
		return certain(isoPeriod(year, rest[0]))
	}
	first, second := rest[0], rest[1]
	switch {
	case first == "m":
		return certain(isoPeriod(year, second))
	case first == "q":
		return certain(isoPeriod(year, "q"+second))
	case yearFirst || d.format == MonthFirst:
		return certain(isoPeriod(year, first, second))
	case d.format == DayFirst:
		return certain(isoPeriod(year, second, first))
	default:
		return stamp{readings: [2]panel.Period{isoPeriod(year, first, second), isoPeriod(year, second, first)}}
	}
}

// fullYear returns "" unless the options say what two digits stand for.
func (d dateReader) fullYear(digits string) string {
	year, err := strconv.Atoi(digits)
	if err != nil || d.century == 0 {
		return ""
	}
	return strconv.Itoa(d.century + (year-d.century%100+100)%100)
}

// dateParts returns the runs of digits and of letters, in lower case.
// It returns nil if there are more than three, or if anything but a date's punctuation lies between them.
func dateParts(text string) (parts []string) {
	const most = 3
	rest := eastAsianMarks.Replace(strings.ToLower(text))
	for rest != "" {
		belongs := isWordRune
		if beginsWithDigit(rest) {
			belongs = func(c rune) bool { return c >= '0' && c <= '9' }
		}
		length := len(rest) - len(strings.TrimLeftFunc(rest, belongs))
		switch {
		case length > 0 && len(parts) < most:
			parts = append(parts, rest[:length])
			rest = rest[length:]
		case strings.ContainsAny(rest[:1], " -/.,"):
			rest = rest[1:]
		default:
			return nil
		}
	}
	return parts
}

func isWordRune(c rune) bool { return unicode.IsLetter(c) }

// isoPeriod reads a year with its month, quarter, or month and day. It returns the zero period if there is no such.
func isoPeriod(year string, rest ...string) panel.Period {
	date, _ := panel.ParsePeriod(year + "-" + strings.Join(rest, "-"))
	return date
}

// Bare numbers from firstSerial to lastSerial count days. Smaller ones are years, and larger ones months.
const (
	firstSerial = source.FirstSerial
	lastSerial  = 99999
)

// readCount reads a bare number that is not a year, a month or a day written in digits.
func (d dateReader) readCount(x float64) (stamp, bool) {
	if d.format == MonthsSince1960 && math.Abs(x) <= lastSerial && x == math.Trunc(x) {
		return certain(panel.Month(1960, 1).Add(int(x))), true
	}
	if d.format == Since1960 && math.Abs(x) <= lastSerial {
		days := int(math.Floor(x))
		return certain(panel.Day(1960, 1, 1+days)), true
	}
	if x < firstSerial || x > lastSerial {
		return stamp{}, false
	}
	s := stamp{counted: true}
	count := int(x)
	if d.format != YearQuarter {
		s.readings[0] = source.SerialDay(count, d.from1904)
	}
	year, quarter := count/10, count%10
	if d.format != Serial && float64(count) == x && quarter >= 1 && quarter <= 4 {
		s.readings[1] = panel.Quarter(year, quarter)
	}
	return s, true
}
