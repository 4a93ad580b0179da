package read

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/apm/apm/panel"
)

// place returns a table's calendar, and where each of its dates is on it.
func (j *job) place(t table) ([]panel.Period, func(stamp) int, error) {
	reading, err := j.chooseReading(t)
	if err != nil {
		return nil, nil, err
	}
	days := dated{table: t, reading: reading}
	days.eastern = j.isEastern(days)
	calendar, err := j.findCalendar(days)
	if err != nil {
		return nil, nil, err
	}
	calendar, err = j.dropHolidays(days, calendar)
	if err != nil {
		return nil, nil, err
	}
	j.days = j.filesDays(days, calendar)
	f := calendar[0].Frequency()
	position := func(date stamp) int {
		at, _ := slices.BinarySearchFunc(calendar, days.period(date).First(f), panel.Period.Compare)
		return at
	}
	return calendar, position, nil
}

// dropHolidays takes the days or weeks with no values out of a wide table and its calendar.
// A holiday is no gap: it would cost every stock its return across it.
func (j *job) dropHolidays(t dated, calendar []panel.Period) ([]panel.Period, error) {
	f := calendar[0].Frequency()
	wide, isWide := t.table.(*wideTable)
	if !isWide || f.PerYear() <= panel.Monthly.PerYear() {
		return calendar, nil
	}
	closed := wide.dropEmptyRows()
	if closed == 0 {
		return calendar, nil
	}
	j.note("days with no values at all are taken for holidays: %d", closed)
	calendar, err := calendarOf(t.dates(), f)
	if err != nil {
		return nil, fmt.Errorf("%w: every value is missing", ErrFormat)
	}
	return calendar, nil
}

// dated is a table under one reading of its dates.
type dated struct {
	table
	reading int
	eastern bool // times late in a day of UTC are local midnights, which begin the next
}

func (t dated) period(s stamp) panel.Period {
	if t.eastern && s.lateHour > 0 {
		return s.readings[t.reading].Add(1)
	}
	return s.readings[t.reading]
}

func (t dated) dates() (dates []panel.Period) {
	for _, s := range t.stamps() {
		dates = append(dates, t.period(s))
	}
	return dates
}

func (t dated) eachDate(step int, visit func(history int, date panel.Period, at place)) {
	t.eachStamp(step, func(history int, date stamp, at place) { visit(history, t.period(date), at) })
}

// findCalendar decides the table's frequency, which its dates need not show:
// monthly data are often dated by the last trading day.
func (j *job) findCalendar(t dated) ([]panel.Period, error) {
	dates := t.dates()
	if len(dates) == 0 {
		return nil, fmt.Errorf("%w: it has a header but no rows", ErrFormat)
	}
	f := dates[0].Frequency()
	if slices.ContainsFunc(dates, func(date panel.Period) bool { return date.Frequency() != f }) {
		return nil, mixedDates(t)
	}
	if f == panel.Daily {
		f = j.spacing(t, dates)
	}
	if f == panel.Monthly {
		f = monthsOrLonger(dates)
		if j.KeepMonths && j.characteristics && endsInside(dates[0], f) {
			f = panel.Monthly
		}
	}
	return calendarOf(dates, f)
}

// calendarOf returns the calendar of frequency f that covers the dates. It overwrites them.
func calendarOf(dates []panel.Period, f panel.Frequency) ([]panel.Period, error) {
	for i, date := range dates {
		dates[i] = date.First(f)
	}
	return panel.Calendar(dates)
}

// The typical gaps between dates, in days, that tell frequencies apart.
const (
	leastWeeklyGap  = 5
	mostWeeklyGap   = 10 // beyond it, weeks are skipped
	leastMonthlyGap = 20
	// mostSharedWeeks is the share of gaps that may lie inside one week, in weekly data.
	mostSharedWeeks = 0.02
)

// mixedDates is the error for the first date whose frequency is not that of the table's first.
func mixedDates(t dated) (err error) {
	var first panel.Period
	t.eachDate(1, func(_ int, date panel.Period, at place) {
		if first.IsZero() {
			first = date
		}
		if err == nil && date.Frequency() != first.Frequency() {
			err = at.fault(fmt.Errorf("the date %v is %v, but the first date, %v, is %v",
				date, date.Frequency(), first, first.Frequency()))
		}
	})
	return err
}

// spacing says whether dates that name a day stand for days, weeks, or months or longer.
func (j *job) spacing(t dated, dates []panel.Period) panel.Frequency {
	if areFarApart(dates) { // as those of every series then are
		return panel.Monthly
	}
	gap, sharedWeeks := typicalGap(t, j.yields)
	// Levels that are to be made monthly keep their days, which say what month each is in.
	areLevels := !j.returns && j.Aggregate == LastValue
	keepsDays := j.Frequency == panel.Daily || areLevels && j.Frequency != 0 && j.Frequency != panel.Weekly
	switch {
	case gap >= leastMonthlyGap:
		return panel.Monthly
	case gap < leastWeeklyGap || sharedWeeks > mostSharedWeeks || keepsDays:
		return panel.Daily
	case gap > mostWeeklyGap:
		j.warn("its dates are typically %d days apart, and are taken for weeks with others skipped between them", gap)
	}
	usual := usualWeekday(dates)
	if usual >= time.Tuesday && usual <= time.Thursday && !j.yields {
		j.warn("its weeks are dated on %vs, and files are matched by calendar week: "+
			"check that the others' weeks end on that day too", usual)
	}
	return panel.Weekly
}

// areFarApart reports whether no two days are nearer than those of monthly data.
func areFarApart(dates []panel.Period) bool {
	days := slices.Compact(slices.SortedFunc(slices.Values(dates), panel.Period.Compare))
	for i, day := range days[1:] {
		if day.Sub(days[i]) < leastMonthlyGap {
			return false
		}
	}
	return true
}

func usualWeekday(dates []panel.Period) time.Weekday {
	var counts [7]int
	for _, date := range dates {
		counts[date.Start().Weekday()]++
	}
	most := slices.Max(counts[:])
	return time.Weekday(slices.Index(counts[:], most))
}

// typicalGap returns the median days from a series' date to its next, and the share of those that are in the same week.
// The dates alone cannot tell: stocks may end a month on different days. But the series may be pooled, as
// maturities must be, since one in days may change from each day to the next.
func typicalGap(t dated, pooled bool) (median int, sharedWeeks float64) {
	const sample = 50 // series
	names, _ := t.contents()
	histories := map[int][]panel.Period{}
	if pooled {
		histories[0] = t.dates()
	} else {
		t.eachDate(len(names)/sample+1, func(history int, date panel.Period, _ place) {
			histories[history] = append(histories[history], date)
		})
	}
	var gaps []int
	for _, days := range histories {
		slices.SortFunc(days, panel.Period.Compare)
		days = slices.Compact(days)
		for i, day := range days[1:] {
			gap := day.Sub(days[i])
			if gap < 7 && day.First(panel.Weekly) == days[i].First(panel.Weekly) {
				sharedWeeks++
			}
			gaps = append(gaps, gap)
		}
	}
	if len(gaps) == 0 {
		return math.MaxInt, 0
	}
	slices.Sort(gaps)
	return gaps[len(gaps)/2], sharedWeeks / float64(len(gaps))
}

// monthsOrLonger returns the coarsest frequency that divides every gap between the dates' months.
func monthsOrLonger(dates []panel.Period) panel.Frequency {
	first := dates[0].First(panel.Monthly)
	step := 0
	for _, date := range dates {
		step = gcd(step, date.First(panel.Monthly).Sub(first))
	}
	switch {
	case step == 0 || step%3 != 0:
		return panel.Monthly
	case step%12 == 0:
		return panel.Annual
	}
	return panel.Quarterly
}

// endsInside reports whether a date's month is neither the first nor the last of its longer period.
// A first month may only be the period's label, and so does not say when a value was known.
func endsInside(date panel.Period, f panel.Frequency) bool {
	month, whole := date.First(panel.Monthly), date.First(f)
	return month != whole.First(panel.Monthly) && month != whole.Last(panel.Monthly)
}

// gcd returns the greatest common divisor, with either sign.
func gcd(a, b int) int {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}
