package report

import (
	"fmt"
	"io"
	"strings"
	"unicode/utf8"
)

// WriteText writes the lines, and the tables aligned. It has no plots.
func (p *Page) WriteText(w io.Writer) error {
	var text strings.Builder
	for _, b := range p.blocks {
		if b.spaced {
			text.WriteString("\n")
		}
		if b.rows == nil {
			text.WriteString(b.text + "\n")
			continue
		}
		rows := b.onPoints(b.rows, b.left, " ")
		widths := columnWidths(rows)
		for _, row := range rows {
			text.WriteString(aligned(row, widths, b.left) + "\n")
		}
		for _, note := range b.notes {
			text.WriteString("  " + note + "\n")
		}
	}
	_, err := io.WriteString(w, text.String())
	return err
}

func columnWidths(rows [][]string) (widths []int) {
	for _, row := range rows {
		for j, cell := range row {
			if j == len(widths) {
				widths = append(widths, 0)
			}
			widths[j] = max(widths[j], utf8.RuneCountInString(cell))
		}
	}
	return widths
}

func aligned(row []string, widths []int, left int) string {
	return strings.TrimRight(strings.Join(padded(row, widths, left), "  "), " ")
}

func padded(row []string, widths []int, left int) []string {
	cells := make([]string, len(row))
	for j, cell := range row {
		if j < left {
			cells[j] = fmt.Sprintf("%-*s", widths[j], cell)
		} else {
			cells[j] = fmt.Sprintf("%*s", widths[j], cell)
		}
	}
	return cells
}
