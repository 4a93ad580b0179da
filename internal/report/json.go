package report

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"slices"

	"github.com/apm/apm/internal/parallel"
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
	encoder := json.NewEncoder(w)
	encoder.SetIndent(prefix, "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}
