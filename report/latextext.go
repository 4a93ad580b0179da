package report

import (
	"fmt"
	"regexp"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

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

// inAnyFont replaces the characters that LaTeX's default font lacks, and a document's own preamble may not bring.
func inAnyFont(text string) string {
	const ogonek = "\u0328"
	var b strings.Builder
	for _, r := range text {
		switch {
		case r == '"':
			b.WriteString("''")
		case strings.ContainsRune("«»ÐðÞþ", r) || strings.Contains(norm.NFD.String(string(r)), ogonek):
			fmt.Fprintf(&b, "[%U]", r)
		default:
			b.WriteRune(r)
		}
	}
	return b.String()
}
