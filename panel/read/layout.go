package read

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"
)

// The names that mark a column's role, most specific first.
var (
	dateColumns = []string{
		"eom", "mthcaldt", "dlycaldt", "date", "caldt", "observation_date", "yyyymm", "yyyyq", "period", "month", "quarter", "time", "datetime", "yyyy", "year",
	}
	idColumns       = []string{"permno", "id", "ticker", "symbol", "asset", "stock", "cusip", "isin"}
	totalColumns    = []string{"mthret", "dlyret", "ret", "return", "returns"}
	excessColumns   = []string{"ret_excess", "ret_exc", leadColumn}
	maturityColumns = []string{"maturity", "tenor", "ttm", "term", "months", "years"}
	yieldColumns    = []string{"yield", "yld", "zero", "rate", "value"}
	priceColumns    = []string{"prc", "mthprc", "dlyprc", "altprc", "adj close", "adj_close", "price", "close"}
)

// leadColumn is Jensen, Kelly and Pedersen's return for the month after its row's.
const leadColumn = "ret_exc_lead1m"

// adjustedColumn is the return with its delisting return, in tidyfinance's files from legacy CRSP.
const adjustedColumn = "ret_adj"

// A layout says what the columns of a table mean.
type layout struct {
	names    []string
	long     bool
	numbered bool // ids are whole numbers
	// date is the column of the date, or those of its year, month or quarter, and day.
	date      []int
	quarters  bool  // the second of those counts quarters
	id, value int   // of a long table
	series    []int // of a wide table
	rules

	dates          dateReader
	numbers, plain numberReader // for the values, and for prices and codes
	unit           float64      // a return of 100% in the file's units
	decode         func(string) string
}

func orNamed(option string, usual []string) []string {
	if option != "" {
		return []string{option}
	}
	return usual
}

func (j *job) dateNames() []string { return orNamed(j.Date, dateColumns) }

func (j *job) idNames() []string {
	if j.yields {
		return orNamed(j.ID, maturityColumns)
	}
	return orNamed(j.ID, idColumns)
}

func (j *job) valueNames() []string {
	switch {
	case j.yields:
		return orNamed(j.Value, yieldColumns)
	case j.Prices:
		return orNamed(j.Value, priceColumns)
	case j.Excess:
		return orNamed(j.Value, slices.Concat(excessColumns, totalColumns))
	}
	return orNamed(j.Value, slices.Concat(totalColumns, excessColumns))
}

// needs reports whether a column of a table with this header may be read.
func (j *job) needs(h *header, name string) bool {
	if j.anyColumn || h.column(j.idNames()) < 0 || h.column(j.valueNames()) < 0 || h.column(j.dateNames()) < 0 {
		return true
	}
	return (&header{names: []string{name}}).column(slices.Concat(idColumns, dateColumns, totalColumns, excessColumns, maturityColumns, yieldColumns, ruleColumns(), []string{j.ID, j.Date, j.Value, j.Size, "day", adjustedColumn})) == 0
}

// recognise decides the layout from the header and the first rows, and records it in the report.
func (j *job) recognise(h *header, rows [][][]byte) (*layout, error) {
	l := &layout{names: h.names, id: h.column(j.idNames()), value: h.column(j.valueNames()), dates: j.dates, unit: 1, decode: j.decodeName}
	for i, name := range h.names {
		h.names[i] = j.decodeName(name)
	}
	for _, name := range []string{j.ID, j.Date, j.Value} {
		if name != "" && h.column([]string{name}) < 0 {
			return nil, fmt.Errorf("%w: there is no column %q among: %s", ErrColumns, name, list(h.names))
		}
	}
	j.findDates(h, l, rows)
	l.long, j.report.Units = l.id >= 0 && (j.returns || j.yields || l.value >= 0), Decimal
	recognise := j.recogniseWide
	if l.long {
		recognise = j.recogniseLong
	}
	if err := recognise(h, l, rows); err != nil {
		return nil, err
	}
	if j.Units < DetectUnits || j.Units > Percent {
		return nil, fmt.Errorf("%w: %v", ErrUnits, j.Units)
	}
	j.report.Units = cmp.Or(j.Units, j.report.Units)
	if err := j.chooseRules(h, l); err != nil {
		return nil, err
	}
	return l, j.chooseNumbers(h, l, rows)
}

func (j *job) findDates(h *header, l *layout, rows [][][]byte) {
	date := h.column(j.dateNames())
	if last := len(h.names) - 1; date < 0 && h.names[last] == "" && len(rows) > 0 && j.isDate(string(rows[0][last])) && !j.isDate(string(rows[0][0])) {
		h.names[last], date = "date", last
	}
	year, within := h.column([]string{"year", "yyyy"}), h.column([]string{"month", "quarter"})
	switch {
	case year >= 0 && within >= 0 && (date == year || date == within) && (len(rows) == 0 || len(rows[0][within]) <= 9 && !j.isDate(string(rows[0][within]))):
		l.date, l.quarters = []int{year, within}, strings.EqualFold(h.names[within], "quarter")
		if day := h.column([]string{"day"}); day >= 0 && !l.quarters {
			l.date = append(l.date, day)
		}
	case date >= 0:
		l.date = []int{date}
		if strings.EqualFold(h.names[date], "yyyyq") {
			l.dates.format = YearQuarter
		}
	}
}

func (j *job) recogniseLong(h *header, l *layout, _ [][][]byte) error {
	has := func(names ...string) bool { return h.column(names) >= 0 }
	switch {
	case has("eom") && has("id") && has("ret_exc", leadColumn):
		j.report.Layout, l.id = "jkp", h.column(orNamed(j.ID, []string{"id"})) // PERMNO is blank outside the US
	case has("permno") && has("mthret", "dlyret", "mthprc", "dlyprc"):
		j.report.Layout = "ciz"
	case has("permno") && has("ret_excess"):
		j.report.Layout = "tidyfinance"
	case has("permno"):
		j.report.Layout = "crsp"
	default:
		j.report.Layout = "long"
	}
	if l.date == nil || l.value < 0 {
		what := "return"
		switch {
		case l.date == nil:
			what = "date"
		case j.yields:
			what = "yield"
		case j.Prices:
			what = "price"
		}
		return fmt.Errorf("%w: this long table has no %s column among: %s", ErrColumns, what, list(h.names))
	}
	j.preferAdjusted(h, l)
	for _, column := range append([]int{l.id, l.value}, l.date...) {
		if name := h.names[column]; slices.ContainsFunc(h.names[column+1:], func(other string) bool { return strings.EqualFold(other, name) }) {
			return fmt.Errorf("two columns are named %q", name)
		}
		j.report.Columns = append(j.report.Columns, h.names[column])
	}
	value := strings.ToLower(h.names[l.value])
	l.numbered, j.report.Excess, j.lead = strings.EqualFold(h.names[l.id], "permno"), slices.Contains(excessColumns, value), value == leadColumn
	j.fromCRSP = l.numbered
	if j.Prices && slices.Contains(priceColumns[:4], value) && l.numbered {
		j.warn("CRSP's prices are not adjusted for splits or dividends; its returns are")
	}
	return nil
}

// preferAdjusted takes the returns that include delistings, unless the options say how to deal with those.
func (j *job) preferAdjusted(h *header, l *layout) {
	adjusted := h.column([]string{adjustedColumn})
	if adjusted < 0 || j.Value != "" || j.Delisting != DefaultDelisting || !strings.EqualFold(h.names[l.value], "ret") {
		return
	}
	if j.report.Layout == "tidyfinance" {
		l.value = adjusted
	} else if h.column([]string{"dlret"}) < 0 {
		j.warn("the column %s is read, and not %s, which may have the delisting returns; --value picks one", h.names[l.value], h.names[adjusted])
	}
}

func (j *job) recogniseWide(h *header, l *layout, rows [][][]byte) error {
	if l.date == nil {
		l.date = []int{0}
	}
	if j.Value != "" || l.value >= 0 && j.returns && h.width() > 1+len(l.date) && len(j.Assets) == 0 {
		return fmt.Errorf("%w: this table has the column %s, but none that names the stock, among: %s", ErrColumns, h.names[l.value], list(h.names))
	}
	var names, words []string
	seen := map[string]bool{}
	for i, name := range h.names[:h.width()] {
		switch {
		case slices.Contains(l.date, i):
		case slices.Contains(dateColumns, strings.ToLower(name)):
			j.note("the column %s is taken for another form of the date, and is not read", name)
		case name == "" && (i == 0 || !slices.ContainsFunc(rows, func(row [][]byte) bool { return len(row[i]) > 0 })):
			j.note("the unnamed column %d is not read", i+1)
		case name == "":
			return fmt.Errorf("column %d has no name", i+1)
		case seen[name]:
			return fmt.Errorf("two columns are named %q", name)
		case isText(rows, i):
			words = append(words, name)
		default:
			seen[name], l.series, names = true, append(l.series, i), append(names, name)
		}
	}
	if len(l.series) == 0 {
		return errors.New("there is no column of numbers besides the dates")
	}
	if len(j.Assets) > 0 {
		keep, err := findAssets(names, j.Assets)
		if err != nil {
			return err
		}
		for i, at := range keep {
			keep[i] = l.series[at]
		}
		l.series = keep
	} else if len(words) > 0 {
		j.warn("columns of text are not read: %s", list(words))
	}
	j.report.Layout = "wide"
	switch {
	case isFrench(h):
		j.report.Layout, j.holdsReturns = "french", !h.notReturns
	case h.column([]string{"r_f"}) >= 0 && h.column([]string{"r_mkt"}) >= 0:
		j.report.Layout, j.holdsReturns = "q", true
	}
	if j.holdsReturns {
		j.report.Units = Percent
	}
	return nil
}

// isText reports whether a column's first rows hold words and never a digit.
func isText(rows [][][]byte, column int) bool {
	words := 0
	for _, row := range rows {
		if slices.ContainsFunc(row[column], func(c byte) bool { return c-'0' <= 9 }) {
			return false
		}
		if !(&numberReader{letters: true}).isMissing(row[column]) {
			words++
		}
	}
	return words > 1
}

func (j *job) chooseNumbers(h *header, l *layout, rows [][][]byte) error {
	columns := l.series
	if l.long {
		columns = slices.DeleteFunc(append([]int{l.value, l.price}, l.sizes.columns...), func(column int) bool { return column < 0 })
	}
	var values [][]byte
	for _, row := range rows {
		for _, column := range columns {
			values = append(values, row[column])
		}
	}
	comma, err := j.findMark(values, h.delimiter)
	if comma {
		j.note("its decimal mark is a comma")
	}
	l.plain = numberReader{comma: comma, letters: true}
	l.numbers = numberReader{comma: comma, letters: j.returns || j.letters, codes: frenchCodes, percent: j.report.Units == Percent}
	switch {
	case j.Prices && l.numbered:
		l.numbers.codes = nil // a midpoint may be -99.99
	case l.numbers.percent:
		l.unit = 100
	case j.returns:
		l.numbers.codes = crspCodes
	default:
		l.numbers.codes = factorCodes
	}
	return err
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

// list joins names for a message.
func list(names []string) string {
	const most = 12
	if len(names) > most {
		return fmt.Sprintf("%.400s and %d more", strings.Join(names[:most], ", "), len(names)-most)
	}
	return fmt.Sprintf("%.400s", strings.Join(names, ", "))
}
