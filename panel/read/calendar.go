package read

import (
	"bytes"
	"fmt"
	"slices"
	"unsafe"

	"github.com/apm/apm/panel"
)

// A date outside these years is a misread number, and would stretch every calendar to reach it.
const firstYear, lastYear = 1600, 2500

// parseDate reads a date as precisely as it is written. A time of day is ignored.
func parseDate(field []byte) (panel.Period, error) {
	field = unquote(field)
	if i := bytes.IndexAny(field, " T"); i >= 8 && bytes.IndexByte(field[i:], ':') > 0 {
		field = field[:i]
	}
	date, err := panel.ParsePeriod(unsafe.String(unsafe.SliceData(field), len(field)))
	if err != nil {
		return panel.Period{}, err
	}
	if year := date.Start().Year(); year < firstYear || year > lastYear {
		return panel.Period{}, fmt.Errorf("%q is outside the years %d to %d", string(field), firstYear, lastYear)
	}
	return date, nil
}

func isDate(text string) bool {
	_, err := parseDate([]byte(text))
	return err == nil
}

// findCalendar decides the table's frequency, which its dates need not show:
// monthly data are often dated by the last trading day.
func findCalendar(t table) ([]panel.Period, error) {
	dates := t.dates()
	if len(dates) == 0 {
		return nil, fmt.Errorf("%w: it has a header but no rows", ErrFormat)
	}
	f := dates[0].Frequency()
	if slices.ContainsFunc(dates, func(date panel.Period) bool { return date.Frequency() != f }) {
		return nil, mixedDates(t)
	}
	if f == panel.Monthly || f == panel.Daily && !isDaily(t) {
		f = monthsOrLonger(dates)
	}
	for i, date := range dates {
		dates[i] = date.First(f)
	}
	return panel.Calendar(dates)
}

func mixedDates(t table) (err error) {
	var first panel.Period
	t.eachDate(1, func(_ int, date panel.Period, line int) {
		if first.IsZero() {
			first = date
		}
		if err == nil && date.Frequency() != first.Frequency() {
			err = &LineError{Line: line, Err: fmt.Errorf("the date %v is %v, but the first date, %v, is %v",
				date, date.Frequency(), first, first.Frequency())}
		}
	})
	return err
}

// isDaily reports whether a series' next date is, more often than not, under 20
// days later. The dates alone cannot tell: stocks may end a month on different days.
func isDaily(t table) bool {
	const sample = 50
	names, _ := t.contents()
	histories := map[int][]panel.Period{}
	t.eachDate(len(names)/sample+1, func(history int, date panel.Period, _ int) {
		histories[history] = append(histories[history], date)
	})
	balance := 0
	for _, days := range histories {
		slices.SortFunc(days, panel.Period.Compare)
		days = slices.Compact(days)
		for i, day := range days[1:] {
			if day.Sub(days[i]) < 20 {
				balance++
			} else {
				balance--
			}
		}
	}
	return balance > 0
}

// monthsOrLonger returns the coarsest frequency that divides every gap between the dates' months.
func monthsOrLonger(dates []panel.Period) panel.Frequency {
	first, step := dates[0].First(panel.Monthly), 0
	for _, date := range dates {
		for gap := date.First(panel.Monthly).Sub(first); gap != 0; {
			step, gap = gap, step%gap
		}
	}
	switch {
	case step == 0 || step%3 != 0:
		return panel.Monthly
	case step%12 == 0:
		return panel.Annual
	}
	return panel.Quarterly
}
