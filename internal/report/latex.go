package report

import (
	"fmt"
	"io"
	"regexp"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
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

// WriteLaTeX writes a document for pdflatex, with booktabs tables. The fits side by side come last.
func (d *Document) WriteLaTeX(w io.Writer) error {
	p, text := d.layOut(true), []string{latexPreamble}
	p.warnings(d)
	for i, b := range p.blocks {
		switch line := latexText(strings.TrimSpace(b.text)); {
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
	rows, left := b.grid()
	width, characters := len(rows[0]), 0
	columns := strings.Repeat("l", min(left, width)) + strings.Repeat("r", max(width-left, 0))
	for j := range width {
		longest := 0
		for _, row := range rows {
			longest = max(longest, len([]rune(row[j])))
		}
		characters += longest + 2
	}
	size := `\small`
	switch {
	case left >= width && characters > 95: // of facts, which can wrap
		columns = columns[:width-1] + `p{0.6\linewidth}`
	case characters > 95:
		size = `\scriptsize\setlength{\tabcolsep}{3pt}`
	}
	text := fmt.Sprintf("{%s\n\\begin{longtable}{%s}\n\\toprule\n", size, columns)
	for i, row := range rows {
		if text += strings.Join(converted(row, latexText), " & ") + " \\\\\n"; i+1 == b.headers {
			text += "\\midrule\n\\endhead\n"
		}
	}
	return text + "\\bottomrule\n\\end{longtable}}\n"
}

var latexSymbols = map[rune]string{
	'\\': `\textbackslash{}`, '~': `\textasciitilde{}`, '^': `\textasciicircum{}`, '<': `\textless{}`, '>': `\textgreater{}`, '|': `\textbar{}`,
	// After \\ these would be its arguments, and the last three would join in ligatures.
	'[': `{[}`, ']': `{]}`, '*': `{*}`, '`': `\textasciigrave{}`, '-': `{-}`, '"': `\textquotedbl{}`,
	'²': `$^2$`, '₀': `$_0$`, '₁': `$_1$`, 'α': `$\alpha$`, 'β': `$\beta$`, 'γ': `$\gamma$`, 'δ': `$\delta$`, 'λ': `$\lambda$`, 'Λ': `$\Lambda$`,
	'χ': `$\chi$`, 'σ': `$\sigma$`, 'τ': `$\tau$`, '–': `--`, '’': `'`, '€': `\texteuro{}`, 'Ł': `\L{}`, 'ł': `\l{}`, 'œ': `\oe{}`,
}

var (
	minus = regexp.MustCompile(`(^|[ (])\{-\}(\d)`)
	// These are the accents that pdflatex has.
	accents = map[rune]string{0x300: "`", 0x301: "'", 0x302: "^", 0x303: "~", 0x304: "=", 0x306: "u", 0x307: ".", 0x308: `"`, 0x30a: "r", 0x30b: "H", 0x30c: "v", 0x327: "c", 0x328: "k"}
)

// latexText escapes text. A character that pdflatex cannot set appears as its code.
func latexText(text string) string {
	var b strings.Builder
	for _, r := range text {
		switch parts := []rune(norm.NFD.String(string(r))); {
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
	return strings.ReplaceAll(strings.ReplaceAll(minus.ReplaceAllString(b.String(), "$1$$-$$$2"), "{-}{-}", "-{}-{}"), "{-}", "-")
}
