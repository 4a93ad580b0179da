package read

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/apm/apm/panel/internal/source"
)

func (j *job) recogniseLong(h *header, l *layout) error {
	j.report.Layout = longVendor(h)
	if j.report.Layout == "jkp" {
		l.id = h.column(orNamed(j.ID, []string{"id"})) // PERMNO is blank outside the US
	}
	if lacking := j.lackingColumn(l); lacking != "" {
		return fmt.Errorf("%w: this long table has no %s column among: %s", ErrColumns, lacking, source.List(h.names))
	}
	j.preferAdjusted(h, l)
	for _, column := range append([]int{l.id, l.value}, l.date...) {
		name := h.names[column]
		if indexFold(h.names[column+1:], name) >= 0 {
			return repeatedColumn(name)
		}
		j.report.Columns = append(j.report.Columns, name)
	}
	for _, column := range l.moreIDs {
		j.report.Columns[0] += "," + h.names[column]
	}
	l.values = []int{l.value}
	if j.characteristics {
		if err := j.findCharacteristics(h, l); err != nil {
			return err
		}
	}
	l.numbered = strings.EqualFold(h.names[l.id], "permno") && l.moreIDs == nil
	j.fromCRSP = l.numbered
	value := strings.ToLower(h.names[l.value])
	j.report.Excess = slices.Contains(excessColumns, value)
	j.lead = value == leadColumn
	if j.Prices && j.fromCRSP && slices.Contains(crspPriceColumns, value) {
		j.warn("CRSP's prices are not adjusted for splits or dividends; its returns are")
	}
	return nil
}

// longVendor returns the name of a long table's layout, as in [Report].
func longVendor(h *header) string {
	switch {
	case h.has("eom") && h.has("id") && h.has("ret_exc", leadColumn):
		return "jkp"
	case h.has("permno") && h.has("mthret", "dlyret", "mthprc", "dlyprc"):
		return "ciz"
	case h.has("permno") && h.has("ret_excess"):
		return "tidyfinance"
	case h.has("permno"):
		return "crsp"
	default:
		return "long"
	}
}

// lackingColumn says what column a long table needs and does not have, or returns "".
func (j *job) lackingColumn(l *layout) string {
	switch {
	case l.date == nil:
		return "date"
	case l.value >= 0:
		return ""
	case j.yields:
		return "yield"
	case j.Prices:
		return "price"
	default:
		return "return"
	}
}

// preferAdjusted takes the returns that include delistings, unless the options say how to deal with those.
func (j *job) preferAdjusted(h *header, l *layout) {
	adjusted := h.named(adjustedColumn)
	if adjusted < 0 || j.Value != "" || j.Delisting != DefaultDelisting || !strings.EqualFold(h.names[l.value], "ret") {
		return
	}
	if j.report.Layout == "tidyfinance" {
		l.value = adjusted
	} else if !h.has("dlret") {
		j.warn("the column %s is read, and not %s, which may have the delisting returns; --value picks one",
			h.names[l.value], h.names[adjusted])
	}
}

func (j *job) recogniseWide(h *header, l *layout, rows [][][]byte) error {
	if l.date == nil {
		l.date = []int{0}
	}
	seemsLong := l.value >= 0 && j.returns && h.width() > 1+len(l.date) && len(j.Assets) == 0
	if j.Value != "" && h.series == nil || seemsLong {
		return fmt.Errorf("%w: this table has the column %s, but none that names the stock, among: %s",
			ErrColumns, h.names[l.value], source.List(h.names))
	}
	textColumns, err := j.findSeries(h, l, rows)
	if err != nil {
		return err
	}
	if len(j.Assets) > 0 {
		err := l.keepSeries(j.Assets)
		if err != nil && !j.yields { // which may yet be matched by maturity, or come from parameters
			return err
		}
		l.narrowed = err == nil
	} else if len(textColumns) > 0 {
		j.warn("columns of text are not read: %s", source.List(textColumns))
	}
	switch {
	case h.merged:
		j.report.Layout = "merged"
		j.note("its factors stand beside each stock: %s", source.List(l.seriesNames()))
	case isFrench(h):
		j.report.Layout = "french"
		j.holdsReturns = !h.notReturns
	case h.has("r_f") && h.has("r_mkt"):
		j.report.Layout = "q"
		j.holdsReturns = true
	default:
		j.report.Layout = "wide"
	}
	if j.holdsReturns {
		j.report.Units = Percent
	}
	return nil
}

// findSeries sets a wide table's columns of numbers, and returns the names of those of text.
func (j *job) findSeries(h *header, l *layout, rows [][][]byte) (textColumns []string, err error) {
	seen := map[string]bool{}
	isChosen := func(column int) bool {
		_, found := slices.BinarySearch(h.series, column)
		return found || h.series == nil
	}
	for i, name := range h.names[:h.width()] {
		switch {
		case slices.Contains(l.date, i) || !isChosen(i):
		case isDateName(name) && h.series == nil:
			j.note("the column %s is taken for another form of the date, and is not read", name)
		case name == "" && (i == 0 || isUnused(rows, i)):
			j.note("the unnamed column %d is not read", i+1)
		case name == "":
			return nil, alsoError{fmt.Errorf("column %d has no name", i+1), ErrHeader}
		case seen[name]:
			return nil, repeatedColumn(name)
		case j.isText(rows, i):
			textColumns = append(textColumns, name)
		default:
			seen[name] = true
			l.series = append(l.series, i)
		}
	}
	if len(l.series) == 0 {
		return nil, errors.New("there is no column of numbers besides the dates")
	}
	return textColumns, nil
}

// keepSeries narrows a wide table's series to those that are wanted.
func (l *layout) keepSeries(wanted []string) error {
	keep, err := findAssets(l.seriesNames(), wanted)
	if err != nil {
		return err
	}
	columns := make([]int, len(keep))
	for i, at := range keep {
		columns[i] = l.series[at]
	}
	l.series = columns
	return nil
}

func (l *layout) seriesNames() []string {
	names := make([]string, len(l.series))
	for i, column := range l.series {
		names[i] = l.names[column]
	}
	return names
}

// isUnused reports whether a column's first rows are all empty.
func isUnused(rows [][][]byte, column int) bool {
	return !slices.ContainsFunc(rows, func(row [][]byte) bool { return len(row[column]) > 0 })
}

// isText reports whether a column's first rows hold words and never a digit.
func (j *job) isText(rows [][][]byte, column int) bool {
	words := 0
	for _, row := range rows {
		if slices.ContainsFunc(row[column], isDigit) && !j.isMissing(string(row[column])) {
			return false
		}
		if !isMissingOrLetter(row[column]) && !j.isMissing(string(row[column])) {
			words++
		}
	}
	return words > 1
}
