package read

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/panel/internal/source"
)

// A block is the rows above a table's data, of which one or two name its columns. The rest are labels, units or codes.
type block struct {
	rows      []textRow
	data      []textRow // the first few
	delimiter byte
	date      int // column
}

// lookAhead is how many rows are looked at below a line that may be the header.
const lookAhead = 30

// isLabels reports whether a row cannot be one of data with a bad date, which must be refused and not skipped.
func (j *job) isLabels(row textRow, date int) bool {
	label := row.cell(date)
	switch {
	case j.looksLikeDate(label) || row.isOpen:
		return false
	case !slices.ContainsFunc(row.cells, isNumber):
		return true
	case slices.ContainsFunc(row.cells, isFraction):
		return strings.HasSuffix(label, ":") || totalWords.MatchString(label)
	}
	return !j.isMissing(label) && !strings.ContainsAny(label, "0123456789")
}

// headerFrom returns the table's header, given a line that names a date column. It returns nil if the data below are
// too wide for that line, which is then a setting such as "Period,M".
func (j *job) headerFrom(t *top, named *header) (*header, error) {
	date := named.column(j.dateNames())
	rows := t.rows(named.line, named.delimiter)
	first := slices.IndexFunc(rows, func(row textRow) bool { return date < 0 || !j.isLabels(row, date) })
	if first < 0 {
		return named, nil
	}
	labels, data := rows[:first], rows[first:]
	isSetting := named.width() == 2 && slices.ContainsFunc(labels, func(row textRow) bool {
		return row.width() > 2 || indexFold(j.dateNames(), row.cell(date)) >= 0
	})
	if isSetting {
		return nil, nil
	}
	if date >= 0 && !j.namesEachColumn(named, data[0]) {
		b := block{rows: t.above(data[0], named.delimiter), data: data, delimiter: named.delimiter, date: date}
		if h, err := j.readBlock(t, b); h != nil || err != nil {
			return h, err
		}
	}
	j.skipLabels(t, named, labels)
	return named, nil
}

// headerOver returns the table's header, given the first line that has a date and a number. That may be the header
// itself, if its names are numbers.
func (j *job) headerOver(t *top, index int, delimiter byte) (*header, error) {
	rows := t.rows(index, delimiter)
	later := list.Map(rows[len(rows)/2:], func(row textRow) []string { return row.cells })
	date, sureness := j.bestDateColumn(later, nil)
	if date < 0 {
		date, sureness = j.bestDateColumn([][]string{rows[0].cells}, nil)
		date = max(date, 0)
	}
	first := max(slices.IndexFunc(rows, func(row textRow) bool { return j.looksLikeDate(row.cell(date)) }), 0)
	data := rows[first:]
	plain := headerAbove(t.lines[:data[0].index+1], &header{names: data[0].cells, delimiter: delimiter})
	b := block{rows: t.above(data[0], delimiter), data: data, delimiter: delimiter, date: date}
	isNearest := plain != nil && (len(b.rows) == 0 || plain.line > b.rows[len(b.rows)-1].index)
	if isNearest && plain.names[0] != "" && len(b.rows) > 1 && b.rows[0].index+len(b.rows) == plain.line {
		best, found := j.chooseNames(b) // a row with blanks may stand between the names and further labels
		isNearest = !found || best.index+1 == plain.line
	}
	mayBeNumbers := date > 0 && sureness <= countsOrYears && !j.dates.native
	if !mayBeNumbers && (!isNearest || !j.namesEachColumn(plain, data[0])) {
		if h, err := j.readBlock(t, b); h != nil || err != nil {
			return h, err
		}
	}
	return plain, nil
}

// headerAt returns the header on the line that the options give.
func (j *job) headerAt(t *top, line int) (*header, error) {
	text := t.line(line - 1)
	h := split(strings.TrimPrefix(text, commentMark(text)), widestDelimiter(text))
	if h == nil {
		return nil, fmt.Errorf("%w: line %d, %s, has no columns", ErrHeader, line, excerpt(text, ','))
	}
	h.line = line
	rows := t.rows(line, h.delimiter)
	date := h.column(j.dateNames())
	if date < 0 {
		later := list.Map(rows[len(rows)/2:], func(row textRow) []string { return row.cells })
		date, _ = j.bestDateColumn(later, nil)
	}
	first := slices.IndexFunc(rows, func(row textRow) bool { return !j.isLabels(row, max(date, 0)) })
	j.skipLabels(t, h, rows[:max(first, 0)])
	return h, nil
}

// namesEachColumn reports whether a header will do by itself. That of a long table may have any other columns.
func (j *job) namesEachColumn(h *header, data textRow) bool {
	if h.has(j.idNames()...) && h.has(j.valueNames()...) {
		return true
	}
	seen := map[string]bool{}
	for column, name := range h.names {
		if name != "" && seen[name] || name == "" && column > 0 && data.cell(column) != "" {
			return false
		}
		seen[name] = true
	}
	return true
}

// skipLabels moves the end of a header past some rows below it.
func (j *job) skipLabels(t *top, h *header, labels []textRow) {
	if len(labels) > 0 {
		j.noteSkippedLabels(t, labels, h.delimiter)
		h.line = labels[len(labels)-1].index + 1
	}
}

func (j *job) noteSkippedLabels(t *top, labels []textRow, delimiter byte) {
	if len(labels) > 0 {
		quote := func(row textRow) string { return excerpt(j.decodeName(t.lines[row.index]), delimiter) }
		j.note("rows of labels beside the header are skipped: %s", source.List(list.Map(labels, quote)))
	}
}

// readBlock returns the header that a block makes, or nil if it makes none.
func (j *job) readBlock(t *top, b block) (*header, error) {
	isData := func(row textRow) bool { // the names may be numbers, in the top row or beside a blank corner
		corner := row.cell(b.date)
		isTop := row.index == b.rows[0].index && !strings.ContainsAny(corner, "0123456789")
		return !j.isLabels(row, b.date) && !isTop && (corner != "" || slices.ContainsFunc(row.cells, isFraction))
	}
	if len(b.rows) == 0 || slices.ContainsFunc(b.rows, isData) {
		return nil, nil
	}
	h, used, err := j.readLevels(b)
	if err != nil {
		return nil, &LineError{Line: b.rows[0].index + 1, Err: err}
	}
	if h == nil {
		row, found := j.chooseNames(b)
		if !found {
			return nil, nil
		}
		h = &header{names: list.Extend(slices.Clone(row.cells), len(b.data[0].cells))}
		used = []int{row.index}
		j.nameCorner(h, b.date)
		j.nameFailures(h, b)
		if len(b.rows) > 1 {
			j.note("line %d names the columns", row.index+1)
		}
	}
	h.delimiter = b.delimiter
	h.line = b.rows[len(b.rows)-1].index + 1
	isSkipped := func(row textRow) bool { return !slices.Contains(used, row.index) }
	j.noteSkippedLabels(t, list.Keep(b.rows, isSkipped), b.delimiter)
	return h, nil
}

// nameCorner renames the column of dates if its cell is the label of the row, such as Ticker.
func (j *job) nameCorner(h *header, date int) {
	corner := h.names[date]
	if j.Date != "" || corner == "" || !j.yields && j.hasRole(corner) && !isDateName(corner) {
		h.names[date] = cmp.Or(j.Date, "date")
	}
}

// nameFailures names the columns for which a data terminal wrote an error, and no name of their own.
func (j *job) nameFailures(h *header, b block) {
	for column, name := range h.names {
		hasError := func(row textRow) bool { return j.codes.remarked([]byte(row.cell(column))) != nil }
		if j.isMissing(name) && (name == "" || name[0] == '#') && slices.ContainsFunc(b.data, hasError) {
			h.names[column] = fmt.Sprint("column ", column+1)
		}
	}
}

// namingLabels begin the rows that are meant to name the series.
var namingLabels = regexp.MustCompile(`(?i)^(\pL+ )?(dates?|period|code|ticker|symbol|mnemonic|ric|id)\W*$`)

// chooseNames returns the row that gives each column a name of its own: one of maturities, or else one that
// is labelled so, or else the first of words, or else the first.
func (j *job) chooseNames(b block) (chosen textRow, found bool) {
	columns := j.filledColumns(b)
	best := 0
	for _, row := range b.rows {
		names := list.Map(columns, row.cell)
		if len(names) == 0 || slices.Contains(names, "") || !areDistinct(names) || j.areTextualDates(names) {
			continue
		}
		rank := 1
		for i, is := range []bool{
			!all(names, isNumber),
			namingLabels.MatchString(row.cell(b.date)),
			j.yields && all(names, namesMaturity),
		} {
			if is {
				rank += 1 << i
			}
		}
		if rank > best {
			chosen, best = row, rank
		}
	}
	return chosen, best > 0
}

// filledColumns returns those, but for the date's, that have a value in the first rows.
func (j *job) filledColumns(b block) (columns []int) {
	for column := range b.data[0].cells {
		isFilled := func(row textRow) bool { return !j.isMissing(row.cell(column)) }
		if column != b.date && slices.ContainsFunc(b.data, isFilled) {
			columns = append(columns, column)
		}
	}
	return columns
}

func all[T any](items []T, passes func(T) bool) bool {
	return !slices.ContainsFunc(items, func(item T) bool { return !passes(item) })
}

func countDistinct(texts []string) int {
	return len(slices.Compact(slices.Sorted(slices.Values(texts))))
}

func areDistinct(texts []string) bool { return countDistinct(texts) == len(texts) }
