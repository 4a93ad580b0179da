package panel

import (
	"errors"
	"fmt"
	"strings"
)

// Errors that this package wraps.
var (
	// ErrInvalid means that arguments do not describe a panel.
	ErrInvalid = errors.New("invalid panel")
	// ErrFrequency means that two panels have periods of different lengths.
	ErrFrequency = errors.New("frequencies differ")
	// ErrNoOverlap means that no period has both returns and factors.
	ErrNoOverlap = errors.New("no periods in common")
)

var errEmpty = fmt.Errorf("%w: it has no series", ErrInvalid)

// An UnknownError says that a panel has no series of some name.
type UnknownError struct {
	Name      string
	Available []string
}

func (e *UnknownError) Error() string {
	const most = 60
	list := strings.Join(e.Available[:min(most, len(e.Available))], ", ")
	if len(e.Available) > most {
		list += fmt.Sprintf(" and %d more", len(e.Available)-most)
	}
	return fmt.Sprintf("unknown factor %q; there are: %s", e.Name, list)
}

// A MissingError says that a factor has no value in a period that needs one.
type MissingError struct {
	Name        string
	Period      Period // the first such period
	Count       int    // how many there are
	First, Last Period // the factor's life; zero if it has no values
}

func (e *MissingError) Error() string {
	text := fmt.Sprintf("factor %s is missing in %v", e.Name, e.Period)
	if e.Count > 1 {
		text += fmt.Sprintf(" and %d later periods", e.Count-1)
	}
	if e.First.IsZero() {
		return text + ": it has no values at all"
	}
	return fmt.Sprintf("%s, inside the sample (its values run from %v to %v): supply the values, or narrow the sample",
		text, e.First, e.Last)
}

// A ConflictError says that one series was given two different values for one period.
type ConflictError struct {
	Name          string
	Period        Period
	First, Second float64
}

func (e *ConflictError) Error() string {
	return fmt.Sprintf("%s has two different values for %v: %v and %v", e.Name, e.Period, e.First, e.Second)
}
