package read

import (
	"fmt"
	"slices"
	"strings"

	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/panel"
)

// countedMonths are what Stata's users call a monthly date.
var countedMonths = []string{"mdate", "modate", "mofd", "mdt", "ym", "yrmo", "yrmon", "yearmonth", "monthly_date"}

// looksLikeDate is isDate, but takes a year of two digits, so that the error is about that.
func (j *job) looksLikeDate(text string) bool {
	if j.dates.lenient().read(withoutTime(text)).unreadable() { // which saves the making of an error
		return false
	}
	_, err := j.dates.lenient().parse([]byte(text))
	return err == nil
}

func (j *job) areTextualDates(texts []string) bool {
	return all(texts, func(text string) bool { return !isBareNumber(text) && j.looksLikeDate(text) })
}

// How surely a column's values are dates, and not numbers that could be read as some.
const (
	countsOrYears = 1 + iota
	compactDates  // such as 196307
	firstAndDistinct
	textualDates
)

// bestDateColumn returns the column whose values are most surely dates, or -1. A few last rows may be a footer.
func (j *job) bestDateColumn(rows [][]string, excluded []int) (best, sureness int) {
	const (
		mostColumns = 100 // at either end
		mostOthers  = 5   // cells that are no dates, in a column of bare numbers
	)
	best = -1
	if len(rows) == 0 {
		return best, 0
	}
	width := len(rows[0])
	for column := range width {
		if slices.Contains(excluded, column) || min(column, width-1-column) >= mostColumns {
			continue
		}
		cells := list.Map(rows, func(row []string) string { return textRow{cells: row}.cell(column) })
		isDate := func(row int) bool { return j.looksLikeDate(cells[row]) }
		if !slices.ContainsFunc(list.Spread(len(cells), mostOthers), isDate) {
			continue
		}
		dates := list.Keep(cells, j.looksLikeDate)
		if 2*len(dates) <= len(cells) {
			continue
		}
		hasFractions := !j.dates.native && slices.ContainsFunc(dates, isFraction) // a workbook's are times of day
		own := countsOrYears
		switch {
		case !slices.ContainsFunc(dates, isBareNumber):
			own = textualDates
		case column == 0 && areDistinct(dates):
			own = firstAndDistinct
		case column > 0 && (len(cells)-len(dates) > mostOthers || hasFractions):
			continue
		case all(dates, func(date string) bool { return len(strings.TrimSuffix(date, ".0")) >= len("196307") }):
			own = compactDates
		}
		if own > sureness {
			best, sureness = column, own
		}
	}
	return best, sureness
}

// inferDate names the column of dates where no name marks it, or where the first that does is too coarse.
func (j *job) inferDate(h *header, rows [][]string) {
	if len(rows) == 0 {
		return
	}
	named := h.column(j.dateNames())
	if named < 0 {
		named = h.column(countedMonths)
	}
	isCount := func(row []string) bool { return isMonthCount(row[named]) }
	switch {
	case named >= 0 && indexFold(countedMonths, h.names[named]) >= 0:
		j.Date = h.names[named]
		if j.DateFormat == DetectDates && isCount(rows[0]) && isCount(rows[len(rows)/2]) {
			j.dates.format = MonthsSince1960
			j.note("the column %s is taken to count months from 1960, as in Stata", j.Date)
		}
	case j.Date != "":
	case named >= 0:
		j.preferDays(h, rows, named)
	default:
		j.findUnnamedDate(h, rows)
	}
}

func (j *job) findUnnamedDate(h *header, rows [][]string) {
	ids, _ := j.findIDs(h) // whose error comes again
	date, sureness := j.bestDateColumn(rows, append(ids, h.column(j.valueNames())))
	mayBeNumbers := sureness == countsOrYears && date > 0 && ids == nil && !j.dates.native
	if date < 0 || mayBeNumbers || date == 0 && h.names[0] == "" && ids == nil {
		return
	}
	if h.names[date] == "" || h.named(h.names[date]) != date {
		h.names[date] = "date"
	}
	j.Date = h.names[date]
	if date > 0 {
		j.note("the dates are in the column %s", j.Date)
	}
}

// preferDays takes the column "date" in place of one of month ends, if it shows that the rows are daily.
func (j *job) preferDays(h *header, rows [][]string, named int) {
	days := h.column([]string{"date", "dlycaldt"})
	if days < 0 || days == named || !strings.EqualFold(h.names[named], "eom") {
		return
	}
	const longestClosure = 5 // days from the last trading day to a month's end
	early := 0
	for _, row := range rows {
		day, dayErr := j.dates.parse([]byte(row[days]))
		end, endErr := j.dates.parse([]byte(row[named]))
		areDays := dayErr == nil && endErr == nil && !day.ambiguous() && day.readings[0].Frequency() == panel.Daily
		if areDays && !end.ambiguous() && end.readings[0].Last(panel.Daily).Sub(day.readings[0]) > longestClosure {
			early++
		}
	}
	if 2*early > len(rows) {
		j.Date = h.names[days]
	}
}

// checkYearsPlace refuses dates of three short numbers, if each could have its year first as well as last.
func (j *job) checkYearsPlace(rows [][]string, column int) error {
	if j.TwoDigitYears == 0 || j.DateFormat != DetectDates || len(rows) == 0 {
		return nil
	}
	yearFirst := dateReader{format: YearFirst, century: j.TwoDigitYears}
	isOpen := func(row []string) bool {
		parts := dateParts(withoutTime(row[column]))
		_, err := yearFirst.parse([]byte(row[column]))
		isShort := func(part string) bool { return len(part) == 2 && beginsWithDigit(part) }
		return err == nil && len(parts) == 3 && all(parts, isShort)
	}
	dated := list.Keep(rows, func(row []string) bool { return beginsWithDigit(row[column]) })
	if len(dated) > 0 && all(dated, isOpen) {
		return fmt.Errorf("%w: the year of %.40q may be its first number or its last", ErrDateFormat, dated[0][column])
	}
	return nil
}
