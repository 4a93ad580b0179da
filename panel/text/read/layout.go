package read

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"
)

// A layout says what the columns of a table mean.
type layout struct {
	names    []string
	long     bool
	numbered bool // ids are whole numbers
	// date is the column of the date, or those of its year, month or quarter, and day.
	date       []int
	quarters   bool          // the second of those counts quarters
	id, value  int           // of a long table
	moreIDs    []int         // where its series are named by several columns
	narrowed   bool          // its series are those that the options name
	merged     bool          // it is read as a wide table, whose rows repeat
	values     []int         // of its fields that are read as they are: the value, or each characteristic
	series     []int         // of a wide table
	categories []*categories // of each of those fields, if they are characteristics
	rules

	dates   dateReader
	numbers numberReader        // for the values
	plain   numberReader        // for prices and codes
	unit    float64             // a return of 100% in the file's units
	decode  func(string) string // makes a name UTF-8
}

// recognise decides the layout from the header and the first rows, and records it in the report.
func (j *job) recognise(h *header, rows [][][]byte) (*layout, error) {
	l := &layout{
		names:  h.names,
		id:     h.column(j.idNames()),
		value:  h.column(j.valueNames()),
		dates:  j.dates,
		unit:   1,
		decode: j.decodeName,
	}
	if h.series != nil {
		l.id, l.value = -1, -1
		l.date, l.merged = h.dates, h.merged
	} else if err := j.findRoles(h, l, rows); err != nil {
		return nil, err
	}
	j.report.Units = Decimal
	var err error
	if l.long {
		err = j.recogniseLong(h, l)
	} else {
		err = j.recogniseWide(h, l, rows)
	}
	if err != nil {
		return nil, err
	}
	if j.Units < DetectUnits || j.Units > Percent {
		return nil, fmt.Errorf("%w: %v", ErrUnits, j.Units)
	}
	j.report.Units = cmp.Or(j.Units, j.report.Units)
	if err := j.chooseRules(h, l); err != nil {
		return nil, err
	}
	if err := j.chooseCategories(l, rows); err != nil {
		return nil, err
	}
	if err := j.chooseNumbers(h, l, rows); err != nil {
		return nil, err
	}
	return l, nil
}

// findRoles sets the columns of the series and the date, and so whether the table is long.
func (j *job) findRoles(h *header, l *layout, rows [][][]byte) error {
	ids, err := j.findIDs(h)
	if err != nil {
		return err
	}
	if len(ids) > 1 {
		l.id, l.moreIDs = ids[0], ids[1:]
	}
	for _, name := range []string{j.Date, j.Value} {
		if name != "" && !h.has(name) {
			return noSuchColumn(ErrColumns, name, h)
		}
	}
	j.findDates(h, l, rows)
	l.long = l.id >= 0 && (j.returns || j.yields || l.value >= 0)
	return nil
}

// used lists the columns that are read, in order.
func (l *layout) used() []int {
	columns := slices.Concat(l.date, l.series)
	if l.long {
		columns = slices.Concat(l.date, l.idColumns(), l.values, l.ruleColumns())
	}
	slices.Sort(columns)
	return slices.Compact(columns)
}

// findDates sets the column or columns of the date, unless nothing marks any.
func (j *job) findDates(h *header, l *layout, rows [][][]byte) {
	holdsDate := func(column int) bool { return len(rows) > 0 && j.isDate(string(rows[0][column])) }
	holdsMonthOrQuarter := func(column int) bool {
		return len(rows) == 0 || len(rows[0][column]) <= len("September") && !holdsDate(column)
	}
	date := h.column(j.dateNames())
	last := len(h.names) - 1
	if date < 0 && h.names[last] == "" && holdsDate(last) && !holdsDate(0) {
		h.names[last] = "date"
		date = last
	}
	year := h.column([]string{"year", "yyyy"})
	within := h.column([]string{"month", "quarter"})
	switch {
	case year >= 0 && within >= 0 && (date == year || date == within) && holdsMonthOrQuarter(within):
		l.date = []int{year, within}
		l.quarters = strings.EqualFold(h.names[within], "quarter")
		if day := h.named("day"); day >= 0 && !l.quarters {
			l.date = append(l.date, day)
		}
	case date >= 0:
		l.date = []int{date}
		if strings.EqualFold(h.names[date], "yyyyq") {
			l.dates.format = YearQuarter
		}
	}
}

// chooseNumbers decides the decimal mark, and what stands for a missing value.
func (j *job) chooseNumbers(h *header, l *layout, rows [][][]byte) error {
	columns := l.series
	if l.long {
		columns = slices.Concat(l.values, []int{l.price}, l.sizes.columns)
		columns = slices.DeleteFunc(columns, func(column int) bool {
			return column < 0 || l.categoriesOf(slices.Index(l.values, column)) != nil
		})
	}
	var values [][]byte
	for _, row := range rows {
		for _, column := range columns {
			values = append(values, row[column])
		}
	}
	comma, err := j.findMark(values, h.delimiter)
	if err != nil {
		return err
	}
	if comma {
		j.note("its decimal mark is a comma")
	}
	l.plain = numberReader{comma: comma, letters: true, more: &j.codes}
	l.numbers = l.plain
	l.numbers.letters = j.returns || j.characteristics
	l.numbers.percent = j.report.Units == Percent
	switch {
	case j.Prices && l.numbered:
		// There are no codes, since a midpoint may be -99.99.
	case l.numbers.percent:
		l.numbers.codes = frenchCodes
		l.unit = 100
	case j.returns:
		l.numbers.codes = crspCodes
	default:
		l.numbers.codes = factorCodes
	}
	return nil
}

// decodeName returns a name in UTF-8. It may be called from any worker.
func (j *job) decodeName(name string) string {
	if utf8.ValidString(name) {
		return name
	}
	j.legacyNames.Store(true)
	decoded, _ := j.encoding.NewDecoder().String(name) // a byte that it lacks becomes U+FFFD
	return decoded
}
