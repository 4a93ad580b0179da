package report

import (
	"fmt"
	"slices"
	"strings"

	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/internal/safe"
)

// A Page is lines, tables and plots, from which text, LaTeX and HTML are all written. The zero value is an empty one.
type Page struct {
	blocks []block
	style  Style
	table  TableOptions

	plots []plot
	// captionEnd names the fit that is being drawn, among several.
	captionEnd string
}

// A block is a table, or else a line.
type block struct {
	text   string
	spaced bool // a blank line goes before it
	title  bool

	rows    [][]string
	left    int // columns that are aligned to the left
	headers int // rows

	// These are for the table of a paper. Its numbers are aligned on their points, and a rule goes above its summary.
	pointed bool
	summary int // the first row of that, or zero
	notes   []string
}

// Title starts the page, or a new part of it.
func (p *Page) Title(text string) {
	p.blocks = append(p.blocks, block{text: safe.Text(text), spaced: len(p.blocks) > 0, title: true})
	p.Blank()
}

// Line adds one. Just before a table it is the table's heading, unless it is indented, as a note on what is above it.
func (p *Page) Line(format string, args ...any) {
	p.blocks = append(p.blocks, block{text: safe.Text(fmt.Sprintf(format, args...))})
}

// Section is Line with space above it.
func (p *Page) Section(format string, args ...any) {
	p.blocks = append(p.blocks, block{text: safe.Text(fmt.Sprintf(format, args...)), spaced: true})
}

// Blank adds an empty line.
func (p *Page) Blank() { p.blocks = append(p.blocks, block{}) }

// Table adds one, with so many columns aligned to the left and the rest to the right. Unless all are
// aligned to the left, its first row is a header. An empty first column indents it.
func (p *Page) Table(rows [][]string, left int) {
	headers := 0
	if slices.ContainsFunc(rows, func(row []string) bool { return len(row) > left }) {
		headers = 1
	}
	p.HeadedTable(headers, rows, left)
}

// HeadedTable is Table with any number of header rows.
func (p *Page) HeadedTable(headers int, rows [][]string, left int) {
	if len(rows) == 0 {
		return
	}
	rows = list.Map(rows, func(row []string) []string { return list.Map(row, safe.Text) })
	p.blocks = append(p.blocks, block{rows: rows, left: left, headers: headers})
}

// grid returns a table's rows at one length and with no indent, and how many columns are then aligned to the left.
func (b block) grid() (rows [][]string, left int) {
	width, indent := 0, 1
	for _, row := range b.rows {
		width = max(width, len(row))
		if len(row) > 0 && row[0] != "" {
			indent = 0
		}
	}
	for _, row := range b.rows {
		padded := make([]string, width)
		copy(padded, row)
		rows = append(rows, padded[indent:])
	}
	return rows, b.left - indent
}

// heads reports whether line i introduces a table.
func (p *Page) heads(i int) bool {
	return !strings.HasPrefix(p.blocks[i].text, " ") && i+1 < len(p.blocks) && p.blocks[i+1].rows != nil
}
