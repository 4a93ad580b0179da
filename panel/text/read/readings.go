package read

import (
	"errors"
	"fmt"
	"slices"

	"github.com/apm/apm/panel"
)

// A stamp is a date's two readings, either of which may be zero. Most dates
// read the same both ways; which way holds is decided once the whole file is known.
type stamp struct {
	// readings are month first and day first, or a count of days and a year with its quarter.
	readings [2]panel.Period
	counted  bool // it is a bare number
	// lateHour is that of a time in UTC which could be the next day's midnight further east, and otherwise zero.
	lateHour int8
}

// certain returns the stamp of a date that reads the same both ways.
func certain(date panel.Period) stamp { return stamp{readings: [2]panel.Period{date, date}} }

func (s stamp) unreadable() bool { return s.readings == [2]panel.Period{} }

func (s stamp) ambiguous() bool { return s.readings[0] != s.readings[1] }

// narrow returns those of the possible readings that this date has too.
func (s stamp) narrow(possible [2]bool) [2]bool {
	return [2]bool{possible[0] && !s.readings[0].IsZero(), possible[1] && !s.readings[1].IsZero()}
}

// chooseReading returns the reading under which every date is one.
func (j *job) chooseReading(t table) (int, error) {
	const quarters = 4
	valid := [2]bool{true, true}
	counted := false
	differing := map[stamp]bool{} // a few of the dates that can be read in two ways
	for _, s := range t.stamps() {
		valid = s.narrow(valid)
		counted = counted || s.counted
		if s.ambiguous() && len(differing) < quarters {
			differing[s] = true
		}
	}
	switch {
	case valid[0] && valid[1] && counted && len(differing) == quarters: // serials would not all end in 1 to 4
		return 1, nil
	case valid[1] && !valid[0]:
		return 1, nil
	case valid[0] && (!valid[1] || len(differing) == 0):
		if counted && !j.dates.native && j.DateFormat != Serial {
			j.warn("its dates are bare numbers, read as spreadsheet serials; " +
				"Stata and SAS count from 1960, which is the date format stata")
		}
		return 0, nil
	case valid[0]:
		return j.chooseFirstsOfMonths(t)
	default:
		return 0, firstOutOfOrder(t)
	}
}

// chooseFirstsOfMonths returns the reading under which every date is the first of a month, if they span several
// years. The other would have only the first days of each January.
func (j *job) chooseFirstsOfMonths(t table) (int, error) {
	stamps := t.stamps()
	for reading := range 2 {
		isLater := func(s stamp) bool { return s.counted || s.readings[reading].Start().Day() != 1 }
		year := stamps[0].readings[reading].Start().Year()
		isInOtherYear := func(s stamp) bool { return s.readings[reading].Start().Year() != year }
		if !slices.ContainsFunc(stamps, isLater) && slices.ContainsFunc(stamps, isInOtherYear) {
			j.note("its dates are read as the first days of months")
			return reading, nil
		}
	}
	return 0, firstAmbiguous(t)
}

// firstAmbiguous is the error for a table in which both readings hold.
func firstAmbiguous(t table) (err error) {
	t.eachStamp(1, func(_ int, s stamp, at place) {
		if err == nil && s.ambiguous() {
			cause := fmt.Errorf("%w: this one may be %v or %v, and no other row settles it",
				ErrDateFormat, s.readings[0], s.readings[1])
			err = at.fault(cause)
		}
	})
	return err
}

// firstOutOfOrder is the error for a table in which neither reading holds.
func firstOutOfOrder(t table) (err error) {
	possible := [2]bool{true, true}
	t.eachStamp(1, func(_ int, s stamp, at place) {
		possible = s.narrow(possible)
		if err == nil && !possible[0] && !possible[1] {
			cause := errors.New("this date is written in another order or form than those above it")
			err = at.fault(cause)
		}
	})
	return err
}
