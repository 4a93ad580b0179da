package safe

import (
	"encoding/json"
	"fmt"
	"io"
	"unicode/utf8"
)

// JSON writes a value, indented, with its hidden characters spelled out.
func JSON(w io.Writer, value any) error { return IndentedJSON(w, value, "") }

// IndentedJSON is JSON with a prefix on each line but the first.
func IndentedJSON(w io.Writer, value any, prefix string) error {
	encoder := json.NewEncoder(escaping{w})
	encoder.SetIndent(prefix, "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}

// escaping spells out the hidden characters that JSON would let through. An encoder writes each value whole.
type escaping struct{ io.Writer }

func (e escaping) Write(text []byte) (int, error) {
	var escaped []byte
	from := 0
	for i, b := range text {
		if b != 0x7f && b < 0xc0 {
			continue
		}
		if r, size := utf8.DecodeRune(text[i:]); Hidden(r) {
			escaped = append(escaped, text[from:i]...)
			escaped = fmt.Appendf(escaped, `\u%04x`, r)
			from = i + size
		}
	}
	if from == 0 {
		return e.Writer.Write(text)
	}
	_, err := e.Writer.Write(append(escaped, text[from:]...))
	return len(text), err
}
