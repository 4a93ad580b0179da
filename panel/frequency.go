package panel

import (
	"fmt"
	"strings"
)

// A Frequency is the length of a period. A coarser one compares as greater, but for Weekly:
// [Frequency.PerYear] orders them all.
type Frequency int32

// The frequencies. The zero value is none of them.
const (
	Daily Frequency = iota + 1
	Monthly
	Quarterly
	Annual
	Weekly // from Monday to Sunday
)

// String returns "daily", "weekly", "monthly", "quarterly" or "annual", and "" for the zero value.
func (f Frequency) String() string {
	switch f {
	case 0:
		return ""
	case Daily:
		return "daily"
	case Weekly:
		return "weekly"
	case Monthly:
		return "monthly"
	case Quarterly:
		return "quarterly"
	case Annual:
		return "annual"
	default:
		return fmt.Sprintf("Frequency(%d)", int(f))
	}
}

// ParseFrequency is the inverse of [Frequency.String], in any letter case.
func ParseFrequency(name string) (Frequency, error) {
	for f := Daily; f <= Weekly; f++ {
		if strings.EqualFold(name, f.String()) {
			return f, nil
		}
	}
	return 0, fmt.Errorf("unknown frequency %q: choose daily, weekly, monthly, quarterly or annual", name)
}

// PerYear returns the number of periods in a year, taking 252 trading days.
func (f Frequency) PerYear() int {
	switch f {
	case Daily:
		return 252
	case Weekly:
		return 52
	default:
		return 12 / f.months()
	}
}

// mayBeClosed reports whether a calendar may skip periods, in which the market was closed.
func (f Frequency) mayBeClosed() bool { return f == Daily || f == Weekly }

// months returns how many make a month, quarter or year.
func (f Frequency) months() int {
	switch f {
	case Annual:
		return 12
	case Quarterly:
		return 3
	default:
		return 1
	}
}
