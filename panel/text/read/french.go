package read

import (
	"bytes"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/apm/apm/panel/internal/source"
)

// isFrench recognises the prose at the top of the files in Kenneth French's data library.
func isFrench(h *header) bool {
	prose := strings.ToLower(strings.Join(h.preamble, " "))
	return strings.Contains(prose, "this file was created") ||
		strings.Contains(prose, "missing data are indicated by -99.99")
}

// mayBeStacked reports whether other tables may follow this one.
func (h *header) mayBeStacked() bool {
	return h.names[0] == "" && h.column(dateColumns) < 0 && h.series == nil || isFrench(h)
}

// A stackedTable lies from one offset up to another, below its header.
type stackedTable struct {
	title      string
	head       *header
	start, end int
}

// pickTable returns one of the tables that French stacks in a file.
func (j *job) pickTable(h *header, body io.Reader) (*header, io.Reader, error) {
	text, err := source.ReadAll(body)
	if err != nil {
		return nil, nil, err
	}
	tables := j.findTables(h, text)
	titles := make([]string, len(tables))
	for i, t := range tables {
		titles[i] = t.title
	}
	i, err := j.pick("tables", titles, 0)
	if err != nil {
		return nil, nil, err
	}
	t := tables[i]
	// Below the returns come counts of firms, sizes and ratios.
	title := strings.ToLower(t.title)
	t.head.notReturns = i > 0 && !strings.Contains(title, "return") && !strings.Contains(title, "factor")
	if len(tables) > 1 {
		called := ""
		if t.title != "" {
			called = " (" + t.title + ")"
		}
		others := slices.Delete(titles, i, i+1)
		j.note("table %d of %d is read%s, not: %s", i+1, len(tables), called, source.List(others))
	}
	return t.head, bytes.NewReader(text[t.start:t.end]), nil
}

// findTables ends a table at text after an empty line, provided that no row follows without
// a header of its own. Otherwise the text stays in the table and is refused, so that no row is dropped unseen.
func (j *job) findTables(h *header, text []byte) []stackedTable {
	tables := []stackedTable{{head: h, end: len(text)}}
	if n := len(h.preamble); n > 0 {
		tables[0].title = shortTitle(strings.Trim(h.preamble[n-1], " \t\r\n"+string(h.delimiter)))
	}
	var prose []string // since the last row, which is the next table's title
	offset := 0
	number := h.line
	afterBlank := false
	for line := range bytes.Lines(text) {
		number++
		first, _, _ := bytes.Cut(line, []byte{h.delimiter})
		label := string(unquote(first))
		blank := isBlank(line, h.delimiter)
		last := &tables[len(tables)-1]
		switch {
		case blank:
		case beginsWithDigit(label) || j.isDate(label): // a row, so the last table goes on
			last.end = len(text)
			prose = nil
		case last.end < len(text) || afterBlank || strings.HasPrefix(label, "Copyright"):
			last.end = min(last.end, offset)
			next := split(string(line), h.delimiter)
			if next == nil || label != h.names[0] {
				prose = append(prose, label)
				break
			}
			next.line = number
			next.preamble = h.preamble
			title := shortTitle(strings.Join(prose, " "))
			tables = append(tables, stackedTable{title: title, head: next, start: offset + len(line), end: len(text)})
			prose = nil
		}
		offset += len(line)
		afterBlank = blank
	}
	return tables
}

func shortTitle(title string) string { return fmt.Sprintf("%.100s", title) }
