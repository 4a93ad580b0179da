package read

import (
	"bufio"
	"slices"
	"strings"
)

// A top is the first lines of a text, which are read as they are asked for.
type top struct {
	text  *bufio.Reader
	lines []string
	ended bool
	err   error
}

// line returns that with an index, or "" beyond the last.
func (t *top) line(index int) string {
	for !t.ended && index >= len(t.lines) {
		var line string
		line, t.err = readLine(t.text, len(t.lines)+1)
		t.ended = line == ""
		if !t.ended {
			t.lines = append(t.lines, line)
		}
	}
	if index < len(t.lines) {
		return t.lines[index]
	}
	return ""
}

// A textRow is a line, split.
type textRow struct {
	index  int // of the line
	cells  []string
	isOpen bool // it has a quote that a later line may close
}

// cell is empty beyond the row's end.
func (r textRow) cell(column int) string {
	if column < len(r.cells) {
		return r.cells[column]
	}
	return ""
}

// width is the number of cells up to the last that is not empty.
func (r textRow) width() int { return (&header{names: r.cells}).width() }

func (t *top) row(index int, delimiter byte) textRow {
	line := t.line(index)
	return textRow{index: index, cells: cellsOf(line, delimiter), isOpen: strings.Count(line, `"`)%2 == 1}
}

// rows returns the first few from a line on, without blank lines and comments.
func (t *top) rows(from int, delimiter byte) (rows []textRow) {
	const mostBytes, fewest = 1 << 20, 4
	size := 0
	hasEnough := func() bool { return len(rows) == lookAhead || size > mostBytes && len(rows) >= fewest }
	for index := from; index < from+maxPreamble && !hasEnough(); index++ {
		line := t.line(index)
		size += len(line)
		if !isBlank([]byte(line), delimiter) && commentMark(line) == "" {
			rows = append(rows, t.row(index, delimiter))
		}
	}
	return rows
}

// above returns the rows that stand together over a row of data, and are no wider. Past a blank line they
// must be about as wide.
func (t *top) above(data textRow, delimiter byte) (block []textRow) {
	pastGap := false
	for index := data.index - 1; index >= 0; index-- {
		line := t.lines[index]
		if isBlank([]byte(line), delimiter) || commentMark(line) != "" {
			pastGap = block != nil
			continue
		}
		row := t.row(index, delimiter)
		isTitle := len(row.cells) < 2 || row.width() > len(data.cells)
		isFull := len(row.cells) == len(data.cells) && row.width() > max(2, data.width()/2)
		if isTitle || pastGap && !isFull {
			break
		}
		block = append(block, row)
	}
	slices.Reverse(block)
	return block
}

// widestDelimiter returns the one that splits a line into most cells.
func widestDelimiter(line string) byte {
	count := func(delimiter byte) int {
		if strings.IndexByte(line, delimiter) < 0 {
			return 1
		}
		return len(cellsOf(line, delimiter))
	}
	return slices.MaxFunc([]byte(delimiters), func(a, b byte) int { return count(a) - count(b) })
}
