package read

import (
	"bytes"
	"fmt"
	"io"
	"slices"
	"strings"
)

// isFrench recognises the prose at the top of the files in Kenneth French's data library.
func isFrench(h *header) bool {
	prose := strings.ToLower(strings.Join(h.preamble, " "))
	return slices.ContainsFunc([]string{"this file was created", "missing data are indicated by -99.99"},
		func(phrase string) bool { return strings.Contains(prose, phrase) })
}

// mayBeStacked reports whether other tables may follow this one.
func (h *header) mayBeStacked() bool {
	return h.names[0] == "" && h.column(dateColumns) < 0 || isFrench(h)
}

// A stackedTable lies from one offset up to another, below its header.
type stackedTable struct {
	title      string
	head       *header
	start, end int
}

// pickTable returns one of the tables that French stacks in a file.
func (j *job) pickTable(h *header, body io.Reader) (*header, io.Reader, error) {
	text, err := readAll(body)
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
	t, title := tables[i], strings.ToLower(titles[i])
	// Below the returns come counts of firms, sizes and ratios.
	t.head.notReturns = i > 0 && !strings.Contains(title, "return") && !strings.Contains(title, "factor")
	if len(tables) > 1 {
		j.note("table %d of %d is read%s, not: %s", i+1, len(tables), strings.TrimSuffix(fmt.Sprintf(" (%s)", t.title), " ()"), list(slices.Delete(titles, i, i+1)))
	}
	return t.head, bytes.NewReader(text[t.start:t.end]), nil
}

// findTables ends a table at text after an empty line, provided that no row follows without
// a header of its own. Otherwise the text stays in the table and is refused, so that no row is dropped unseen.
func (j *job) findTables(h *header, text []byte) []stackedTable {
	tables := []stackedTable{{head: h, end: len(text)}}
	if n := len(h.preamble); n > 0 {
		tables[0].title = fmt.Sprintf("%.100s", strings.Trim(h.preamble[n-1], " \t\r\n"+string(h.delimiter)))
	}
	var prose []string
	offset, number, afterBlank := 0, h.line, false
	for line := range bytes.Lines(text) {
		number++
		first, _, _ := bytes.Cut(line, []byte{h.delimiter})
		label, blank, last := string(unquote(first)), isBlank(line, h.delimiter), &tables[len(tables)-1]
		switch {
		case blank:
		case beginsWithDigit(label) || j.isDate(label):
			last.end, prose = len(text), nil
		case last.end < len(text) || afterBlank || strings.HasPrefix(label, "Copyright"):
			last.end = min(last.end, offset)
			if next := split(string(line), h.delimiter); label == h.names[0] && next != nil {
				next.line, next.preamble = number, h.preamble
				tables = append(tables, stackedTable{fmt.Sprintf("%.100s", strings.Join(prose, " ")), next, offset + len(line), len(text)})
				prose = nil
			} else {
				prose = append(prose, label)
			}
		}
		offset, afterBlank = offset+len(line), blank
	}
	return tables
}

func beginsWithDigit(s string) bool { return s != "" && s[0] >= '0' && s[0] <= '9' }
