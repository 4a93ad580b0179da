package panel

import (
	"fmt"
	"slices"
)

// Calendar returns the calendar that covers the given periods, which may repeat
// and come in any order: the distinct days or weeks, or every longer period between the ends.
func Calendar(periods []Period) ([]Period, error) {
	if err := checkPeriods(periods); err != nil {
		return nil, err
	}
	first := slices.MinFunc(periods, Period.Compare)
	last := slices.MaxFunc(periods, Period.Compare)
	calendar := Range(first, last.Sub(first)+1)
	if !first.frequency.mayBeClosed() {
		return calendar, nil
	}
	seen := make([]bool, len(calendar))
	for _, day := range periods {
		seen[day.Sub(first)] = true
	}
	return slices.DeleteFunc(calendar, func(day Period) bool { return !seen[day.Sub(first)] }), nil
}

func checkPeriods(periods []Period) error {
	if len(periods) == 0 {
		return fmt.Errorf("%w: it has no periods", ErrInvalid)
	}
	f := periods[0].frequency
	earliest := Year(1).First(f)
	latest := Year(9999).Last(f)
	for i, p := range periods {
		switch {
		case p.IsZero():
			return fmt.Errorf("%w: period %d is not set", ErrInvalid, i)
		case p.frequency != f:
			return fmt.Errorf("%w: %v is %v but %v is %v", ErrFrequency, periods[0], f, p, p.frequency)
		case p.index < earliest.index || p.index > latest.index:
			return fmt.Errorf("%w: period %v is outside the years 1 to 9999", ErrInvalid, p)
		}
	}
	return nil
}

func checkCalendar(calendar []Period) error {
	if err := checkPeriods(calendar); err != nil {
		return err
	}
	for i, p := range calendar[1:] {
		step := p.Sub(calendar[i])
		if step < 1 || step > 1 && !p.frequency.mayBeClosed() {
			return fmt.Errorf("%w: the calendar goes from %v to %v", ErrInvalid, calendar[i], p)
		}
	}
	return nil
}

// Position returns where a period is on the calendar, or where it would be, and whether it is there.
func (p *Panel) Position(period Period) (int, bool) { return position(p.calendar, period) }

func position(calendar []Period, period Period) (int, bool) {
	if len(calendar) > 0 { // most calendars skip nothing, and need no search
		t := period.Sub(calendar[0])
		if t >= 0 && t < len(calendar) && calendar[t] == period {
			return t, true
		}
	}
	return slices.BinarySearchFunc(calendar, period, Period.Compare)
}

// between returns the positions from start up to end that lie in [from, to]. A zero bound is open.
func (p *Panel) between(from, to Period) (start, end int) {
	start, _ = p.Position(from.First(p.Frequency()))
	if to.IsZero() {
		return start, len(p.calendar)
	}
	end, found := p.Position(to.Last(p.Frequency()))
	if found {
		end++
	}
	return start, max(start, end)
}
