package read

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/internal/source"
)

// dateWithin finds the date in a name such as "Monthly Return 2010-01 USD", ret_201001 or X2010.01.31.
var dateWithin = regexp.MustCompile(`(?i)\d{1,2}[/.]\d{1,2}[/.]\d{4}|\d{4}[-_ ]?q[1-4]|` +
	`\d{4}[-_./]\d\d([-_./]\d\d)?|\d{4}m\d\d?|\d{6}(\d\d)?|` +
	`(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[- ]?\d{4}|\d{4}`)

// A datedColumn is one whose name is a date, or has one in it.
type datedColumn struct {
	column int
	date   string
	field  string // the rest of the name
	period panel.Period
}

func (j *job) datedColumns(names []string) (columns []datedColumn) {
	for column, name := range names {
		c := datedColumn{column: column, date: name}
		if at := dateWithin.FindStringIndex(name); !j.looksLikeDate(name) && at != nil {
			c.date = strings.NewReplacer("_", "-").Replace(name[at[0]:at[1]])
			if len(c.date) == len("2010.01") {
				c.date = strings.ReplaceAll(c.date, ".", "-")
			}
			c.field = strings.Join(words(name[:at[0]]+" "+name[at[1]:]), " ")
		}
		if s, err := j.dates.lenient().parse([]byte(c.date)); err == nil {
			c.period = cmp.Or(s.readings[0], s.readings[1])
			columns = append(columns, c)
		}
	}
	return columns
}

// headerAcross returns the header on a line, if its names are dates and each row below it is a series.
func (j *job) headerAcross(t *top, index int) (*header, error) {
	const fewest = 3 // dates
	line := t.lines[index]
	if !strings.ContainsAny(line, "0123456789") {
		return nil, nil
	}
	delimiter := widestDelimiter(line)
	h := &header{names: cellsOf(line, delimiter), delimiter: delimiter, line: index + 1}
	if len(h.names) <= fewest || j.looksLikeDate(h.names[0]) && !j.areTextualDates(h.names[:fewest]) {
		return nil, nil
	}
	// A table of assets may have characteristics such as size2019.
	if j.characteristics && (len(j.wanted) == 0 || h.has(j.wanted...)) {
		return nil, nil
	}
	rows := t.rows(index+1, delimiter)
	firstHasDates := func(row textRow) bool { return j.looksLikeDate(row.cell(0)) && !isSerial(row.cell(0)) }
	if len(rows) == 0 || slices.ContainsFunc(rows, firstHasDates) && !h.has(j.idNames()...) {
		return nil, nil
	}
	columns := j.datedColumns(h.names)
	if len(columns) < fewest || 2*len(columns) < h.width()-lookAhead/2 {
		return nil, nil
	}
	fields := distinctInOrder(list.Map(columns, func(c datedColumn) string { return c.field }))
	ofField := func(field string) []datedColumn {
		return list.Keep(columns, func(c datedColumn) bool { return c.field == field })
	}
	fields = list.Keep(fields, func(field string) bool { return j.areCalendar(ofField(field), fewest) })
	// A workbook's dates are serials, and so may be the names of its series.
	areNames := isSerial(columns[0].date) && !h.has(j.idNames()...) && j.looksLikeDate(rows[len(rows)-1].cell(0))
	hasOwnDates := h.column(j.dateNames()) >= 0 && j.looksLikeDate(rows[0].cell(h.column(j.dateNames())))
	if len(fields) == 0 || areNames || hasOwnDates && columns[0].period.Frequency() == panel.Annual {
		return nil, nil
	}
	field, err := j.chooseAcross(fields)
	if err != nil {
		return nil, &LineError{Line: h.line, Err: err}
	}
	h.across = ofField(field)
	for h.label < len(columns) && columns[h.label].column == h.label {
		h.label++
	}
	if h.label >= len(h.names) {
		return nil, nil
	}
	return h, nil
}

func isSerial(text string) bool {
	s := dateReader{}.read(text)
	return s.counted
}

// areCalendar reports whether some columns' dates differ and are of one kind. Bare numbers must also be evenly spread.
func (j *job) areCalendar(columns []datedColumn, fewest int) bool {
	dates := list.Map(columns, func(c datedColumn) string { return c.date })
	isAlike := func(c datedColumn) bool {
		return c.period.Frequency() == columns[0].period.Frequency() && isBareNumber(c.date) == isBareNumber(dates[0])
	}
	switch {
	case len(columns) < fewest || !areDistinct(dates) || !all(columns, isAlike):
		return false
	case !isBareNumber(dates[0]):
		return true
	case isSerial(dates[0]) && !j.dates.native && j.DateFormat == DetectDates:
		return false
	}
	gaps := make([]int, len(columns)-1)
	for i := range gaps {
		gaps[i] = columns[i+1].period.Sub(columns[i].period)
	}
	if gaps[0] < 0 {
		gaps = list.Map(gaps, func(gap int) int { return -gap })
	}
	const holiday = 10 // days
	return slices.Min(gaps) > 0 && slices.Max(gaps) <= 2*slices.Min(gaps)+holiday
}

// chooseAcross picks among the texts that stand beside the dates.
func (j *job) chooseAcross(fields []string) (string, error) {
	if len(fields) == 1 {
		return fields[0], nil
	}
	parts := []string{"ret"}
	switch {
	case j.Value != "" || j.characteristics:
		parts = j.wantedFields()
	case j.Prices:
		parts = []string{"adj", "price", "close", "nav"}
	}
	for _, part := range parts {
		if i := indexFold(fields, part); i >= 0 {
			return fields[i], nil
		}
		has := func(field string) bool { return strings.Contains(strings.ToLower(field), strings.ToLower(part)) }
		if found := list.Keep(fields, has); len(found) == 1 {
			j.noteField(fields, found[0])
			return found[0], nil
		}
	}
	return "", fmt.Errorf("%w: it has a column for each date and each of: %s", ErrColumns, source.List(fields))
}
