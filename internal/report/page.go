package report

import (
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/apm/apm/internal/safe"
)

// A page is a result laid out as lines and tables, from which text, LaTeX and HTML are all written.
type page struct {
	blocks []block
	// significant writes coefficients to four significant digits, for those whose sizes differ widely.
	significant bool
}

// A block is a table, or else a line.
type block struct {
	// A line is a note on what is above it if it is indented, and spaced says that a blank one goes before it.
	text          string
	spaced, title bool

	// A table aligns so many columns to the left, and the rest to the right. An empty first column indents it.
	rows          [][]string
	left, headers int
}

func (p *page) line(format string, args ...any) {
	format, spaced := strings.CutPrefix(format, "\n")
	p.blocks = append(p.blocks, block{text: safe.Text(fmt.Sprintf(format, args...)), spaced: spaced})
}

func (p *page) title(text string) {
	p.blocks = append(p.blocks, block{text: safe.Text(text), spaced: len(p.blocks) > 0, title: true}, block{})
}

// table has a header, unless all its columns are aligned to the left.
func (p *page) table(rows [][]string, left int) {
	headers := 0
	if slices.ContainsFunc(rows, func(row []string) bool { return len(row) > left }) {
		headers = 1
	}
	p.headed(headers, rows, left)
}

func (p *page) headed(headers int, rows [][]string, left int) {
	if len(rows) > 0 {
		p.blocks = append(p.blocks, block{rows: converted(rows, func(row []string) []string { return converted(row, safe.Text) }), left: left, headers: headers})
	}
}

// grid returns a table's rows at one length and with no indent, and how many columns are then aligned to the left.
func (b block) grid() (rows [][]string, left int) {
	width, indent := 0, 1
	for _, row := range b.rows {
		if width = max(width, len(row)); row[0] != "" {
			indent = 0
		}
	}
	return converted(b.rows, func(row []string) []string { return slices.Concat(row, make([]string, width-len(row)))[indent:] }), b.left - indent
}

// heads reports whether line i introduces a table.
func (p *page) heads(i int) bool {
	return !strings.HasPrefix(p.blocks[i].text, " ") && i+1 < len(p.blocks) && p.blocks[i+1].rows != nil
}

func (p *page) text() string {
	var text strings.Builder
	for _, b := range p.blocks {
		if b.spaced {
			text.WriteString("\n")
		}
		if b.rows == nil {
			text.WriteString(b.text + "\n")
		}
		widths := map[int]int{}
		for _, row := range b.rows {
			for j, cell := range row {
				widths[j] = max(widths[j], utf8.RuneCountInString(cell))
			}
		}
		for _, row := range b.rows {
			cells := make([]string, len(row))
			for j, cell := range row {
				width := widths[j]
				if j < b.left {
					width = -width
				}
				cells[j] = fmt.Sprintf("%*s", width, cell)
			}
			text.WriteString(strings.TrimRight(strings.Join(cells, "  "), " ") + "\n")
		}
	}
	return text.String()
}
