package report

import (
	"fmt"
	"io"
	"regexp"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/apm/apm/internal/list"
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
	p.warnings(d)
	text := []string{latexPreamble}
	for i, b := range p.blocks {
		line := latexText(strings.TrimSpace(b.text))
		switch {
		case b.rows != nil:
			text = append(text, b.latex())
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

func (b block) latex() string {
	const fitting = 95 // characters, at the usual size
	rows, left := b.grid()
	width := len(rows[0])
	characters := 0
	for _, longest := range columnWidths(rows) {
		characters += longest + 2
	}
	columns := strings.Repeat("l", min(left, width)) + strings.Repeat("r", max(width-left, 0))
	size := `\small`
	switch {
	case characters > fitting && left >= width: // of facts, which can wrap
		columns = columns[:width-1] + `p{0.6\linewidth}`
	case characters > fitting:
		size = `\scriptsize\setlength{\tabcolsep}{3pt}`
	}
	text := fmt.Sprintf("{%s\n\\begin{longtable}{%s}\n\\toprule\n", size, columns)
	for i, row := range rows {
		text += strings.Join(list.Map(row, latexText), " & ") + " \\\\\n"
		if i+1 == b.headers {
			text += "\\midrule\n\\endhead\n"
		}
	}
	return text + "\\bottomrule\n\\end{longtable}}\n"
}

var latexSymbols = map[rune]string{
	'\\': `\textbackslash{}`, '~': `\textasciitilde{}`, '^': `\textasciicircum{}`,
	'<': `\textless{}`, '>': `\textgreater{}`, '|': `\textbar{}`,
	// After \\ these would be its arguments.
	'[': `{[}`, ']': `{]}`, '*': `{*}`,
	// These would join in ligatures.
	'`': `\textasciigrave{}`, '-': `{-}`, '"': `\textquotedbl{}`,

	'²': `$^2$`, '₀': `$_0$`, '₁': `$_1$`,
	'α': `$\alpha$`, 'β': `$\beta$`, 'γ': `$\gamma$`, 'δ': `$\delta$`, 'λ': `$\lambda$`, 'Λ': `$\Lambda$`,
	'χ': `$\chi$`, 'σ': `$\sigma$`, 'τ': `$\tau$`,
	'–': `--`, '’': `'`, '€': `\texteuro{}`, 'Ł': `\L{}`, 'ł': `\l{}`, 'œ': `\oe{}`,
}

// accents are those that pdflatex has.
var accents = map[rune]string{
	0x300: "`", 0x301: "'", 0x302: "^", 0x303: "~", 0x304: "=", 0x306: "u", 0x307: ".",
	0x308: `"`, 0x30a: "r", 0x30b: "H", 0x30c: "v", 0x327: "c", 0x328: "k",
}

var minus = regexp.MustCompile(`(^|[ (])\{-\}(\d)`)

// latexText escapes text. A character that pdflatex cannot set appears as its code.
func latexText(text string) string {
	var b strings.Builder
	for _, r := range text {
		parts := []rune(norm.NFD.String(string(r)))
		switch {
		case latexSymbols[r] != "":
			b.WriteString(latexSymbols[r])
		case strings.ContainsRune("#$%&_{}", r):
			b.WriteString(`\` + string(r))
		case r < unicode.MaxASCII || r > 0xa0 && r <= unicode.MaxLatin1:
			b.WriteRune(r)
		case len(parts) == 2 && parts[0] < unicode.MaxASCII && unicode.IsLetter(parts[0]) && accents[parts[1]] != "":
			fmt.Fprintf(&b, `\%s{%c}`, accents[parts[1]], parts[0])
		default:
			fmt.Fprintf(&b, "{[}%U{]}", r)
		}
	}
	// A hyphen is a minus before a number, is kept apart from another, and is otherwise itself.
	escaped := minus.ReplaceAllString(b.String(), "$1$$-$$$2")
	escaped = strings.ReplaceAll(escaped, "{-}{-}", "-{}-{}")
	return strings.ReplaceAll(escaped, "{-}", "-")
}
