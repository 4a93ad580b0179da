package read

import (
	"strings"

	"github.com/apm/apm/internal/list"
)

// A token is a word of a line, from one offset up to another.
type token struct{ from, to int }

func tokens(line string) (found []token) {
	for i := 0; i < len(line); i++ {
		if line[i] <= ' ' {
			continue
		}
		from := i
		for i < len(line) && line[i] > ' ' {
			i++
		}
		found = append(found, token{from, i})
	}
	return found
}

// words returns the text of a line's tokens. A no-break space is part of a number, and does not split it.
func words(line string) []string {
	return strings.FieldsFunc(line, func(c rune) bool { return c <= ' ' })
}

// respace rewrites tables whose columns are set off by spaces as tab-separated text, line for line.
func (j *job) respace(text string) string {
	lines := strings.Split(text, "\n")
	above := -1 // the last line of prose since the last table, which is the next one's header
	for i := 0; i < len(lines); i++ {
		if end := j.tableEnd(lines, i); end > i {
			head := new(string)
			if above >= 0 {
				head = &lines[above]
			}
			respaceTable(head, lines[i:end])
			respaceLabels(lines[:above+1])
			above = -1
			i = end
		}
		if i < len(lines) && strings.TrimSpace(lines[i]) != "" {
			above = i
			lines[i] = strings.ReplaceAll(lines[i], "\t", " ")
		}
	}
	return strings.Join(lines, "\n")
}

// respaceLabels goes up from a header whose names repeat, and so are labels, over the lines with as many words.
func respaceLabels(lines []string) {
	for i := len(lines) - 1; i > 0; i-- {
		cells := strings.Split(lines[i], "\t")
		if areDistinct(cells) || len(words(lines[i-1])) != len(cells) {
			return
		}
		lines[i-1] = strings.Join(words(lines[i-1]), "\t")
	}
}

// tableEnd returns the line after the rows that start at first, or first itself if that is no row.
// Once a table has begun, blank lines and any that begin with a digit belong to it too.
func (j *job) tableEnd(lines []string, first int) int {
	for i := first; i < len(lines); i++ {
		trimmed := strings.TrimSpace(lines[i])
		goesOn := i > first && (trimmed == "" || beginsWithDigit(trimmed))
		if !goesOn && !j.isData(words(lines[i]), true) {
			return i
		}
	}
	return len(lines)
}

// respaceTable splits rows at spaces. Where that leaves some short but the
// rows line up, as in fixed-width text with blanks, cells go by their position.
func respaceTable(head *string, rows []string) {
	columns, width := findColumns(rows)
	*head = respaceHeader(*head, columns, width)
	for i, row := range rows {
		rows[i] = placeCells(row, columns, width)
	}
}

// findColumns lays the rows over each other, and returns where the columns are and how many.
// It returns no places if the rows do not line up.
func findColumns(rows []string) (columns []token, width int) {
	var filled []byte
	for _, row := range rows {
		filled = list.Extend(filled, len(row))
		found := tokens(row)
		width = max(width, len(found))
		for _, w := range found {
			copy(filled[w.from:w.to], row[w.from:w.to])
		}
	}
	columns = tokens(string(filled))
	if len(columns) < width {
		return nil, width
	}
	return columns, len(columns)
}

func respaceHeader(line string, columns []token, width int) string {
	if mark := commentMark(line); mark != "" {
		line = " " + line[len(mark):] // which keeps the names in their places
	}
	names := words(line)
	oneShort := len(names) > 0 && len(names) == width-1
	if oneShort && (columns == nil || tokens(line)[0].from >= columns[0].to) {
		return "\t" + strings.Join(names, "\t") // the dates have no name
	}
	return placeCells(line, columns, width)
}

// placeCells puts each word in the column that it overlaps most, or is nearest to.
func placeCells(line string, columns []token, width int) string {
	found := tokens(line)
	if columns == nil || len(found) == 0 || len(found) == width {
		return strings.Join(words(line), "\t")
	}
	cells := make([]string, width)
	at := 0
	for _, w := range found {
		overlap := func(c token) int { return min(c.to, w.to) - max(c.from, w.from) }
		for at+1 < width && overlap(columns[at+1]) >= overlap(columns[at]) {
			at++
		}
		cells[at] = strings.TrimSpace(cells[at] + " " + line[w.from:w.to])
	}
	return strings.Join(cells, "\t")
}
