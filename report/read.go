package report

import (
	"bytes"
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
)

// Read reads a result that was saved as JSON, by this release or an earlier one. If it is of a family whose style is
// given, it gets that style and its details. Otherwise it is shown plainly, and keeps all its keys for JSON.
func Read(text []byte, styles ...*Style) (*Document, error) {
	d := new(Document)
	err := json.Unmarshal(text, d)
	switch {
	case d.Schema > Schema:
		return nil, fmt.Errorf("its schema is %d, and this release reads up to %d; upgrade apm", d.Schema, Schema)
	case err != nil:
		return nil, notAResult(err)
	case d.Schema < 1 || len(d.Fits) == 0 && d.Simulation == nil:
		return nil, errEmpty
	}
	if err := d.Recognise(styles...); err != nil {
		return nil, err
	}
	return d, nil
}

func notAResult(err error) error {
	return fmt.Errorf("it is not a result in JSON, or is cut short: %w", err)
}

// Recognise is the last step of [Read], for a document that encoding/json has decoded.
func (d *Document) Recognise(styles ...*Style) error {
	for _, part := range d.parts() {
		if part == nil || slices.ContainsFunc(part.Fits, func(fit Fit) bool { return fit.Method == "" }) {
			return fmt.Errorf("%w (a fit has no method)", errIncomplete)
		}
		at := slices.IndexFunc(styles, part.isOf)
		if at < 0 {
			continue
		}
		if err := part.adopt(styles[at]); err != nil {
			return notAResult(err)
		}
	}
	return nil
}

// isOf needs the marker because a demo does not name its family, and a program's own document may have no details.
func (d *Document) isOf(style *Style) bool {
	if len(d.Fits) == 0 || d.Command != style.Name && d.Demo == nil {
		return false
	}
	if style.Marker == "" {
		return d.Command == style.Name
	}
	keys, _ := d.Fits[0].Details.(unknownKeys)
	return slices.ContainsFunc(keys, func(m member) bool { return m.key == style.Marker })
}

func (d *Document) adopt(style *Style) (err error) {
	d.Style = style
	for i := range d.Fits {
		d.Fits[i].Details, err = decodeDetails(d.Fits[i].Details, style.NewFitDetails)
		if err != nil {
			return err
		}
	}
	d.Details, err = decodeDetails(d.Details, style.NewDetails)
	return err
}

func decodeDetails(stored any, empty func() any) (any, error) {
	keys, undecoded := stored.(unknownKeys)
	if empty == nil || !undecoded && stored != nil {
		return stored, nil
	}
	text, err := keys.MarshalJSON()
	if err != nil {
		return nil, err
	}
	details := empty()
	return details, json.Unmarshal(text, details)
}

// UnmarshalJSON keeps the keys that are not common to all documents in Details, as they are.
func (d *Document) UnmarshalJSON(text []byte) (err error) {
	d.Details, err = decode(text, (*plainDocument)(d))
	return err
}

// UnmarshalJSON keeps the keys that are not common to all fits in Details, as they are.
func (fit *Fit) UnmarshalJSON(text []byte) (err error) {
	fit.Details, err = decode(text, (*plainFit)(fit))
	return err
}

// unknownKeys are details that no style has decoded, in their order.
type unknownKeys []member

type member struct {
	key   string
	value json.RawMessage
}

// decode fills the common keys, and returns the others, or nil if there are none.
func decode[Common any](text []byte, common *Common) (any, error) {
	if err := json.Unmarshal(text, common); err != nil {
		return nil, err
	}
	known := keysOf(reflect.TypeFor[Common]())
	decoder := json.NewDecoder(bytes.NewReader(text))
	if _, err := decoder.Token(); err != nil { // the opening brace
		return nil, err
	}
	var others unknownKeys
	for decoder.More() {
		key, err := decoder.Token()
		if err != nil {
			return nil, err
		}
		m := member{key: fmt.Sprint(key)}
		if err := decoder.Decode(&m.value); err != nil {
			return nil, err
		}
		if !slices.Contains(known, m.key) {
			others = append(others, m)
		}
	}
	if others == nil {
		return nil, nil
	}
	return others, nil
}

func (u unknownKeys) MarshalJSON() ([]byte, error) {
	members := make([][]byte, len(u))
	for i, m := range u {
		key, err := json.Marshal(m.key)
		if err != nil {
			return nil, err
		}
		members[i] = slices.Concat(key, []byte(":"), m.value)
	}
	return slices.Concat([]byte("{"), bytes.Join(members, []byte(",")), []byte("}")), nil
}
