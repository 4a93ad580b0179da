package report

import (
	"fmt"
	"io"
	"regexp"
	"strings"

	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/internal/safe"
)

const latexPreamble = `% Each table can be copied into a paper that uses booktabs and longtable.
\documentclass{article}
\usepackage[T1]{fontenc}
\IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}
\usepackage[utf8]{inputenc}
\usepackage[margin=2cm]{geometry}
\usepackage{booktabs,longtable}
\setlength{\parindent}{0pt}
\setlength{\LTleft}{0pt}
\begin{document}
\raggedright
`

func (d *Document) writeLaTeX(w io.Writer) error {
	p := d.page(true)
	if d.Table.Fragment {
		return p.writeTabulars(w, d.Warnings)
	}
	p.warnings(d)
	text := []string{latexPreamble}
	for i, b := range p.blocks {
		line := latexText(strings.TrimSpace(b.text))
		switch {
		case b.rows != nil:
			text = append(text, p.longtable(b))
		case b.title:
			text = append(text, `\section*{`+line+"}\n")
		case p.heads(i) && line != "":
			text = append(text, `\subsection*{`+line+"}\n")
		case line != "":
			text = append(text, `{\small `+line+"\\par}\n")
		}
	}
	_, err := io.WriteString(w, strings.Join(text, "\n")+"\n\\end{document}\n")
	return err
}

func (p *Page) longtable(b block) string {
	const fitting = 95 // characters, at the usual size
	rows, left := b.grid()
	width := len(rows[0])
	characters := 0
	for _, longest := range columnWidths(rows) {
		characters += longest + 2
	}
	columns := b.latexColumns()
	size := `\small`
	switch {
	case characters > fitting && left >= width: // of facts, which can wrap
		columns = columns[:width-1] + `p{0.6\linewidth}`
	case characters > fitting:
		size = `\scriptsize\setlength{\tabcolsep}{3pt}`
	}
	lines := p.latexRows(b, "\\midrule\n\\endhead\n")
	text := fmt.Sprintf("{%s\n\\begin{longtable}{%s}\n%s\\end{longtable}}\n", size, columns, lines)
	for _, note := range b.notes {
		text += `{\small ` + latexText(note) + "\\par}\n"
	}
	return text
}

// latexColumns has two for a number that is aligned on its point, which takes no package.
func (b block) latexColumns() string {
	rows, left := b.grid()
	number := "r"
	if b.pointed {
		number = "r@{}l"
	}
	return strings.Repeat("l", min(left, len(rows[0]))) + strings.Repeat(number, max(len(rows[0])-left, 0))
}

// latexRows returns a table's with its rules, given what ends its header.
func (p *Page) latexRows(b block, headerEnd string) string {
	rows, left := b.grid()
	text := "\\toprule\n"
	for i, row := range rows {
		if i > 0 && i == b.summary {
			text += "\\midrule\n"
		}
		cells := list.Map(row, p.latexCell)
		for j := left; j < len(row) && b.pointed; j++ {
			if i < b.headers {
				cells[j] = `\multicolumn{2}{c}{` + cells[j] + "}"
			} else {
				cells[j] = latexNumber(row[j])
			}
		}
		text += strings.Join(cells, " & ") + " \\\\\n"
		if i+1 == b.headers {
			text += headerEnd
		}
	}
	return text + "\\bottomrule\n"
}

// latexNumber returns the two cells of one, with any stars raised and any exponent as a power of ten.
func latexNumber(text string) string {
	bare := strings.TrimRight(text, "*")
	whole, tail := splitAtPoint(bare)
	tail = latexText(tail)
	if parts := exponent.FindStringSubmatch(tail); parts != nil {
		power := strings.TrimPrefix(parts[2], "+") + parts[3]
		tail = parts[1] + `$\times10^{` + power + "}$" + parts[4]
	}
	if stars := text[len(bare):]; stars != "" {
		tail += "$^{" + stars + "}$"
	}
	return latexText(whole) + "&" + tail
}

var exponent = regexp.MustCompile(`^(\.\d*)e([-+])0*(\d+)(.?)$`)

// latexCell leaves the mathematics of a user's label as it is.
func (p *Page) latexCell(text string) string {
	if p.table.Fragment {
		return p.table.escape(text, func(part string) string { return latexText(inAnyFont(part)) })
	}
	return p.table.escape(text, latexText)
}

// writeTabulars writes the tables alone, for \input. They take booktabs' rules if the paper has loaded it.
func (p *Page) writeTabulars(w io.Writer, warnings []string) error {
	var text strings.Builder
	for _, warning := range warnings {
		text.WriteString("% Warning: " + safe.Text(warning) + ".\n")
	}
	written := 0
	for i, b := range p.blocks {
		if b.rows == nil {
			continue
		}
		if written > 0 {
			text.WriteString("\\par\\bigskip\n")
		}
		written++
		columns := b.latexColumns()
		// A line across takes no width, which would all go to the last column.
		across := func(side, line string) string {
			const form = "\\multicolumn{%d}{%s}{\\makebox[0pt][%[2]s]{%s}} \\\\\n"
			return fmt.Sprintf(form, strings.Count(columns, "l")+strings.Count(columns, "r"), side, line)
		}
		text.WriteString(`{\providecommand{\toprule}{\hline}\providecommand{\midrule}{\hline}`)
		text.WriteString("\\providecommand{\\bottomrule}{\\hline}%\n\\begin{tabular}{" + columns + "}\n")
		if i > 0 && p.blocks[i-1].text != "" {
			text.WriteString(across("c", p.latexCell(p.blocks[i-1].text)))
		}
		text.WriteString(p.latexRows(b, "\\midrule\n"))
		for _, note := range b.notes {
			text.WriteString(across("l", `\footnotesize `+p.latexCell(note)))
		}
		text.WriteString("\\end{tabular}}%\n")
	}
	_, err := io.WriteString(w, text.String())
	return err
}
