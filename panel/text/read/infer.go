package read

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/panel/internal/source"
)

// These find by its first rows what a table's names do not say, and set the job's options as a user would have.

// A sample is a table's header and first rows.
type sample struct {
	*header
	rows  [][]string
	dates []int // columns
}

func (s sample) cells(column int) []string {
	return list.Map(s.rows, func(row []string) string { return row[column] })
}

// keys returns each row's cells in some columns, joined.
func (s sample) keys(columns ...int) []string {
	return list.Map(s.rows, func(row []string) string {
		return strings.Join(list.Map(columns, func(column int) string { return row[column] }), "\x00")
	})
}

// others returns the named columns besides the dates and some more.
func (s sample) others(excluded ...int) (columns []int) {
	for column, name := range s.names {
		if name != "" && !isDateName(name) && !slices.Contains(s.dates, column) && !slices.Contains(excluded, column) {
			columns = append(columns, column)
		}
	}
	return columns
}

// isFraction reports whether a cell is a number that is not whole.
func isFraction(cell string) bool {
	x, ok := readWithMark([]byte(cell), false)
	if !ok {
		x, ok = readWithMark([]byte(cell), true)
	}
	return ok && x != math.Trunc(x)
}

// mayName reports whether a column could name series: it is never blank, and has no fractions.
func (s sample) mayName(column int) bool {
	return all(s.rows, func(row []string) bool { return row[column] != "" && !isFraction(row[column]) })
}

// agreement compares a column's values among the rows of each date.
func (j *job) agreement(s sample, column int) (equal, unequal int) {
	first := map[string]string{}
	for row, date := range s.keys(s.dates...) {
		cell := s.rows[row][column]
		earlier, seen := first[date]
		switch {
		case !isNumber(cell):
		case !seen:
			first[date] = cell
		case cell == earlier:
			equal++
		default:
			unequal++
		}
	}
	return equal, unequal
}

// isLong reports whether many rows contradict an earlier one of their date, as they cannot in a wide table.
func (j *job) isLong(s sample) bool {
	const share = 10
	if areDistinct(s.keys(s.dates...)) {
		return false
	}
	return slices.ContainsFunc(s.others(), func(column int) bool {
		_, unequal := j.agreement(s, column)
		return unequal > len(s.rows)/share
	})
}

// infer settles whether a table is long, wide, one stock's, or factors beside stocks. more returns further rows.
func (j *job) infer(sh *sheet, s sample, more func() ([][]string, error)) error {
	ids, err := j.findIDs(s.header)
	if err != nil {
		return err
	}
	hasValue := s.has(j.valueNames()...)
	isFactors := !j.returns && !j.yields
	if j.characteristics || ids != nil && hasValue && (!isFactors || j.Value != "") || len(s.rows) == 0 {
		return nil
	}
	const widestLong = 100 // columns, of a long table that is not recognised
	if ids != nil || len(s.names) <= widestLong && slices.ContainsFunc(s.others(), s.mayName) {
		s.rows, err = more()
		if err != nil {
			return err
		}
	}
	s.rows = list.Keep(s.rows, func(row []string) bool { return strings.ContainsAny(row[s.dates[0]], "0123456789") })
	switch {
	case ids != nil && isFactors && j.findMerged(s, ids):
		return nil
	case ids != nil && (!isFactors || j.isLong(s)):
		return j.inferValue(s, ids, j.ID != "" || isFactors)
	case ids != nil:
		return nil
	case j.isLong(s):
		return j.inferLong(s, isFactors)
	case j.returns:
		return j.findOneStock(sh, s)
	}
	return nil
}

// inferLong is for a table whose dates repeat, and whose names mark no column of series.
func (j *job) inferLong(s sample, mayBeMerged bool) error {
	ids := j.findKey(s)
	names := list.Map(ids, func(column int) string { return s.names[column] })
	switch {
	case mayBeMerged && j.Value == "" && j.findMerged(s, ids):
		return nil
	case len(ids) == 0:
		return nil
	case len(ids) > 1:
		return fmt.Errorf("%w: it is a long table, and no one column names its series; %s together may",
			ErrColumns, strings.Join(names, ","))
	}
	j.ID = names[0]
	j.note("its dates repeat, so it is read as a long table with the series in the column %s", j.ID)
	return j.inferValue(s, ids, true)
}

// findKey returns the one or two columns that tell the rows of a date apart with the fewest values, or nil.
func (j *job) findKey(s sample) (best []int) {
	const mostTried = 12
	rows := countDistinct(s.keys(slices.Concat(s.dates, s.others())...))
	candidates := list.Keep(s.others(s.column(j.valueNames())), s.mayName)
	candidates = candidates[:min(len(candidates), mostTried)]
	fewest := math.MaxInt
	try := func(columns ...int) {
		// A few rows may be repeated with other values, for the rule on repeats to settle.
		const share = 50
		tellsApart := countDistinct(s.keys(slices.Concat(columns, s.dates)...)) >= rows-rows/share
		if count := countDistinct(s.keys(columns...)); tellsApart && count < fewest {
			best, fewest = columns, count
		}
	}
	for _, column := range candidates {
		try(column)
	}
	for i, first := range candidates {
		for _, second := range candidates[i+1:] {
			try(first, second)
		}
	}
	return best
}

// inferValue takes a long table's only column of fractions, if no name marks its value. Unless any will do,
// its name must have "ret" in it, since a table of other values may have been given by mistake.
func (j *job) inferValue(s sample, ids []int, anyWillDo bool) error {
	if j.Value != "" || s.has(j.valueNames()...) {
		return nil
	}
	fractions := list.Keep(s.others(ids...), func(column int) bool {
		hasOtherRole := isQuote(s.names[column]) || indexFold(ruleNames(), s.names[column]) >= 0
		return !hasOtherRole && slices.ContainsFunc(s.cells(column), isFraction)
	})
	returns := list.Keep(fractions, func(column int) bool {
		return !j.Prices && !j.yields && strings.Contains(strings.ToLower(s.names[column]), "ret")
	})
	if len(returns) > 0 || !anyWillDo {
		fractions = returns
	}
	switch {
	case len(fractions) == 1:
		j.Value = s.names[fractions[0]]
	case len(fractions) > 1:
		names := list.Map(fractions, func(column int) string { return s.names[column] })
		return fmt.Errorf("%w: the value of this long table may be any of: %s", ErrColumns, source.List(names))
	case j.returns && !j.Prices && s.has(readPrices...):
		return alsoError{fmt.Errorf("%w, among: %s", ErrPrices, source.List(s.names)), ErrColumns}
	}
	return nil
}

// findMerged reports whether a long table has its factors beside each stock, and if so makes them its series.
// They are the columns that are needed, and those on which the stocks of a date agree.
func (j *job) findMerged(s sample, ids []int) bool {
	var shared, named []int
	anyNeeded := false
	repeats := len(s.rows) - countDistinct(s.keys(s.dates...))
	for _, column := range s.others(ids...) {
		name := s.names[column]
		isNeeded := indexFold(j.Needed, name) >= 0
		anyNeeded = anyNeeded || isNeeded
		equal, unequal := j.agreement(s, column)
		isShared := unequal == 0 && equal > repeats/2 && slices.ContainsFunc(s.cells(column), isFraction)
		if isShared {
			shared = append(shared, column)
		}
		if isShared || isNeeded || isRiskFree(name) && unequal == 0 {
			named = append(named, column)
		}
	}
	// Without a column of values it is a wide table anyway, unless the stocks differ in some column.
	if !anyNeeded && (len(j.Needed) > 0 && s.has(j.valueNames()...) || shared == nil) {
		return false
	}
	s.series = named
	s.header.dates = s.dates
	s.merged = true
	return true
}

func isRiskFree(name string) bool { return indexFold([]string{"RF", "R_F", "risk_free"}, name) >= 0 }
