package report

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"unicode/utf8"

	"github.com/apm/apm/internal/parallel"
	"github.com/apm/apm/internal/safe"
)

// WriteJSON writes the document with every digit. A search has thousands of fits, so they are encoded a wave at a time, on every core.
func (d *Document) WriteJSON(w io.Writer) error {
	const key, indent = "\n  \"fits\": [", "    " // no string holds a raw line end
	var shell bytes.Buffer
	outline := *d
	if outline.Fits = []Fit{}; len(d.Fits) == 0 {
		return JSON(w, &outline)
	}
	if err := JSON(&shell, &outline); err != nil {
		return err
	}
	head, tail, _ := bytes.Cut(shell.Bytes(), []byte(key))
	texts, separator := make([]bytes.Buffer, 128), ""
	text := slices.Concat(head, []byte(key))
	for wave := range slices.Chunk(d.Fits, len(texts)) {
		err := parallel.For(context.Background(), 0, len(wave), func(_, i int) error {
			texts[i].Reset()
			return encode(&texts[i], &wave[i], indent)
		})
		if err != nil {
			return err
		}
		for i := range wave {
			text, separator = append(append(text, separator+"\n"+indent...), bytes.TrimSpace(texts[i].Bytes())...), ","
		}
		if _, err := w.Write(text); err != nil {
			return err
		}
		text = text[:0]
	}
	_, err := w.Write(slices.Concat(text, []byte("\n  "), tail))
	return err
}

// JSON writes any value in the style of a document.
func JSON(w io.Writer, value any) error { return encode(w, value, "") }

func encode(w io.Writer, value any, prefix string) error {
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
		if r, size := utf8.DecodeRune(text[i:]); safe.Hidden(r) {
			escaped, from = fmt.Appendf(append(escaped, text[from:i]...), `\u%04x`, r), i+size
		}
	}
	if from == 0 {
		return e.Writer.Write(text)
	}
	_, err := e.Writer.Write(append(escaped, text[from:]...))
	return len(text), err
}
