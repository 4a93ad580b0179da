package read

import (
	"strings"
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
	lines, above := strings.Split(text, "\n"), -1
	for i := 0; i < len(lines); i++ {
		first := i
		for i < len(lines) && (j.isData(words(lines[i]), true) || i > first && (beginsWithDigit(strings.TrimSpace(lines[i])) || strings.TrimSpace(lines[i]) == "")) {
			i++
		}
		if i > first {
			head := new(string)
			if above >= 0 {
				head = &lines[above]
			}
			respaceTable(head, lines[first:i])
			above = -1
		}
		if i < len(lines) && strings.TrimSpace(lines[i]) != "" {
			above = i
			lines[i] = strings.ReplaceAll(lines[i], "\t", " ")
		}
	}
	return strings.Join(lines, "\n")
}

// respaceTable splits rows at spaces. Where that leaves some short but the
// rows line up, as in fixed-width text with blanks, cells go by their position.
func respaceTable(head *string, rows []string) {
	var filled []byte
	width := 0
	for _, row := range rows {
		found := tokens(row)
		width, filled = max(width, len(found)), append(filled, make([]byte, max(0, len(row)-len(filled)))...)
		for _, w := range found {
			copy(filled[w.from:w.to], row[w.from:w.to])
		}
	}
	columns := tokens(string(filled))
	if len(columns) < width {
		columns = nil
	}
	width = max(width, len(columns))
	*head = strings.Replace(*head, commentMark(*head), strings.Repeat(" ", len(commentMark(*head))), 1)
	if names := words(*head); len(names) > 0 && len(names) == width-1 && (columns == nil || tokens(*head)[0].from >= columns[0].to) {
		*head = "\t" + strings.Join(names, "\t") // the dates have no name
	} else {
		*head = placeCells(*head, columns, width)
	}
	for i, row := range rows {
		rows[i] = placeCells(row, columns, width)
	}
}

// placeCells puts each word in the column that it overlaps most, or is nearest to.
func placeCells(line string, columns []token, width int) string {
	found := tokens(line)
	if columns == nil || len(found) == 0 || len(found) == width {
		return strings.Join(words(line), "\t")
	}
	cells, at := make([]string, width), 0
	for _, w := range found {
		overlap := func(c token) int { return min(c.to, w.to) - max(c.from, w.from) }
		for at+1 < width && overlap(columns[at+1]) >= overlap(columns[at]) {
			at++
		}
		cells[at] = strings.TrimSpace(cells[at] + " " + line[w.from:w.to])
	}
	return strings.Join(cells, "\t")
}
