// Package safe keeps names from users' files as text, wherever they are written.
package safe

import (
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Hidden reports whether a character controls a terminal or the direction of text.
func Hidden(r rune) bool {
	return unicode.IsControl(r) || unicode.In(r, unicode.Bidi_Control, unicode.Zl, unicode.Zp)
}

// Text spells out hidden characters and bytes that are not UTF-8.
func Text(text string) string {
	if utf8.ValidString(text) && !strings.ContainsFunc(text, Hidden) {
		return text
	}
	var b strings.Builder
	for text != "" {
		r, size := utf8.DecodeRuneInString(text)
		switch {
		case size == 1 && (r == utf8.RuneError || Hidden(r)):
			fmt.Fprintf(&b, `\x%02x`, text[0])
		case Hidden(r):
			fmt.Fprintf(&b, `\u%04x`, r)
		default:
			b.WriteRune(r)
		}
		text = text[size:]
	}
	return b.String()
}

// Lines is Text for a message, whose line ends stay and whose tabs become spaces.
func Lines(text string) string {
	lines := strings.Split(strings.ReplaceAll(text, "\t", "    "), "\n")
	for i, line := range lines {
		lines[i] = Text(line)
	}
	return strings.Join(lines, "\n")
}

var number = regexp.MustCompile(`^-(\d+(\.\d+)?(e[+-]\d+)?|Inf)$`)

// Cell is Text for CSV. What a spreadsheet would take for a formula gets an apostrophe before it.
func Cell(text string) string {
	text = Text(text)
	first, _ := utf8.DecodeRuneInString(strings.TrimSpace(text))
	if strings.ContainsRune("=+-@＝＋－＠", first) && !number.MatchString(text) {
		return "'" + text
	}
	return text
}
