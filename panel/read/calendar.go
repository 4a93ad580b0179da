package read

import (
	"fmt"
	"slices"

	"github.com/apm/apm/panel"
)

// place returns a table's calendar, and a function that visits its values on it.
func (j *job) place(t table) ([]panel.Period, func(func(segment)), error) {
	reading, err := j.chooseReading(t)
	if err != nil {
		return nil, nil, err
	}
	calendar, err := findCalendar(dated{t, reading})
	if err != nil {
		return nil, nil, err
	}
	// A holiday is no gap: it would cost every stock its return across it.
	if wide, ok := t.(*wideTable); ok && calendar[0].Frequency() == panel.Daily {
		if closed := wide.dropEmptyRows(); closed > 0 {
			j.note("days with no values at all are taken for holidays: %d", closed)
			if calendar, err = panel.Calendar(dated{t, reading}.dates()); err != nil {
				return nil, nil, fmt.Errorf("%w: every value is missing", ErrFormat)
			}
		}
	}
	if j.lead && calendar[0].Frequency() != panel.Monthly {
		return nil, nil, fmt.Errorf("%w: %s is a monthly return, but the dates are %v", panel.ErrFrequency, leadColumn, calendar[0].Frequency())
	}
	return calendar, t.segments(func(date stamp) int {
		position, _ := slices.BinarySearchFunc(calendar, date.readings[reading].First(calendar[0].Frequency()), panel.Period.Compare)
		return position
	}), nil
}

// dated is a table under one reading of its dates.
type dated struct {
	table
	reading int
}

func (t dated) dates() (dates []panel.Period) {
	for _, s := range t.stamps() {
		dates = append(dates, s.readings[t.reading])
	}
	return dates
}

func (t dated) eachDate(step int, visit func(history int, date panel.Period, line int)) {
	t.eachStamp(step, func(history int, date stamp, line int) { visit(history, date.readings[t.reading], line) })
}

// findCalendar decides the table's frequency, which its dates need not show:
// monthly data are often dated by the last trading day.
func findCalendar(t dated) ([]panel.Period, error) {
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

func mixedDates(t dated) (err error) {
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
func isDaily(t dated) bool {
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
