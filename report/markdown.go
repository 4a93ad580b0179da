package report

import (
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/apm/apm/internal/list"
)

func (d *Document) writeMarkdown(w io.Writer) error {
	p := d.page(true)
	if !d.Table.Fragment {
		p.warnings(d)
	}
	var parts []string
	for i, b := range p.blocks {
		line := markdownText(strings.TrimSpace(b.text))
		switch {
		case b.rows != nil:
			parts = append(parts, p.markdownTable(b))
			parts = append(parts, list.Map(b.notes, markdownText)...)
		case b.title:
			parts = append(parts, "# "+line)
		case p.heads(i) && line != "" && !d.Table.Fragment:
			parts = append(parts, "## "+line)
		case line != "":
			parts = append(parts, line)
		}
	}
	_, err := io.WriteString(w, strings.Join(parts, "\n\n")+"\n")
	return err
}

// markdownTable has one row of headers, as Markdown requires: none is a blank one, and several are joined.
func (p *Page) markdownTable(b block) string {
	const figureSpace = "\u2007" // as wide as a digit, and not collapsed
	rows, left := b.grid()
	rows = b.onPoints(rows, left, figureSpace)
	header := make([]string, len(rows[0]))
	for i, row := range rows {
		for j, text := range row {
			row[j] = p.table.escape(text, markdownText)
			if i < b.headers {
				header[j] = strings.TrimSpace(header[j] + " " + row[j])
			}
		}
	}
	rule := slices.Repeat([]string{"---"}, len(header))
	rows = slices.Concat([][]string{header, rule}, rows[b.headers:])
	widths := columnWidths(rows)
	for j, width := range widths {
		rule[j] = strings.Repeat("-", width)
		if j >= left {
			rule[j] = rule[j][1:] + ":"
		}
	}
	lines := list.Map(rows, func(row []string) string {
		return "| " + strings.Join(padded(row, widths, left), " | ") + " |"
	})
	return strings.Join(lines, "\n")
}

// markup is what Markdown would take for more than text. An underscore within a word is not.
var markup = regexp.MustCompile("[\\\\`*\\[\\]<>|~&$#]|\\b_|_\\b")

func markdownText(text string) string { return markup.ReplaceAllString(text, `\$0`) }
