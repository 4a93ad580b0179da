package report

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"slices"

	"github.com/apm/apm/internal/parallel"
	"github.com/apm/apm/internal/safe"
)

// These have the common keys, and none of the methods that add the details.
type (
	plainDocument Document
	plainFit      Fit
)

// MarshalJSON returns the common keys, with those of the details after the fits.
func (d Document) MarshalJSON() ([]byte, error) {
	if d.Fits == nil && d.Details == nil {
		return json.Marshal(plainDocument(d))
	}
	var text bytes.Buffer
	err := d.writeJSON(&text)
	return text.Bytes(), err
}

// MarshalJSON returns the common keys, and then those of the details.
func (fit Fit) MarshalJSON() ([]byte, error) {
	if err := checkKeys[plainFit](fit.Details); err != nil {
		return nil, err
	}
	return fit.encode("")
}

// writeJSON writes all but the fits and details with an empty list of fits, and puts them in there.
func (d *Document) writeJSON(w io.Writer) error {
	if err := d.checkKeys(); err != nil {
		return err
	}
	outline := plainDocument(*d)
	outline.Fits = []Fit{}
	var text bytes.Buffer
	if err := safe.JSON(&text, &outline); err != nil {
		return err
	}
	details, err := members(d.Details, "")
	if err != nil {
		return err
	}
	const opening = "\n  \"fits\": [" // no string holds a raw line end
	head, tail, _ := bytes.Cut(text.Bytes(), []byte(opening+"]"))
	if _, err := w.Write(slices.Concat(head, []byte(opening))); err != nil {
		return err
	}
	if err := writeFits(w, d.Fits); err != nil {
		return err
	}
	_, err = w.Write(slices.Concat([]byte("]"), details, tail))
	return err
}

// writeFits writes the inside of their list.
// A search has thousands, so they are encoded a wave at a time, on every core.
func writeFits(w io.Writer, fits []Fit) error {
	const indent, waveSize = "    ", 128
	if len(fits) == 0 {
		return nil
	}
	texts := make([][]byte, waveSize)
	separator := "\n" + indent
	var joined []byte
	for wave := range slices.Chunk(fits, waveSize) {
		err := parallel.For(context.Background(), 0, len(wave), func(_, i int) (err error) {
			texts[i], err = wave[i].encode(indent)
			return err
		})
		if err != nil {
			return err
		}
		joined = joined[:0]
		for _, text := range texts[:len(wave)] {
			joined = append(joined, separator...)
			joined = append(joined, text...)
			separator = ",\n" + indent
		}
		if _, err := w.Write(joined); err != nil {
			return err
		}
	}
	_, err := io.WriteString(w, "\n  ")
	return err
}

func (fit *Fit) encode(indent string) ([]byte, error) {
	common, err := members((*plainFit)(fit), indent)
	if err != nil {
		return nil, err
	}
	details, err := members(fit.Details, indent)
	if err != nil {
		return nil, err
	}
	common[0] = '{'
	return slices.Concat(common, details, []byte("\n"+indent+"}")), nil
}

// members returns the inside of a value's object, after a comma, or nothing if that is empty.
func members(value any, indent string) ([]byte, error) {
	var text bytes.Buffer
	if err := safe.IndentedJSON(&text, value, indent); err != nil {
		return nil, err
	}
	object, filled := bytes.CutSuffix(text.Bytes(), []byte("\n"+indent+"}\n"))
	if !filled {
		return nil, nil
	}
	object[0] = ','
	return object, nil
}
