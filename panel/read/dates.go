package read

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
	"unsafe"

	"github.com/apm/apm/panel"
)

// A stamp is a date's two readings, either of which may be zero. Most dates
// read the same both ways; which way holds is decided once the whole file is known.
type stamp struct {
	// readings are month first and day first, or a count of days and a year with its quarter.
	readings [2]panel.Period
	counted  bool // it is a bare number
	// lateHour is that of a time in UTC which could be the next day's midnight further east, and otherwise zero.
	lateHour int8
}

// A dateReader knows what the options and the container say of dates.
type dateReader struct {
	format DateFormat
	native bool // counts of days are the format's own, as in a workbook
	epoch  int  // 1904 for a workbook that counts from then
}

func (d dateReader) parse(field []byte) (stamp, error) {
	field = unquote(field)
	text := unsafe.String(unsafe.SliceData(field), len(field))
	day := withoutTime(text)
	s := d.read(day)
	s.lateHour = lateHour(text[len(day):])
	if s.readings == [2]panel.Period{} {
		return s, fmt.Errorf("%.40q is not a date: write it with a four-digit year, like 1963-07-31, 7/31/1963, 31JUL1963, 196307 or 1963Q3", text)
	}
	for i, date := range s.readings {
		if year := date.Start().Year(); year < firstYear || year > lastYear {
			s.readings[i] = panel.Period{}
		}
	}
	if s.readings == [2]panel.Period{} {
		return s, fmt.Errorf("%.40q is outside the years %d to %d", text, firstYear, lastYear)
	}
	return s, nil
}

// withoutTime drops a time of day, as in 1963-07-31T16:00 or SAS's 31JUL1963:00:00:00.
func withoutTime(text string) string {
	colon := strings.IndexByte(text, ':')
	if colon < 8 {
		return text
	}
	if gap := strings.LastIndexAny(text[:colon], " T"); gap >= colon-3 {
		return text[:gap]
	}
	return text[:colon]
}

func (d dateReader) read(text string) stamp {
	both := func(date panel.Period) stamp { return stamp{readings: [2]panel.Period{date, date}} }
	if beginsWithDigit(strings.TrimPrefix(text, "-")) && !strings.ContainsFunc(text[1:], func(c rune) bool { return c != '.' && (c < '0' || c > '9') }) && strings.Count(text, ".") < 2 {
		x, _ := strconv.ParseFloat(text, 64)
		if s, ok := d.readCount(x); ok {
			return s
		}
		if whole, fraction, _ := strings.Cut(text, "."); strings.Trim(fraction, "0") == "" {
			text = whole // as pandas writes whole numbers
		}
	}
	if date, err := panel.ParsePeriod(text); err == nil {
		return both(date)
	}
	var parts []string
	for rest := strings.ToLower(text); rest != "" && len(parts) < 4; {
		digit := beginsWithDigit(rest)
		end := strings.IndexFunc(rest+" ", func(c rune) bool { return digit && (c < '0' || c > '9') || !digit && (c < 'a' || c > 'z') })
		if end > 0 {
			parts = append(parts, rest[:end])
		} else if end = 1; !strings.ContainsAny(rest[:1], " -/.,") {
			return stamp{}
		}
		rest = rest[end:]
	}
	if len(parts) < 2 || len(parts) > 3 {
		return stamp{}
	}
	yearFirst := len(parts[0]) == 4 && beginsWithDigit(parts[0])
	year, rest := parts[len(parts)-1], parts[:len(parts)-1]
	if yearFirst {
		year, rest = parts[0], parts[1:]
	}
	iso := func(suffix ...string) panel.Period {
		date, _ := panel.ParsePeriod(strings.Join(append([]string{year}, suffix...), "-"))
		return date
	}
	switch named := slices.IndexFunc(rest, func(part string) bool { return monthNumber(part) != "" }); {
	case len(year) != 4:
	case named >= 0:
		return both(iso(append([]string{monthNumber(rest[named])}, slices.Delete(rest, named, named+1)...)...))
	case len(rest) == 1 && (!yearFirst || len(rest[0]) == 2 && !strings.Contains(text, ".")): // 1963.10 may be a number that has lost its zero
		return both(iso(rest...))
	case len(rest) == 1:
	case rest[0] == "m" || rest[0] == "q":
		return both(iso(strings.TrimPrefix(rest[0], "m") + rest[1]))
	case yearFirst || d.format == MonthFirst:
		return both(iso(rest...))
	case d.format == DayFirst:
		return both(iso(rest[1], rest[0]))
	default:
		return stamp{readings: [2]panel.Period{iso(rest...), iso(rest[1], rest[0])}}
	}
	return stamp{}
}

// firstSerial is the least bare number that counts days. Smaller ones are years.
const firstSerial = 2501

// readCount reads a bare number that is not a year, a month or a day written in digits.
func (d dateReader) readCount(x float64) (stamp, bool) {
	const last = 99999 // larger numbers are months
	days, s := int(math.Floor(max(-1e6, min(x, 1e6)))), stamp{counted: true}
	switch {
	case d.format == Since1960 && math.Abs(x) <= last:
		return stamp{readings: [2]panel.Period{panel.Day(1960, 1, 1+days), panel.Day(1960, 1, 1+days)}}, true
	case x < firstSerial || x > last:
		return s, false
	case d.format == YearQuarter:
	case d.epoch == 1904:
		s.readings[0] = panel.Day(1904, 1, 1+days)
	default:
		s.readings[0] = panel.Day(1899, 12, 30+days)
	}
	if quarter := days % 10; float64(days) == x && quarter >= 1 && quarter <= 4 && d.format != Serial {
		s.readings[1] = panel.Quarter(days/10, quarter)
	}
	return s, true
}

// monthNumber returns "" for a word that is no month's name or the start of one.
func monthNumber(word string) string {
	for m := time.January; m <= time.December && len(word) >= 3; m++ {
		if strings.HasPrefix(strings.ToLower(m.String()), word) {
			return strconv.Itoa(int(m))
		}
	}
	return ""
}

// chooseReading returns the reading under which every date is one.
func (j *job) chooseReading(t table) (int, error) {
	valid, counted := [2]bool{true, true}, false
	differing := map[stamp]bool{}
	for _, s := range t.stamps() {
		valid[0], valid[1], counted = valid[0] && !s.readings[0].IsZero(), valid[1] && !s.readings[1].IsZero(), counted || s.counted
		if s.readings[0] != s.readings[1] && len(differing) < 4 {
			differing[s] = true
		}
	}
	switch {
	case valid[0] && valid[1] && counted && len(differing) == 4: // serials would not all end in 1 to 4
		return 1, nil
	case valid[1] && !valid[0]:
		return 1, nil
	case valid[0] && (!valid[1] || len(differing) == 0):
		if counted && !j.dates.native && j.DateFormat != Serial {
			j.warn("its dates are bare numbers, read as spreadsheet serials; Stata and SAS count from 1960, which is the date format stata")
		}
		return 0, nil
	}
	var err error
	possible := [2]bool{true, true}
	t.eachStamp(1, func(_ int, s stamp, line int) {
		possible[0], possible[1] = possible[0] && !s.readings[0].IsZero(), possible[1] && !s.readings[1].IsZero()
		switch {
		case err != nil:
		case valid[0] && s.readings[0] != s.readings[1]:
			err = &LineError{Line: line, Err: fmt.Errorf("%w: this one may be %v or %v, and no other row settles it", ErrDateFormat, s.readings[0], s.readings[1])}
		case possible == [2]bool{}:
			err = &LineError{Line: line, Err: errors.New("this date is written in another order or form than those above it")}
		}
	})
	return 0, err
}
