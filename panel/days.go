package panel

import (
	"fmt"
	"slices"
)

// CommonDays returns the days of some daily panels that none of them skips, as an exchange does on its holidays.
// A day before a panel's first or after its last is not one that it skips.
func CommonDays(panels ...*Panel) ([]Period, error) {
	var days []Period
	for _, p := range panels {
		if p.Len() == 0 {
			return nil, errEmpty
		}
		if p.Frequency() != Daily {
			return nil, fmt.Errorf("%w: only daily data are matched by day, and these are %v",
				ErrFrequency, p.Frequency())
		}
		days = append(days, p.calendar...)
	}
	days, err := Calendar(days)
	if err != nil {
		return nil, err
	}
	return slices.DeleteFunc(days, func(day Period) bool {
		return slices.ContainsFunc(panels, func(p *Panel) bool {
			at, has := slices.BinarySearchFunc(p.calendar, day, Period.Compare)
			return !has && at > 0 && at < len(p.calendar)
		})
	}), nil
}

// OnDays returns a daily panel on those of some days that it has. A return on any other day is compounded into the
// next one that stays, so that it spans the same time as those of the other markets. A series for which isLevel is
// true, such as a price or a yield, keeps its values as they are. isLevel may be nil.
func OnDays(p *Panel, days []Period, isLevel func(Series) bool) (*Panel, error) {
	if p.Len() == 0 {
		return nil, errEmpty
	}
	var calendar []Period
	var kept []int // positions on the panel's own
	for t, day := range p.calendar {
		if _, has := slices.BinarySearchFunc(days, day, Period.Compare); has {
			calendar = append(calendar, day)
			kept = append(kept, t)
		}
	}
	if len(kept) == 0 {
		return nil, fmt.Errorf("%w: there is no day in common", ErrNoOverlap)
	}
	return p.transform(calendar, func(s Series) Series {
		from, _ := slices.BinarySearch(kept, s.Start)
		to, _ := slices.BinarySearch(kept, s.Start+len(s.Values))
		compounds := isLevel == nil || !isLevel(s)
		values := make([]float64, to-from)
		for k := from; k < to; k++ {
			total := s.At(kept[k])
			for t := kept[k] - 1; compounds && k > 0 && t > kept[k-1]; t-- {
				if r := s.At(t); r != 0 {
					total += r + total*r
				}
			}
			values[k-from] = total
		}
		return Series{Name: s.Name, Start: min(from, len(calendar)), Values: values}
	})
}
