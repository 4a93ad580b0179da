package read

import (
	"fmt"
	"slices"
	"time"

	"github.com/apm/apm/panel"
)

const maxShift = 1000 // periods

func (j *job) checkShift() error {
	if j.Shift < -maxShift || j.Shift > maxShift {
		return fmt.Errorf("%w: the returns can be moved by at most %d periods", panel.ErrInvalid, maxShift)
	}
	return nil
}

func (j *job) noteShift(f panel.Frequency) {
	if j.Shift != 0 && j.returns {
		j.note("its rows are moved by %+d of their %v periods", j.Shift, f)
	}
}

// shift returns the calendar with each period replaced by the one that its rows move to. A row's price
// and size move with its return, so that a screen or a weight never comes to see the return that it judges.
func (j *job) shift(calendar []panel.Period) []panel.Period {
	if j.Shift == 0 || !j.returns {
		return calendar
	}
	moved := slices.Clone(calendar)
	step := 1
	if j.Shift < 0 {
		step = -1
		slices.Reverse(moved)
	}
	for range j.Shift * step {
		moved = append(moved[1:], neighbour(moved[len(moved)-1], step))
	}
	if j.Shift < 0 {
		slices.Reverse(moved)
	}
	return moved
}

// neighbour is the period a step away, and for days the nearest weekday.
func neighbour(p panel.Period, step int) panel.Period {
	p = p.Add(step)
	for p.Frequency() == panel.Daily && isWeekend(p) {
		p = p.Add(step)
	}
	return p
}

func isWeekend(day panel.Period) bool {
	weekday := day.Start().Weekday()
	return weekday == time.Saturday || weekday == time.Sunday
}
