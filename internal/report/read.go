package report

import (
	"encoding/json"
	"errors"
	"fmt"
)

// Read reads a result that was saved as JSON, by this release or an earlier one.
func Read(text []byte) (*Document, error) {
	var d Document
	switch err := json.Unmarshal(text, &d); {
	case d.Schema > Schema:
		return nil, fmt.Errorf("its schema is %d, and this release reads up to %d; upgrade apm", d.Schema, Schema)
	case err != nil:
		return nil, fmt.Errorf("it is not a result in JSON, or is cut short: %w", err)
	case d.Schema < 1 || len(d.Fits) == 0 && d.Simulation == nil:
		return nil, errors.New("it has no fits and no simulation")
	}
	return &d, nil
}

// Guarded runs a writer of a document that came from a file. The writers take for granted
// the many shapes that a fit always has, and an edited file need not.
func Guarded(write func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("the result is incomplete, or has been edited (%v)", cause)
		}
	}()
	return write()
}
