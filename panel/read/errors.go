package read

import (
	"errors"
	"fmt"

	"github.com/apm/apm/panel"
)

// Errors that this package wraps.
var (
	// ErrFormat means that a file is not a table that this package can read.
	ErrFormat = errors.New("cannot read this file")
	// ErrUnits means that a file's values are of the wrong size for the units it
	// seemed to have. [Options.Units] settles it.
	ErrUnits = errors.New("units are unclear")
)

// A locatedError names its own file.
type locatedError interface {
	error
	setFile(name string)
}

// A LineError says what is wrong with one line of a file.
type LineError struct {
	File string
	Line int // from 1
	Err  error
}

func (e *LineError) Error() string { return fmt.Sprintf("%s, line %d: %v", e.File, e.Line, e.Err) }

// Unwrap returns the cause.
func (e *LineError) Unwrap() error { return e.Err }

func (e *LineError) setFile(name string) { e.File = name }

// A DuplicateError says that two lines give one series different values for one period.
type DuplicateError struct {
	File   string
	Name   string
	Period panel.Period
	Lines  [2]int
	Values [2]float64
	wide   bool
}

func (e *DuplicateError) Error() string {
	text := fmt.Sprintf("%s: %s has two different values for %v: %v on line %d and %v on line %d; remove one",
		e.File, e.Name, e.Period, e.Values[0], e.Lines[0], e.Values[1], e.Lines[1])
	if e.wide {
		text += " (or, if this is a long table, name its columns id, date and ret)"
	}
	return text
}

func (e *DuplicateError) setFile(name string) { e.File = name }
