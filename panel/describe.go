package panel

import (
	"cmp"
	"math"
	"slices"
)

// Count returns how many series have a value between two periods, inclusive,
// and how many values they have there. A zero bound is open.
func (p *Panel) Count(from, to Period) (series, values int) {
	start, end := p.between(from, to)
	last := int32(-1)
	for _, s := range p.spells {
		if n := min(int(s.end), end) - max(int(s.start), start); n > 0 {
			values += n
			if s.series != last {
				series, last = series+1, s.series
			}
		}
	}
	return series, values
}

// An Observation is one value of a panel.
type Observation struct {
	Name   string
	Period Period
	Value  float64
}

// Extremes returns the values below low or above high between two periods,
// inclusive, largest in size first. It is quick when [low, high] covers [-1, 1].
func (p *Panel) Extremes(from, to Period, low, high float64) []Observation {
	start, end := p.between(from, to)
	var found []Observation
	search := func(s Series) {
		for t := max(start, s.Start); t < min(end, s.Start+len(s.Values)); t++ {
			if x := s.Values[t-s.Start]; x < low || x > high {
				found = append(found, Observation{s.Name, p.calendar[t], x})
			}
		}
	}
	if low <= -1 && high >= 1 {
		for _, i := range p.large {
			search(p.series[i])
		}
	} else {
		for _, s := range p.series {
			search(s)
		}
	}
	slices.SortStableFunc(found, func(a, b Observation) int { return cmp.Compare(math.Abs(b.Value), math.Abs(a.Value)) })
	return found
}
